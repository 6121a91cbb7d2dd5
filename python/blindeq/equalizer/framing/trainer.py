"""Deciding when a stream trains on its preamble. Times count symbol periods at the input."""

import heapq
import math

import numpy as np

from blindeq.equalizer.framing.training import can_train, input_finder, train
from blindeq.equalizer.framing.word import LONGEST_USED, REACH, word_of
from blindeq.equalizer.segment import Mark
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stream.linear import LinearStream
from blindeq.equalizer.stream.states import NEVER

# Training must promise under this share of the present error.
_WORTH_TRAINING = 0.8
# A mark within a word that was marked already must promise under this share of that one's error.
_BETTER_MARK = 0.3
# An output with less than this share of the error that feedback tolerates makes no mistakes.
_CLEAN = 0.2


class Trainer:
    """Watches a stream's input and output, and trains it where that is clearly better."""

    def __init__(self, stream: LinearStream, settings: Settings) -> None:
        self._stream, self._settings = stream, settings
        word = word_of(settings).symbols
        self._size, self._known = word.size, word[-LONGEST_USED:]
        self._finder = input_finder(word, settings) if can_train(self._known, settings) else None
        periods, columns = self._known.size + 2 * settings.delay, settings.sps * settings.inputs
        self._samples = np.zeros((periods, columns), np.complex64)
        self._symbols = np.zeros(self._known.size + REACH, np.complex64)
        self._expected: list[tuple[int, bool]] = []  # first symbols, and if they were only guessed
        self._last_mark, self._best_mark = -math.inf, (-word.size, math.inf)

    def mark(self, start: int) -> None:
        """Expect a word from this symbol on."""
        heapq.heappush(self._expected, (start, False))

    def limit(self, samples: np.ndarray) -> int:
        """Search the next samples, and return how many periods may pass until `update` is due."""
        now = self._stream.filter.now
        for start, _ in (
            self._finder.scan(samples[self._finder.scanned - now :]) if self._finder else ()
        ):
            heapq.heappush(self._expected, (start, True))
        return min(len(samples), self._next_arrival - now)

    def update(self, samples: np.ndarray, symbols: np.ndarray) -> tuple[Mark, ...]:
        """Take what the stream has just read and made, and return the marks that are now due."""
        size = len(self._samples)
        self._samples = np.concatenate([self._samples, samples[-size:]])[-size:]
        self._symbols = np.concatenate([self._symbols, symbols[-size:]])[-self._symbols.size :]
        marks = []
        while self._next_arrival <= self._stream.filter.now:
            start, is_guess = heapq.heappop(self._expected)
            fitted = self._train_at(start, is_guess) if self._finder else None
            if fitted is not None or not is_guess:
                marks.append(Mark(start, fitted))
        return tuple(marks)

    @property
    def _next_arrival(self) -> int:
        """The time at which the filter has just put out the next expected word."""
        return self._expected[0][0] + self._size + self._settings.delay if self._expected else NEVER

    def _train_at(self, start: int, is_guess: bool) -> np.ndarray | None:
        """Train on a word that has just arrived, and return it as the new taps give it."""
        stream, settings = self._stream, self._settings
        marks = [self._last_mark, *(at for at, guessed in self._expected if not guessed)]
        if is_guess and min(abs(at - start) for at in marks) < self._size:
            return None
        self._last_mark = self._last_mark if is_guess else start
        if stream.frozen:
            return None
        present = self._present_error(is_guess)
        # Words do not overlap, but a correlator marks its side lobes too, so the best mark holds.
        rival_error = self._best_mark[1] if start < self._best_mark[0] + self._size else math.inf
        if present < rival_error:
            self._best_mark = start, present
        if stream.locked and min(present, rival_error) < _CLEAN * settings.alphabet.feedback_limit:
            return None
        # A rail's mean is fitted afresh, since it rotates with the carrier.
        dc = np.tile(stream.describe().dc_offset, settings.sps) * (not settings.modulation.one_rail)
        training = train(self._samples - dc, self._known, settings)
        if not training or training.error >= min(
            _WORTH_TRAINING * present, _BETTER_MARK * rival_error
        ):
            return None
        stream.take_training(training)
        self._best_mark = start, training.error
        return training.solution.output

    def _present_error(self, is_guess: bool) -> float:
        """Return the output's error over the word that it has just put out."""
        # A guess follows the strongest path, and a locked output may have kept to another.
        reach = min(self._settings.span, REACH, self._known.size // 8)
        reach *= is_guess and self._stream.locked
        known, shown = self._known[: self._known.size - reach], self._symbols[REACH - reach :]
        correlations = np.correlate(shown, known)
        lag = int(np.argmax(np.abs(correlations)))
        # A phase between those of the constellation counts as error: the carrier is not in hand.
        wanted = known * self._settings.alphabet.nearest_rotation(correlations[lag])
        return float(np.mean(np.abs(shown[lag : lag + known.size] - wanted) ** 2))
