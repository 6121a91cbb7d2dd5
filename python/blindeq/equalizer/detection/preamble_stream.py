"""A stream in which known symbols recur: it trains on them, and stands its output upright.

Times count symbols as they arrive: the one at input sample k * sps is k.
"""

import heapq
import math
from collections import deque

import numpy as np

from blindeq.dsp.fir import usable_samples
from blindeq.equalizer.detection.estimates import Estimates
from blindeq.equalizer.detection.linear_stage import LinearStage
from blindeq.equalizer.detection.slicer import slicer_of
from blindeq.equalizer.detection.status import DelayedStatus
from blindeq.equalizer.detection.stream import FeedbackStream
from blindeq.equalizer.detection.training import (
    SPARE_SYMBOLS,
    WordFit,
    gain_onto_points,
    match_of,
    word_fit,
)
from blindeq.equalizer.detection.word_finder import MOST_SYMBOLS, WordFinder
from blindeq.equalizer.offline.preamble import LEAST_MATCH, match_beyond_chance
from blindeq.equalizer.stream.linear import LinearStream

# The chance, at each symbol, that random data passes for the word: for a match that stands alone,
# and for one that counts only as the third at equal distances.
_CERTAIN, _POSSIBLE = 1e-8, 5e-3
_REMEMBERED_MATCHES = 16
# Symbols that a match waits for a better one, as a word with a repeating start has.
_REACH = 16
_LONGEST_TRAINING = 1024
# Places of words that are kept for a caller, who may never ask.
MOST_FOUND = 65536
# Training must promise under this error, which is 4 dB, and under this share of the present one.
_USEFUL_ERROR, _WORTH_TRAINING = 0.4, 0.8
# A mark within a word that was marked already must promise under this share of its error.
_BETTER_MARK = 0.3
# An output with less of the open eye's error than this makes no mistakes, and is left to track.
_CLEAN = 0.2


class PreambleStream:
    """Holds the output back by the word's length, so that it is upright from the word's start."""

    def __init__(
        self, linear: LinearStream, inner: LinearStage | FeedbackStream, preamble: np.ndarray
    ) -> None:
        settings = self._settings = linear.settings
        assert settings.alphabet.points is not None
        self._linear, self._inner = linear, inner
        self._slicer = slicer_of(settings.alphabet.points)
        gain = gain_onto_points(preamble, self._slicer)
        self._word, self._as_given = preamble * gain, abs(gain) / gain
        self._held = preamble.size + _REACH
        self.delay, self._status = inner.delay + self._held, DelayedStatus(self._held)
        self._certain, possible = (
            match_beyond_chance(preamble.size, odds, settings) for odds in (_CERTAIN, _POSSIBLE)
        )
        self._input_finder = WordFinder(self._word, settings.sps, self._certain, settings.span)
        self._output_finder = WordFinder(self._word, 1, max(possible, LEAST_MATCH), _REACH)
        self._matches: deque[int] = deque(maxlen=_REMEMBERED_MATCHES)
        self._training_size = min(preamble.size, _LONGEST_TRAINING)
        # The latest input, and the inner stage's symbols that have not left yet.
        self._samples = np.zeros((self._training_size + 2 * settings.delay) * settings.sps, complex)
        self._symbols = np.zeros(self._held, np.complex64)
        self._now, self._rotation, self._last_word = 0, self._as_given, -math.inf
        self._arriving: list[tuple[int, bool]] = []  # first symbols, and if they were only guessed
        self._last_mark, self._best_mark = -math.inf, (-preamble.size, math.inf)
        self._leaving: list[int] = []
        self._trained: dict[int, tuple[np.ndarray, complex]] = {}
        self._found: deque[int] = deque(maxlen=MOST_FOUND)

    def mark(self, sample: int) -> None:
        """Expect a word from this sample on, counted from the next to come."""
        heapq.heappush(self._arriving, (self._now + sample // self._settings.sps, False))

    def take_found(self) -> list[int]:
        """Return the output symbols at which words began, and forget them."""
        found = list(self._found)
        self._found.clear()
        return found

    def advance(
        self, samples: np.ndarray, symbols: np.ndarray, *, stop_at_new_taps: bool = False
    ) -> int:
        """Fill `symbols` up to the next event, and return how many were made."""
        sps, inner, finder = self._settings.sps, self._inner, self._input_finder
        count = self._status.limit(min(symbols.size, MOST_SYMBOLS))
        if self._now + count > finder.scanned:
            unseen = samples[(finder.scanned - self._now) * sps : count * sps]
            for first, _ in finder.scan(unseen):
                heapq.heappush(self._arriving, (first, True))
        count = min(count, self._next_arrival - self._now)
        made = inner.advance(samples, symbols[:count], stop_at_new_taps=stop_at_new_taps)
        self._now += made
        latest = samples[: made * sps][-self._samples.size :]
        self._samples = np.concatenate([self._samples[latest.size :], latest])
        self._symbols = np.concatenate([self._symbols[-self._held :], symbols[:made]])
        for first, match in self._output_finder.scan(symbols[:made]):
            if self._is_word(first, match):
                heapq.heappush(self._leaving, first - inner.delay)
        while self._next_arrival == self._now:
            self._consider_training(*heapq.heappop(self._arriving))
        self._put_out(symbols[:made])
        self._status.advance(made, inner.locked, inner.slips)
        return made

    def relearn(self) -> None:
        self._inner.relearn()

    def estimates(self) -> Estimates:
        return self._inner.estimates()

    @property
    def locked(self) -> bool:
        return self._status.locked

    @property
    def slips(self) -> int:
        return self._status.slips

    @property
    def _next_arrival(self) -> int:
        """The time at which the linear equalizer has just put out the next expected word."""
        first = self._arriving[0][0] if self._arriving else 2**62
        return first + self._word.size + self._settings.delay

    def _inner_output(self, first: int, end: int) -> np.ndarray:
        """Return a view of the inner stage's symbols in a range, as far as they have been made."""
        origin = self._now - self._inner.delay - self._symbols.size
        return self._symbols[first - origin : max(end - origin, 0)]

    def _is_word(self, first: int, match: float) -> bool:
        earlier = self._matches
        recurs = any(2 * each - first in earlier for each in earlier)
        earlier.append(first)
        return recurs or match >= self._certain

    def _consider_training(self, first: int, guessed: bool) -> None:
        """Train on a word that has just arrived, if that is clearly better than going on."""
        size, linear = self._word.size, self._linear
        marks = [self._last_mark, *(at for at, is_guess in self._arriving if not is_guess)]
        if guessed and min(abs(at - first) for at in marks) < size:
            return
        if not guessed:
            self._last_mark = first
            heapq.heappush(self._leaving, first)
        known, end = self._word[-self._training_size :], first + size
        if linear.frozen or known.size <= self._settings.num_taps + SPARE_SYMBOLS:
            return
        present = self._present_error(known, end, guessed)
        # Words do not overlap, but a correlator marks its side lobes too: the best mark holds.
        rival, rival_error = (
            self._best_mark if first < self._best_mark[0] + size else (first, math.inf)
        )
        if present < rival_error:
            self._best_mark = first, present
        if self._inner.locked and min(present, rival_error) < _CLEAN * self._slicer.open_eye_error:
            return
        fit = self._best_fit(known)
        if fit.error < min(_USEFUL_ERROR, _WORTH_TRAINING * present, _BETTER_MARK * rival_error):
            linear.train(known, end - 1)
            self._trained.pop(rival, None)
            self._trained[first] = fit.symbols, self._inner.restart().conjugate()
            self._best_mark = first, fit.error
            heapq.heappush(self._leaving, first)

    def _present_error(self, known: np.ndarray, end: int, guessed: bool) -> float:
        """Return the output's error over the word, or over as much of it as has come out."""
        # A guess follows the strongest path, and a locked output may have kept to another.
        reach = (
            min(self._settings.span, _REACH, known.size // 8)
            if guessed and self._inner.locked
            else 0
        )
        # The linear output has just reached `end`, and that of a detector may be short of it.
        shown = np.concatenate([self._symbols, self._inner.upcoming()])
        origin = self._now - self._inner.delay - self._symbols.size
        shown = shown[end - known.size - reach - origin :]
        known = known[: max(shown.size - 2 * reach, 0)]
        if known.size < SPARE_SYMBOLS:
            return 0.0 if self._inner.locked else 1.0
        correlations = np.correlate(shown, known)
        lag = int(np.argmax(np.abs(correlations)))
        # A phase between those of the constellation counts as error: the carrier is not in hand.
        upright = known * self._slicer.nearest_rotation(correlations[lag])
        return float(np.mean(np.abs(shown[lag : lag + known.size] - upright) ** 2))

    def _best_fit(self, known: np.ndarray) -> WordFit:
        """Fit with the word's arrival early among the taps, in their middle, and late."""
        settings = self._settings
        samples, arrival = usable_samples(self._samples), settings.delay * settings.sps
        starts = {arrival - settings.num_taps * quarters // 4 for quarters in (1, 2, 3)}
        fits = (word_fit(samples[at:], known, settings.num_taps, settings.sps) for at in starts)
        return min(fits, key=lambda fit: fit.error)

    def _put_out(self, symbols: np.ndarray) -> None:
        """Fill `symbols` with the oldest held ones, each turned as the last word before it says."""
        end = self._now - self.delay
        start = done = end - symbols.size
        while done < end:
            while self._leaving and self._leaving[0] <= done:
                self._take_word(heapq.heappop(self._leaving))
            stop = min([end, *self._leaving[:1]])
            held, rotation = self._inner_output(done, stop), np.complex64(self._rotation)
            # Products of float32 are exact in float64, so every loop rounds them the same.
            symbols[done - start : stop - start] = held.astype(complex) * rotation
            done = stop

    def _take_word(self, first: int) -> None:
        """Take the rotation from a word that is about to leave, if it is there."""
        held = self._inner_output(first, first + self._word.size)
        if first in self._trained:
            fitted, rotation = self._trained.pop(first)
            held[-fitted.size :] = fitted / rotation
        elif first == self._last_word or match_of(held, self._word) < LEAST_MATCH:
            return
        else:
            rotation = self._slicer.nearest_rotation(np.vdot(held, self._word))
        self._rotation, self._last_word = rotation * self._as_given, first
        self._found.append(first + self.delay)
