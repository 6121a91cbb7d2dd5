"""The receiver: a front end, the equalizer with its way back over a signal's start, a detector."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from blindeq.equalizer.alphabet import alphabet_of
from blindeq.equalizer.array.shapes import array_settings
from blindeq.equalizer.detection.choice import recovers_carrier
from blindeq.equalizer.detection.record import PieceDetector, through_stage
from blindeq.equalizer.modulations.conversion import check_uses
from blindeq.equalizer.modulations.record import RecordConverter
from blindeq.equalizer.offline.runs import Run, runs_of
from blindeq.equalizer.offline.smoother import FixedLagSmoother
from blindeq.equalizer.record import plain_pieces
from blindeq.equalizer.result import Equalized, Estimated
from blindeq.equalizer.settings import checked_settings
from blindeq.receiver.continuous_phase import ContinuousPhase
from blindeq.receiver.front_end import FrontEnd


class Receiver:
    """Samples in, pieces of symbols out, each locked or unlocked throughout, for any chunking.

    Symbol k of the output is the one at `front_end.symbol_at`: there is latency, but no delay.
    A live stream goes through `push` and `finish`, and a recording through `runs`. Only that takes
    several `inputs`, as chunks of shape (inputs, n), and its runs have a column for each.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        num_taps: int,
        constellation: Any,
        *,
        window: int | None = None,
        detector: str = "linear",
        inputs: int = 1,
    ) -> None:
        has_points = alphabet_of(constellation).points is not None
        self.front_end = front_end
        settings = checked_settings(
            num_taps,
            front_end.output_sps,
            constellation,
            window,
            carrier_recovery=recovers_carrier(has_points, constellation, detector),
        )
        self.settings = array_settings(settings, inputs, 1, detector=detector != "linear")[0]
        check_uses(self.settings, detector=detector != "linear")
        # Between its two sides, a modulation is plain BPSK or QPSK, and so are these settings.
        self._modulation, self._converter = self.settings.modulation, RecordConverter(self.settings)
        self._samples_per_symbol, self._detector = self.settings.sps, detector
        self.settings = self._converter.plain
        self._stage: PieceDetector | ContinuousPhase | None = None
        if detector != "linear":
            self._stage = PieceDetector(self.settings, detector)
        elif not has_points and self.settings.sps == 2:
            self._stage = ContinuousPhase(self.settings)
        # A later stage works piece by piece, so its pieces must not depend on the chunks.
        self.smoother = self._converter.smoother_type(self.settings, eager=self._stage is None)
        self._detected: Equalized | None = None

    @property
    def locked(self) -> bool:
        """Whether the latest input is locked, whose symbols may be yet to come."""
        return self.smoother.stream.locked

    @property
    def sinr_db(self) -> float:
        """A blind estimate for the latest symbols, or NaN if there are too few."""
        return self._estimates().sinr_db

    @property
    def channel(self) -> np.ndarray:
        """A blind estimate of the response to one symbol, at the equalizer's input, or nothing."""
        return self._estimates().channel

    @property
    def carrier_offset(self) -> float:
        """What carrier recovery is removing, in cycles a symbol."""
        return self.smoother.stream.carrier_offset * self._modulation.rails_per_symbol

    def take_slips(self, end: int) -> Iterator[int]:
        """Yield and forget the symbols before `end` at which the timing jumped."""
        slips, rails = self.smoother.slips, self._modulation.rails_per_symbol
        while slips and slips[0] // rails < end:
            yield slips.popleft() // rails

    def relearn(self) -> None:
        """Acquire afresh. No symbol on its way is dropped."""
        for smoother in self._smoothers():
            smoother.relearn()

    def set_frozen(self, frozen: bool) -> None:
        """Hold the taps, or let them move again."""
        for smoother in self._smoothers():
            smoother.stream.frozen = frozen

    def push(self, samples: np.ndarray) -> list[Equalized]:
        """Take samples, and return the pieces that are now final."""
        return self._converter.pieces(self._equalize(self.front_end.process(samples)))

    def finish(self) -> list[Equalized]:
        """End the stream, and return all that was held back."""
        rest = self.front_end.finish()
        pieces, last = [] if rest is None else self._equalize(rest), self.smoother.finish()
        return self._converter.pieces(pieces + (self._stage.finish(last) if self._stage else last))

    def runs(self, chunks: Iterable[np.ndarray]) -> Iterator[Run]:
        """Yield a whole recording. As in `equalize`, a short one may get one set of taps."""

        def baseband() -> Iterator[np.ndarray]:
            yield from (self.front_end.process(chunk).T for chunk in chunks)
            if (rest := self.front_end.finish()) is not None:
                yield rest.T

        def equalized(chunks: Iterator[np.ndarray]) -> Iterator[Equalized]:
            plain = partial(plain_pieces, converter=self._converter, detector=self._detector)
            chunks = map(self._converter.samples, chunks)
            if isinstance(self._stage, ContinuousPhase):
                return through_stage(self._stage, map(np.ravel, chunks), plain)
            return map(self._converter.piece, plain(chunks))

        return runs_of(baseband(), equalized, self._samples_per_symbol)

    def _smoothers(self) -> list[FixedLagSmoother]:
        beside = [self._stage.smoother] if isinstance(self._stage, ContinuousPhase) else []
        return [self.smoother, *beside]

    def _equalize(self, baseband: np.ndarray) -> list[Equalized]:
        baseband = self._converter.samples(baseband)
        pieces = self.smoother.push(baseband)
        if self._stage:
            pieces = self._stage.push(baseband, pieces)
            self._detected = pieces[-1] if pieces else self._detected
        return pieces

    def _estimates(self) -> Estimated:
        return self._converter.estimates(self.smoother.stream, self._detected)
