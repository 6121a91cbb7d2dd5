"""Running a recording through the receiver, and keeping score."""

from collections.abc import Iterator

import numpy as np

from blindeq.cli.equalize.channels import Channels
from blindeq.cli.equalize.plan import Plan
from blindeq.cli.equalize.quality import QualityTrace, TypicalEstimates
from blindeq.equalizer.chain import build_chain
from blindeq.equalizer.framing.word import word_of
from blindeq.equalizer.model.alphabet import alphabet_of
from blindeq.equalizer.segment import Segment
from blindeq.equalizer.settings import Form, checked_settings
from blindeq.receiver.front_end import FrontEnd, FrontEndStage

_CHUNK = 1 << 17
# The signal's own is unknown. The filter is then flat to 0.75 symbol rates from the carrier.
_ROLLOFF = 0.6


class Reception:
    """Iterate over `symbols()`; the attributes then describe the whole recording."""

    def __init__(
        self,
        plan: Plan,
        *,
        num_taps: int = 21,
        window: int | None = None,
        detector: str = "linear",
        preamble: np.ndarray | None = None,
        follow_clock: bool = True,
        channels: Channels | None = None,
    ) -> None:
        self._settings = settings = checked_settings(
            *(num_taps, plan.equalizer_sps, plan.constellation, window),
            form=Form.FILE,
            num_inputs=channels.count if channels else 1,
            detector=detector,
            preamble=preamble,
        )
        self.plan, self.num_taps, self.detector, self.channels = plan, num_taps, detector, channels
        modulation = settings.modulation
        # The eye of OOK is that of its two levels about their mean.
        self.alphabet = alphabet_of("bpsk") if modulation.unipolar else settings.alphabet
        # What looks like DC in a frequency-modulated signal may be its own carrier.
        removes_dc = self.alphabet.has_points or plan.is_real
        removes_dc &= bool(plan.carrier) or not modulation.unipolar
        self.front_end = FrontEnd(
            plan.sps,
            rolloff=_ROLLOFF,
            carrier=plan.carrier,
            dc_offset=plan.survey.dc_offset if removes_dc else 0j,
            follow_clock=follow_clock,
            look_ahead=True,
            staggered=modulation.staggered,
        )
        self._chain = build_chain(settings, FrontEndStage(self.front_end))
        self._chunks = (
            channels.chunks(_CHUNK, removes_dc)
            if channels
            else plan.recording.samples.chunks(_CHUNK)
        )
        self._reference = channels.reference if channels else 0
        self.quality = QualityTrace(plan.symbol_count, settings.sps, settings.alphabet, modulation)
        self.too_short, self.taps = False, np.zeros(num_taps, complex)
        self._offset_sum, self._equalizers_dc = 0.0, 0j
        self.estimates = TypicalEstimates()
        # The first symbol of each preamble, if one was given, and the angle that it was given at.
        self.preambles: list[int] | None = None if preamble is None else []
        self._word_rotation = 1 if preamble is None else word_of(settings.plain).rotation

    @property
    def locked(self) -> bool:
        """Whether any part of the recording was locked."""
        return self.quality.locked_symbols > 0

    @property
    def rate_factor(self) -> float:
        """The symbol rate as it was followed, over the nominal one."""
        return 1 + (self.front_end.clock.mean_rate_error if self.front_end.clock else 0.0)

    @property
    def symbol_rate(self) -> float | None:
        """The symbol rate as it was followed, in Hz."""
        rate = self.plan.sample_rate
        return None if rate is None else rate / self.plan.sps * self.rate_factor

    @property
    def carrier_offset(self) -> float | None:
        """The mean offset that was left after mixing down, in cycles per symbol."""
        if not self.locked or not self.alphabet.has_points:
            return None
        return self._offset_sum / self.quality.locked_symbols

    @property
    def dc_offset(self) -> complex:
        """What was taken off the samples. Unmixed, they may have lost more in the equalizer."""
        return self.front_end.downconverter.dc_offset + self._equalizers_dc

    @property
    def progress(self) -> float:
        """From 0 to 1. Reading runs well ahead of the symbols, so both count."""
        read = self.front_end.downconverter.received / len(self.plan.recording.samples)
        return (read + min(1, self.quality.symbols / self.plan.symbol_count)) / 2

    def symbols(self) -> Iterator[tuple[np.ndarray, bool]]:
        """Yield every symbol of the recording in chunks, each with whether it was locked."""
        for segment in self._segments():
            if segment.size:
                self._keep_score(segment)
                yield segment.symbols, segment.locked
        self.quality.end_lock()

    def _segments(self) -> Iterator[Segment]:
        for chunk in self._chunks:
            yield from self._chain.stages.process(Segment(np.atleast_2d(chunk).T))
        yield from self._chain.stages.finish()

    def _keep_score(self, segment: Segment) -> None:
        state = segment.filter
        if segment.locked or not self.locked:
            self.taps, self.too_short = state.taps[self._reference], state.too_short
        if segment.locked:
            self._offset_sum += state.carrier_offset * segment.size
            own_dc = complex(state.dc_offset[self._reference])
            self._equalizers_dc = 0j if self.plan.carrier else own_dc
            self.estimates.add(segment)
        if segment.begins_word and self.preambles is not None:
            self.preambles.append(segment.start)
        # The EVM compares the samples as they came with symbols that lie on the plain points.
        samples = segment.samples.reshape(-1, self._settings.inputs)[:, [self._reference]]
        samples = self._chain.input_map.conversion.mixed(samples.conj(), 0).conj()
        first = segment.start - (self.preambles[-1] if self.preambles else 0)
        rotations = self._settings.modulation.rotations(first, segment.size) * self._word_rotation
        self.quality.add(samples.ravel(), segment.symbols / rotations, segment.locked)
