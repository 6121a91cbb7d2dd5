"""Quality over the length of a recording, in a fixed amount of memory."""

import numpy as np

from blindeq.cli.equalize.evm import MARGIN, compare
from blindeq.equalizer.estimates import Estimates
from blindeq.equalizer.model.alphabet import Alphabet
from blindeq.equalizer.segment import Segment
from blindeq.link.modulations import PLAIN, Modulation

_BLOCK = 128
_MAX_SLOTS = 2048
_KEPT_SYMBOLS = 6000
# A lock reaches a little into the noise around a burst, which would swamp the burst's own error.
_EDGE_SYMBOLS = 192
_MOST_ESTIMATES = 8
_UNMEASURED, _UNLOCKED, _EDGE, _STEADY = range(4)


class QualityTrace:
    """Splits the recording into time slots, and measures one block of symbols in each.

    A short recording is measured all through. In a long one, a slot's block is a locked one if it
    has any, so that no rare burst goes unmeasured.
    """

    def __init__(
        self,
        expected_symbols: int,
        sps: int,
        alphabet: Alphabet,
        modulation: Modulation = PLAIN,
    ) -> None:
        self._sps, self._alphabet, self._modulation = sps, alphabet, modulation
        self._slot_symbols = max(_BLOCK, -(-expected_symbols // _MAX_SLOTS))
        slots = -(-expected_symbols // self._slot_symbols)
        self.symbols = self.locked_symbols = 0
        self.positions = np.full(slots, np.nan)
        # The first row of these two is before the equalizer, and the second is after it.
        self.evm = np.full((2, slots), np.nan)
        self._examples = np.full((2, slots, _BLOCK), np.nan, np.complex64)
        self._grades = np.full(slots, _UNMEASURED)
        self._weights = np.zeros(slots)
        self._unlocked_until = 0

    @property
    def locked(self) -> np.ndarray:
        """By slot, whether its block was locked."""
        return self._grades >= _EDGE

    @property
    def counted(self) -> np.ndarray:
        """The slots that speak for the recording: steadily locked ones, or the best there are."""
        return (self._grades == self._grades.max()) & np.isfinite(self.evm).all(axis=0)

    def add(self, samples: np.ndarray, symbols: np.ndarray, locked: bool) -> None:
        """Take in the next symbols, and the samples that they were made from."""
        edges = np.linspace(0, symbols.size, max(1, round(symbols.size / _BLOCK)) + 1).astype(int)
        centres = self.symbols + (edges[:-1] + edges[1:]) // 2
        slots = np.minimum(centres // self._slot_symbols, self._grades.size - 1)
        np.add.at(self._weights, slots, locked * np.diff(edges))
        if not locked:
            self.end_lock()
            self._unlocked_until = self.symbols + symbols.size
        for slot in np.unique(slots):
            block = int(np.flatnonzero(slots == slot).mean())
            first, end = edges[block : block + 2]
            is_steady = centres[block] > self._unlocked_until + _EDGE_SYMBOLS
            grade = _STEADY if is_steady else _EDGE if locked else _UNLOCKED
            if grade > self._grades[slot] and end - first > 3 * MARGIN:
                self._grades[slot], self.positions[slot] = grade, centres[block]
                self._measure(
                    slot, samples[first * self._sps : end * self._sps], symbols[first:end]
                )
        self.symbols += symbols.size
        self.locked_symbols += locked * symbols.size

    def end_lock(self) -> None:
        """Note that the signal, or the recording, ends here."""
        self._grades[self.locked & (self.positions > self.symbols - _EDGE_SYMBOLS)] = _EDGE

    def _measure(self, slot: int, samples: np.ndarray, symbols: np.ndarray) -> None:
        result = compare(samples, symbols, self._alphabet, self._modulation)
        self.evm[:, slot] = result.evm_before, result.evm_after
        kept = np.array([result.before, result.after])[:, :_BLOCK]
        self._examples[:, slot] = np.nan
        self._examples[:, slot, : kept.shape[1]] = kept

    def locked_evm(self) -> tuple[float, float] | None:
        """Return the RMS error before and after the equalizer, over the time that it was locked."""
        counted = self.counted & self.locked
        if not counted.any():
            return None
        mean_square = np.average(self.evm[:, counted] ** 2, 1, self._weights[counted])
        return float(np.sqrt(mean_square[0])), float(np.sqrt(mean_square[1]))

    def examples(self) -> np.ndarray:
        """Return a row of symbols before the equalizer and a row after it."""
        values = self._examples[:, self.counted].reshape(2, -1)
        values = values[:, np.isfinite(values[1])]
        return values[:, :: 1 + values.shape[1] // _KEPT_SYMBOLS]


class TypicalEstimates:
    """The blind estimates where the SINR is the median, of a few places spread over the lock."""

    def __init__(self) -> None:
        self._kept: list[Estimates] = []
        self._symbols, self._spacing = 0, _BLOCK // 8

    def add(self, segment: Segment) -> None:
        """Take in the next locked segment."""
        self._symbols += segment.symbols.size
        while segment.estimates and len(self._kept) * self._spacing < self._symbols:
            self._kept.append(segment.estimates)
            if len(self._kept) == _MOST_ESTIMATES:
                self._kept, self._spacing = self._kept[::2], 2 * self._spacing

    @property
    def sinr_db(self) -> float | None:
        median = self._median()
        return median.sinr_db if median else None

    @property
    def channel(self) -> np.ndarray:
        """The response to one symbol at the equalizer's input, or nothing."""
        median = self._median()
        return median.channel if median else np.zeros(0, complex)

    def _median(self) -> Estimates | None:
        known = [each for each in self._kept if np.isfinite(each.sinr_db)]
        return sorted(known, key=lambda each: each.sinr_db)[len(known) // 2] if known else None
