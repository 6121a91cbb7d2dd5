"""Running a recording through the front end and the equalizer, and keeping score."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from blindeq.equalizer.alphabet import alphabet_of
from blindeq.equalizer.record import equalize_pieces
from blindeq.equalizer.settings import checked_settings
from blindeq.studies.capture.front_end import FrontEnd
from blindeq.studies.capture.plan import Plan
from blindeq.studies.capture.quality import QualityTrace
from blindeq.studies.capture.verdict import checked_runs


class Receiver:
    """Iterate over `symbols()`; the attributes then describe the whole recording."""

    def __init__(
        self,
        plan: Plan,
        *,
        num_taps: int = 21,
        window: int | None = None,
        follow_clock: bool = True,
    ) -> None:
        self.plan = plan
        self.num_taps, self._window = checked_settings(num_taps).num_taps, window
        self.too_short = False
        self.alphabet = alphabet_of(plan.constellation)
        self.points = self.alphabet.points
        # What looks like DC in a frequency-modulated signal may be its own carrier.
        self.front_end = FrontEnd(
            plan, follow_clock=follow_clock, remove_dc=self.points is not None or plan.is_real
        )
        self.quality = QualityTrace(plan.symbol_count, plan.equalizer_sps, self.points)
        self.taps = np.zeros(num_taps, complex)
        self._offset_sum = 0.0
        self._unscored: deque[np.ndarray] = deque()

    @property
    def locked(self) -> bool:
        """Whether any part of the recording was locked."""
        return self.quality.locked_symbols > 0

    @property
    def rate_factor(self) -> float:
        """The symbol rate as it was followed, over the nominal one."""
        return 1 + (self.front_end.clock.rate_error if self.front_end.clock else 0.0)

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
    def progress(self) -> float:
        """From 0 to 1. Reading runs well ahead of the symbols, so both count."""
        read = self.front_end.samples_read / len(self.plan.recording.samples)
        return (read + min(1, self.quality.symbols / self.plan.symbol_count)) / 2

    def symbols(self) -> Iterator[np.ndarray]:
        """Yield every symbol of the recording, locked or not, in pieces."""
        sps = self.plan.equalizer_sps
        pieces = equalize_pieces(
            self._remembered(self.front_end.chunks()),
            num_taps=self.num_taps,
            sps=sps,
            constellation=self.plan.constellation,
            window=self._window,
            carrier_recovery=self.points is not None,
        )
        for piece in pieces:
            self.too_short = piece.too_short
            clock = self.front_end.clock
            in_doubt = clock is not None and not clock.line_seen
            for symbols, locked in checked_runs(piece, self.alphabet, in_doubt):
                if locked or not self.locked:
                    self.taps = piece.taps
                self._offset_sum += locked * piece.carrier_offset * symbols.size
                self.quality.add(self._recall(symbols.size * sps), symbols, locked)
            yield piece.symbols
        self.quality.end_lock()

    def _remembered(self, chunks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        for chunk in chunks:
            self._unscored.append(chunk)
            yield chunk

    def _recall(self, count: int) -> np.ndarray:
        parts = []
        while count > 0:
            chunk = self._unscored.popleft()
            parts.append(chunk[:count])
            if chunk.size > count:
                self._unscored.appendleft(chunk[count:])
            count -= chunk.size
        return np.concatenate(parts)
