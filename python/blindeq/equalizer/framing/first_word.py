"""The stage that marks a record's first preamble, which all of the record can help to place."""

import math

import numpy as np

from blindeq.equalizer.framing.word import LEAST_MATCH, log_chance, word_of
from blindeq.equalizer.segment import Mark, Segment
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stage import Stage

# The chance that random symbols match as well, anywhere in the record and about its onset.
_FALSE_ANYWHERE, _FALSE_AT_ONSET = 1e-3, 2e-2


class FirstWord(Stage):
    """Holds a whole record. It needs no recovered carrier, and finds shorter words."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._word = settings, word_of(settings)
        self._segments: list[Segment] = []

    def process(self, segment: Segment) -> list[Segment]:
        self._segments.append(segment)
        return []

    def finish(self) -> list[Segment]:
        settings, segments, word = self._settings, self._segments, self._word.symbols
        if segments[0].filter.too_short:
            return segments
        # Of two paths that are about as strong, the later may have been taken for the strongest.
        silence = segments[0].silence_before(settings.span)
        symbols = np.concatenate([each.symbols for each in (silence, *segments)] + [0 * word])
        cost = min(each.filter.cost for each in [s for s in segments if s.locked] or segments)
        noise = max(cost - settings.alphabet.dispersion, 0.0) / 2
        at = self._find(symbols, word, noise)
        if at is None:
            # Steps from symbol to symbol survive a carrier offset that the symbols do not.
            at = self._find(_steps(symbols), _steps(word), 2 * noise)
        if at is None:
            return segments
        rotation = np.exp(1j * np.angle(np.vdot(symbols[at : at + word.size], word)))
        if settings.carrier_recovery and self._word.is_of_points:
            rotation = settings.alphabet.nearest_rotation(rotation)
        mark = Mark(silence.start + at, rotation=complex(rotation * self._word.rotation))
        return [silence._replace(marks=(mark,), estimates=segments[0].estimates), *segments]

    def _find(self, symbols: np.ndarray, pattern: np.ndarray, noise: float) -> int | None:
        """Return the first place of `pattern` that chance cannot explain, or one at the onset.

        Random data hold imitations of a short pattern, and cutting a burst there would lose it.
        """
        size = pattern.size
        energy = np.convolve(np.abs(symbols) ** 2, np.ones(size), "valid")
        # The floor keeps a quiet stretch from matching by its shape alone.
        floored = np.maximum(energy, 0.3 * size) * np.sum(np.abs(pattern) ** 2)
        match = np.abs(np.correlate(symbols, pattern)) / np.sqrt(floored + 1e-30)
        chance = np.where(match >= LEAST_MATCH, log_chance(match, size, self._settings.alphabet), 0)

        def earliest_best(first: int, end: int) -> int:
            # One wrong symbol costs about 1 / size, so a repeating pattern has one best place.
            part = match[first:end]
            return first + int(np.argmax(part >= part.max() - min(0.05, 0.25 / size)))

        onset, reach = int(np.argmax(energy > 0.6 * size)), self._settings.span // 2 + size // 2
        at_onset = earliest_best(max(onset - reach, 0), onset + reach + 1)
        is_as_noise_allows = match[at_onset] >= max((1.02 + 3 * noise) ** -0.5, LEAST_MATCH)
        certain = np.flatnonzero(chance < math.log(_FALSE_ANYWHERE / match.size))
        if certain.size:
            first = earliest_best(int(certain[0]), int(certain[0]) + size)
            return at_onset if is_as_noise_allows and at_onset + size <= first else first
        is_unlikely = chance[at_onset] < math.log(_FALSE_AT_ONSET / (2 * reach))
        return at_onset if is_as_noise_allows or is_unlikely else None


def _steps(symbols: np.ndarray) -> np.ndarray:
    return symbols[1:] * symbols[:-1].conj()
