"""Running a recording through the receiver, and keeping score."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blindeq.cli.equalize.channels import Channels
from blindeq.cli.equalize.plan import Plan
from blindeq.cli.equalize.quality import QualityTrace, TypicalEstimates
from blindeq.cli.equalize.verdict import checked_runs
from blindeq.equalizer.alphabet import alphabet_of
from blindeq.equalizer.offline.runs import Run
from blindeq.link.modulations import modulation_of
from blindeq.receiver.front_end import FrontEnd
from blindeq.receiver.pipeline import Receiver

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
        follow_clock: bool = True,
        channels: Channels | None = None,
    ) -> None:
        self.channels, inputs = channels, channels.count if channels else 1
        self.plan, self.num_taps, self.detector = plan, num_taps, detector
        self._modulation = modulation = modulation_of(plan.constellation)
        # Symbols are judged with their turns taken off, and those of OOK also without their mean.
        self.points = alphabet_of(modulation.base or plan.constellation).points
        self.alphabet = alphabet_of(
            "bpsk" if modulation.unipolar else modulation.base or plan.constellation
        )
        # What looks like DC in a frequency-modulated signal may be its own carrier.
        removes_dc = self.points is not None or plan.is_real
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
        self._receiver = Receiver(
            self.front_end,
            num_taps,
            plan.constellation,
            window=window,
            detector=detector,
            inputs=inputs,
        )
        self._chunks = (
            channels.chunks(_CHUNK, removes_dc)
            if channels
            else plan.recording.samples.chunks(_CHUNK)
        )
        self._reference = channels.reference if channels else 0
        self.quality = QualityTrace(plan.symbol_count, plan.equalizer_sps, self.points, modulation)
        self.too_short, self.taps = False, np.zeros(num_taps, complex)
        self._offset_sum, self._equalizers_dc = 0.0, 0j
        self.estimates = TypicalEstimates()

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
        if not self.locked or self.points is None:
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
        """Yield every symbol of the recording in pieces, each with whether it was locked."""
        clock = self.front_end.clock
        for run in self._receiver.runs(self._chunks):
            clock_is_in_doubt = clock is not None and not clock.line_seen
            for samples, piece in self._checked(run, clock_is_in_doubt):
                if piece.locked or not self.locked:
                    self.taps = np.atleast_2d(piece.taps)[self._reference]
                    self.too_short = piece.too_short
                if piece.locked:
                    self._offset_sum += piece.carrier_offset * piece.symbols.size
                    dc_offset = complex(np.ravel(piece.dc_offset)[self._reference])
                    self._equalizers_dc = 0j if self.plan.carrier else dc_offset
                    self.estimates.add(piece)
                samples = samples.reshape(len(samples), -1)[:, self._reference]
                self.quality.add(samples, self._standing(piece.symbols), piece.locked)
                yield piece.symbols, piece.locked
        self.quality.end_lock()

    def _standing(self, symbols: np.ndarray) -> np.ndarray:
        """Return the next symbols without their turns."""
        if not self._modulation.eighths:
            return symbols
        return symbols * self._modulation.rotations(self.quality.symbols, symbols.size).conj()

    def _checked(self, run: Run, clock_is_in_doubt: bool) -> Iterator[Run]:
        plain, first = self._standing(run.piece.symbols), 0
        plain = np.sqrt(2) * plain - 1 if self._modulation.unipolar else plain
        judged = Run(run.samples, replace(run.piece, symbols=plain))
        for _, piece in checked_runs(judged, self.alphabet, clock_is_in_doubt):
            yield run.part(first, first := first + piece.symbols.size, piece.locked)
