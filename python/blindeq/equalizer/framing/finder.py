"""Finding a known word in a stream, by its normalised correlation.

    match[k] = |sum_n x[k + n, c] conj(w[n])| / (|x| |w|), in the best column c

Each is rounded the same wherever a call begins, so chunking cannot change what is found.
"""

import numpy as np

from blindeq.dsp.fir import apply_taps, split_samples

_MOST_PERIODS = 8192  # in one pass


class WordFinder:
    """Reports matches of at least `least_match` that no better one follows within `reach`."""

    def __init__(self, word: np.ndarray, columns: int, least_match: float, reach: int) -> None:
        self._taps, self._ones = word.conj() / np.linalg.norm(word), np.ones(word.size, complex)
        self._columns, self._least_match, self._reach = columns, least_match, reach
        size = columns * (word.size + _MOST_PERIODS)
        self._samples, self._powers = np.zeros((2, 2, size), np.float32)
        self._sums = np.zeros((2, 2, _MOST_PERIODS), np.float32)
        self._best: tuple[int, float] | None = None
        self.scanned = 0  # symbol periods

    def scan(self, samples: np.ndarray) -> list[tuple[int, float]]:
        """Take samples, (periods, columns), and return each word's first period and its match."""
        found = []
        for done in range(0, len(samples), _MOST_PERIODS):
            squares = self._squared_matches(samples[done : done + _MOST_PERIODS])
            for at in np.flatnonzero(squares >= self._least_match**2).tolist():
                first, match = self.scanned + at + 1 - self._taps.size, float(squares[at]) ** 0.5
                if self._best and first - self._best[0] > self._reach:
                    found.append(self._best)
                elif self._best and match <= self._best[1]:
                    continue
                self._best = first, match
            self.scanned += squares.size
        if self._best and self._best[0] + self._taps.size + self._reach <= self.scanned:
            found.append(self._best)
            self._best = None
        return found

    def _squared_matches(self, samples: np.ndarray) -> np.ndarray:
        """Return the match of a word that ends in each of the new periods."""
        size, count = self._taps.size, len(samples)
        split_samples(samples.flatten(), np.zeros(self._columns, np.complex64), self._samples, size)
        parts, powers = (x.reshape(2, self._columns, -1) for x in (self._samples, self._powers))
        powers[0, :, : size + count] = np.sum(parts[..., : size + count] ** 2, axis=0)
        best = np.zeros(count)
        for column in range(self._columns):
            offsets = column * parts.shape[2] + 1 + np.arange(size)
            apply_taps(self._samples, offsets, self._taps, 0, count, self._sums[0], 0)
            apply_taps(self._powers, offsets, self._ones, 0, count, self._sums[1], 0)
            (real, imag), (energy, _) = self._sums[..., :count].astype(float)
            np.maximum(best, (real * real + imag * imag) / (energy + 1e-34), out=best)
        parts[..., :size] = parts[..., count : count + size]
        return best
