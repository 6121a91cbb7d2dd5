"""Between a modulation as the user has it, and the plain BPSK or QPSK that is equalized.

A signal whose symbols rotate by r radians each is a plain one on a carrier of that frequency,
which a mixer takes off: x[n] exp(-j r n / sps). OQPSK is pi/2-BPSK at twice the symbol rate, so it
too becomes one real rail, with two plain symbols for each of its own.
"""

import numpy as np

from blindeq.equalizer.settings import Settings
from blindeq.link.modulations import MODULATIONS


class Conversion:
    """The arithmetic of both directions, for `plain` settings."""

    def __init__(self, plain: Settings) -> None:
        self._sps, self._modulation = plain.sps, plain.modulation
        modulation = plain.modulation
        self.rails = modulation.rails_per_symbol
        self._rotating = MODULATIONS["pi/2-bpsk"] if modulation.staggered else modulation
        # From plain symbols to the user's, which both have unit power.
        self.gain = 0.5**0.5 if modulation.staggered or modulation.unipolar else 1.0
        self.frequency = self._rotating.eighths * np.pi / 4 / plain.sps  # radians a sample

    def mixed(self, samples: np.ndarray, first: int) -> np.ndarray:
        """Return samples, (n, inputs), from index `first` on with their rotation taken off."""
        if not self.frequency:
            return samples
        period = np.exp(
            -1j * self.frequency * ((first + np.arange(8 * self._sps)) % (8 * self._sps))
        )
        mixer = np.resize(period.astype(np.complex64).astype(complex), len(samples))
        # Products of float32 are exact in float64, so every loop rounds them the same.
        with np.errstate(over="ignore", invalid="ignore"):
            return (samples * mixer[:, None]).astype(np.complex64)

    def rotated(self, plain: np.ndarray, first: int) -> np.ndarray:
        """Return plain symbols from index `first` on as they were sent, but OQPSK's unpaired."""
        if self._modulation.unipolar:
            return ((plain.real + 1) * np.float32(self.gain)).astype(np.complex64)
        rotations = (self.gain * self._rotating.rotations(first, plain.size)).astype(np.complex64)
        return (plain * rotations.astype(complex)).astype(np.complex64)

    def paired(self, rotated: np.ndarray) -> np.ndarray:
        """Return whole symbols from an even number of OQPSK's rails, and others as they are."""
        return rotated[::2] + rotated[1::2] if self.rails == 2 else rotated

    def plain_symbols(self, points: np.ndarray) -> np.ndarray:
        """Return the plain symbols of points that the modulation's rotation is not yet on."""
        if self._modulation.unipolar:
            return points.real / self.gain - 1 + 0j
        if self.rails == 1:
            return points
        rails = np.column_stack([points.real, 1j * points.imag]).ravel() / self.gain
        return rails * self._rotating.rotations(0, rails.size).conj()

    def response(self, plain: np.ndarray, delay: int = 0) -> np.ndarray:
        """Return plain taps that delay by `delay` symbols, or a channel, as the input has them."""
        return plain * np.exp(
            1j * self.frequency * (np.arange(plain.shape[-1]) - delay * self._sps)
        )

    def plain_taps(self, taps: np.ndarray) -> np.ndarray:
        """Return the plain form of taps, (inputs, num_taps), whose largest sets their delay."""
        delay = int(np.abs(taps).max(axis=0).argmax()) // self._sps
        return taps / self.gain / self.response(np.ones(taps.shape[1]), delay)


def as_parts(samples: np.ndarray) -> np.ndarray:
    """Return each complex value along the last axis as two real ones, in the same complex type."""
    return np.ascontiguousarray(samples).view(samples.real.dtype).astype(samples.dtype)


def from_parts(parts: np.ndarray) -> np.ndarray:
    """Undo `as_parts`. The real taps on those parts become the conjugates of complex ones."""
    return np.array(parts.real, order="C").view(np.result_type(parts, np.complex64))
