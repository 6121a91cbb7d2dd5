"""The stage that finds the preamble in the output, and rotates it to come out as given."""

from collections import deque

import numpy as np

from blindeq.equalizer.framing.finder import WordFinder
from blindeq.equalizer.framing.word import (
    CERTAIN_ODDS,
    LEAST_MATCH,
    LONGEST_USED,
    REACH,
    match_beyond_chance,
    word_of,
)
from blindeq.equalizer.segment import Mark, Segment, SegmentQueue
from blindeq.equalizer.settings import Form, Settings
from blindeq.equalizer.stage import Stage

# The chance, at each symbol, that random data reach a match which counts only as the third of
# three at equal distances.
_POSSIBLE_ODDS = 5e-3
_REMEMBERED_MATCHES = 16
# The same for a match that counts because it lies within so many symbols of a packet's start.
_ONSET_ODDS, _ONSET_REACH = 1e-5, 48


class Framer(Stage):
    """Holds the output back by the word's length, so that the rotation applies from its start."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._word = settings, word_of(settings)
        size, alphabet = self._word.symbols.size, settings.alphabet
        self._certain = match_beyond_chance(size, CERTAIN_ODDS, alphabet)
        possible = max(match_beyond_chance(size, _POSSIBLE_ODDS, alphabet), LEAST_MATCH)
        self._enough_at_onset = match_beyond_chance(size, _ONSET_ODDS, alphabet)
        self._onsets: deque[int] = deque(maxlen=_REMEMBERED_MATCHES)
        self._finder = WordFinder(self._word.symbols, 1, possible, REACH)
        self._matches: deque[int] = deque(maxlen=_REMEMBERED_MATCHES)
        self._held = size + REACH
        self.delay = self._held if settings.form is Form.STREAM else 0
        self._queue, self._symbols = SegmentQueue(), np.zeros(0, np.complex64)
        self._origin: int | None = None  # the symbol at which the finder began
        self._marks: dict[int, Mark] = {}
        # A record's first word is marked with its rotation, and nothing before that one counts.
        self._has_begun = settings.form is not Form.RECORD
        self._rotation = self._word.rotation if self._has_begun else 1

    def process(self, segment: Segment) -> list[Segment]:
        if self._origin is None:
            if not segment.size:
                return [segment]
            self._origin = segment.start
            self._hold(segment.silence_before(self.delay))
        for mark in segment.marks:
            self._note(mark)
        # Only a filter that goes back for a packet's start knows where that is.
        is_new = segment.locked and segment.signal_start not in self._onsets
        if is_new and self._settings.has_front_end:
            self._onsets.append(segment.signal_start)
        self._hold(segment._replace(marks=()))
        self._search(segment.symbols)
        return self._release(self._queue.size - self._held)

    def finish(self) -> list[Segment]:
        self._search(np.zeros(REACH, np.complex64))
        return self._release(self._queue.size)

    def _hold(self, segment: Segment) -> None:
        self._queue.append(segment)
        self._symbols = np.concatenate([self._symbols, segment.symbols])

    def _note(self, mark: Mark) -> None:
        if mark.symbols is not None:
            # The taps were trained afresh, so an earlier training within this word was wrong.
            for start in range(mark.start - self._word.symbols.size + 1, mark.start):
                self._marks.pop(start, None)
        if mark.start not in self._marks or mark.symbols is not None or mark.rotation:
            self._marks[mark.start] = mark

    def _search(self, symbols: np.ndarray) -> None:
        for first, match in self._finder.scan(symbols[:, None]):
            recurs = any(2 * each - first in self._matches for each in self._matches)
            self._matches.append(first)
            start = first + (self._origin or 0)
            is_at_onset = any(abs(start - onset) <= _ONSET_REACH for onset in self._onsets)
            if recurs or match >= (self._enough_at_onset if is_at_onset else self._certain):
                self._note(Mark(start))

    def _release(self, count: int) -> list[Segment]:
        """Return the oldest `count` symbols, each rotated as the last word before it says."""
        released, starts = [], deque(sorted(self._marks))
        while count > 0:
            now, begins_word = self._queue.segments[0].start, False
            while starts and starts[0] <= now:
                mark = self._marks.pop(starts.popleft())
                begins_word = self._take_word(mark, now) and mark.start == now
            for segment in self._queue.take(min(count, starts[0] - now) if starts else count):
                symbols, self._symbols = np.split(self._symbols, [segment.size])
                released.append(self._rotated(segment, symbols, begins_word))
                count, begins_word = count - segment.size, False
        return released

    def _rotated(self, segment: Segment, symbols: np.ndarray, begins_word: bool) -> Segment:
        # Products of float32 are exact in float64, so every loop rounds them the same.
        symbols = (symbols.astype(complex) * np.complex64(self._rotation)).astype(np.complex64)
        state = segment.filter._replace(taps=segment.filter.taps * self._rotation)
        return segment._replace(symbols=symbols, filter=state, begins_word=begins_word)

    def _take_word(self, mark: Mark, now: int) -> bool:
        """Take the rotation from a word that is about to leave, and return whether it is there."""
        if mark.rotation:
            self._rotation, self._has_begun = mark.rotation, True
            return True
        end = mark.start + self._word.symbols.size - now
        held = self._symbols[max(end - LONGEST_USED, 0) : max(end, 0)]
        if not (
            self._has_begun and self._settings.carrier_recovery and 0 < end <= self._symbols.size
        ):
            return False
        if mark.symbols is not None:
            held[:] = mark.symbols[-held.size :]
        word = self._word.symbols[-held.size :]
        product = np.vdot(held.astype(complex), word)
        if not abs(product) > LEAST_MATCH * np.linalg.norm(held) * np.linalg.norm(word):
            return False
        error = product * self._word.rotation / self._rotation
        self._rotation *= self._settings.alphabet.nearest_rotation(error)
        return True
