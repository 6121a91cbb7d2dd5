"""The preamble as the plain part of the chain sees it, and how well data can imitate it."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from blindeq.equalizer.model.alphabet import Alphabet, alphabet_of
from blindeq.equalizer.modulations.conversion import Conversion
from blindeq.equalizer.settings import Settings

# The normalised correlation below which an output does not hold the word.
LEAST_MATCH = 0.75
# The chance, at each symbol, that random data reach a match which needs no other proof.
CERTAIN_ODDS = 1e-8
# Of a longer word, only this many last symbols train the taps and set the rotation.
LONGEST_USED = 1024
# Symbols for which a match waits for a better one, as a word with a repeating start has.
REACH = 16
# A word whose mean squared distance to the points is below this consists of them.
_ON_THE_POINTS = 1e-3


class Word(NamedTuple):
    """The preamble's plain symbols, and the rotation that gives them the user's angle."""

    symbols: np.ndarray
    rotation: complex
    is_of_points: bool  # A Zadoff-Chu sequence, for one, is not.


def word_of(settings: Settings) -> Word:
    """Return the word of plain settings that have a preamble."""
    modulation, given = settings.modulation, np.asarray(settings.preamble)
    unrotated = given * modulation.rotations(0, given.size).conj()
    alphabet = alphabet_of(modulation.name) if modulation.one_rail else settings.alphabet
    gain = _gain_onto_points(unrotated, alphabet)
    symbols = Conversion(settings).plain_symbols(unrotated * gain)
    is_of_points = alphabet.has_points and alphabet.mean_error(unrotated * gain) < _ON_THE_POINTS
    return Word(symbols, 1 if modulation.unipolar else abs(gain) / gain, is_of_points)


def _gain_onto_points(word: np.ndarray, alphabet: Alphabet) -> complex:
    """Return the gain that makes points of a word that was given at any size and angle."""
    gains = alphabet.slicer.points / word[np.argmax(np.abs(word))]
    fitting = [
        gain for gain in gains if gain and alphabet.mean_error(gain * word[:64]) < _ON_THE_POINTS
    ]
    if not (fitting and alphabet.has_points):
        return complex(np.mean(np.abs(word) ** 2) ** -0.5)

    def remoteness(gain: complex) -> tuple[float, bool, float]:
        # Corners alone fit the innermost ring too, so only the size as given beats the largest.
        return round(abs(cmath.phase(gain)), 2), abs(abs(gain) - 1) > 0.02, -abs(gain)

    return complex(min(fitting, key=remoteness))


def log_chance(match: Any, size: int, alphabet: Alphabet) -> Any:
    """Return about the log of the chance that random symbols match a word of `size` this well."""
    by_noise = (1.0 if alphabet.circular else 0.5) * np.log(np.maximum(1 - match**2, 1e-9))
    by_equal_symbols = -math.log(alphabet.points.size if alphabet.has_points else 4)
    return (size - 1) * np.maximum(by_noise, by_equal_symbols) + math.log(size)


def match_beyond_chance(size: int, odds: float, alphabet: Alphabet) -> float:
    """Return the least match that random symbols reach at under `odds`; infinity if none is."""
    matches = np.arange(0.02, 1, 0.01)
    return float(matches[log_chance(matches, size, alphabet) < math.log(odds)].min(initial=np.inf))
