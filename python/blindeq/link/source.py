"""Random symbols and their pulse shaping."""

from typing import Any

import numpy as np

from blindeq._checks import real_number, whole_number
from blindeq.link.constellations import unrotated_points
from blindeq.link.modulations import modulation_of
from blindeq.link.propagation import convolve_valid
from blindeq.link.seeds import random_stream

MAX_SPS = 256
MAX_SPAN = 256
DEFAULT_SPAN = 12


class _Symbols:
    """An endless run of symbols, which is the same however it is cut."""

    def __init__(self, constellation: Any, seed: Any) -> None:
        self.modulation = modulation_of(constellation)
        self._points = unrotated_points(constellation)
        self._generator, self._drawn = random_stream(seed, "symbols"), 0

    def draw(self, count: int) -> np.ndarray:
        # One uniform number a symbol makes a short draw the start of a long one.
        symbols = self._points[(self._generator.random(count) * self._points.size).astype(np.intp)]
        if self.modulation.eighths:
            symbols *= self.modulation.rotations(self._drawn, count)
        self._drawn += count
        return symbols


def random_symbols(count: int, constellation: Any = "qpsk", seed: Any = None) -> np.ndarray:
    """Draw independent, equally likely symbols of unit mean power.

    Those of "pi/2-bpsk" and "pi/4-dqpsk" have their turns; those of "oqpsk" have no stagger yet.
    The symbol source block sends these same symbols when it is given the same seed.
    """
    count = whole_number("count", count, 0)
    return _Symbols(constellation, seed).draw(count)


def rrc_taps(sps: int, rolloff: float = 0.35, span: int = DEFAULT_SPAN) -> np.ndarray:
    """Return a root-raised-cosine pulse that is `span` symbols long, with its peak in the middle.

    Its energy is `sps`, so that unit-power symbols become unit-power samples.
    """
    sps = whole_number("sps", sps, 1, MAX_SPS)
    rolloff = real_number("rolloff", rolloff, 0, 1)
    reach = whole_number("span", span, 1, MAX_SPAN) * sps // 2
    time = np.arange(-reach, reach + 1) / sps
    # The inverse transform of the flat band and of the two cosine edges, which has no 0/0.
    pulse = (1 - rolloff) * np.sinc((1 - rolloff) * time)
    for side in (time, -time):
        pulse += rolloff * np.sinc(rolloff * side + 0.25) * np.cos(np.pi * (side + 0.25))
    return pulse * np.sqrt(sps / np.sum(pulse**2))


class SymbolStream:
    """The symbols of `random_symbols` piece by piece, RRC shaped if `sps` is above 1."""

    def __init__(self, constellation: Any, sps: int, rolloff: float, span: int, seed: Any) -> None:
        self._symbols = _Symbols(constellation, seed)
        self.sps = whole_number("sps", sps, 1, MAX_SPS)
        self._symbols.modulation.check_sps(self.sps)
        self._late = np.zeros(self.sps // 2 if self._symbols.modulation.staggered else 0)
        shaped = rrc_taps(sps, rolloff, span)
        pulse = shaped if self.sps > 1 else np.ones(1)
        padded = np.pad(pulse, (0, -pulse.size % self.sps))
        self._branches = np.array(padded.reshape(-1, self.sps).T, np.complex128, order="C")
        self._history = np.zeros(self._branches.shape[1] - 1, np.complex128)

    def take(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the next `count * sps` samples, and the `count` symbols that start in them."""
        symbols = self._symbols.draw(count)
        joined = np.concatenate([self._history, symbols])
        self._history = joined[count:]
        phases = [convolve_valid(joined, branch) for branch in self._branches]
        samples = np.column_stack(phases).ravel()
        if self._late.size:
            imag = np.concatenate([self._late, samples.imag])
            samples.imag, self._late = imag[: samples.size], imag[samples.size :]
        return samples, symbols
