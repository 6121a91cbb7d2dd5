"""The table of named modulations: their points, and whether they rotate or are staggered."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

_EIGHTHS = np.kron([1, 1j, -1, -1j], [1, (1 + 1j) / np.sqrt(2)])


@dataclass(frozen=True, eq=False)
class Modulation:
    """Symbol k is one of `points`, at any scale, rotated by k * `eighths` / 8 of a circle.

    label: the name as Companion shows it.
    staggered: the imaginary part is sent half a symbol after the real part.
    one_rail: with the rotation taken off, one real number of two levels is sent at a time.
    unipolar: that number is never negative.
    """

    name: str = ""
    label: str = ""
    points: np.ndarray = field(default_factory=lambda: np.zeros(0, complex))
    eighths: int = 0
    staggered: bool = False
    one_rail: bool = False
    unipolar: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether its points say all that there is to know."""
        return not (self.eighths or self.one_rail)

    @property
    def rails_per_symbol(self) -> int:
        return 2 if self.staggered else 1

    def rotations(self, first: int, count: int) -> np.ndarray:
        """Return the phasors by which `count` symbols from index `first` on are rotated."""
        return _EIGHTHS[self.eighths * np.arange(first, first + count) % 8]

    def check_sps(self, sps: int) -> None:
        """Raise a ValueError unless a symbol can be `sps` samples long."""
        if self.staggered and sps % 2:
            raise ValueError(
                f'sps must be even for "{self.name}", whose two parts are half a symbol apart, '
                f"not {sps}: use 2, 4 or more"
            )


def _psk(count: int, first_angle: float = 0.0) -> np.ndarray:
    return np.exp(1j * (first_angle + 2 * np.pi * np.arange(count) / count))


def _square(side: int) -> np.ndarray:
    levels = np.arange(1 - side, side, 2)
    return (levels[:, None] + 1j * levels).ravel()


def _cross32() -> np.ndarray:
    square = _square(6)
    return square[np.abs(square.real * square.imag) < 25]


_BPSK, _QPSK = np.array([1, -1], complex), _psk(4, np.pi / 4)
_TWELVE = _psk(12, np.pi / 12)

PLAIN = Modulation()  # that of points which have no name
MODULATIONS = {
    each.name: each
    for each in (
        Modulation("bpsk", "BPSK", _BPSK),
        Modulation("qpsk", "QPSK", _QPSK),
        Modulation("8psk", "8PSK", _psk(8)),
        Modulation("16qam", "16QAM", _square(4)),
        Modulation("32qam", "32QAM (cross)", _cross32()),
        Modulation("64qam", "64QAM", _square(8)),
        # The ring ratios are those of DVB-S2 at code rate 3/4.
        Modulation("16apsk", "16APSK", np.r_[_QPSK, 2.85 * _TWELVE]),
        Modulation("32apsk", "32APSK", np.r_[_QPSK, 2.84 * _TWELVE, 5.27 * _psk(16)]),
        Modulation("256qam", "256QAM", _square(16)),
        Modulation("pam4", "PAM4", np.array([-3, -1, 1, 3], complex)),
        Modulation("ook", "OOK", np.array([0, 1], complex), one_rail=True, unipolar=True),
        Modulation("oqpsk", "OQPSK", _QPSK, staggered=True, one_rail=True),
        Modulation("pi/2-bpsk", "pi/2-BPSK", _BPSK, eighths=2, one_rail=True),
        Modulation("pi/4-dqpsk", "pi/4-DQPSK", _QPSK, eighths=1),
    )
}


def modulation_of(constellation: Any) -> Modulation:
    """Return the modulation of anything that the `constellation` parameter accepts."""
    is_name = isinstance(constellation, str)
    return MODULATIONS.get(constellation.lower(), PLAIN) if is_name else PLAIN


def paired_anew(symbols: np.ndarray, previous: complex = 0j) -> np.ndarray:
    """Return OQPSK symbols as a receiver reads them whose clock is half a symbol early.

    Such a signal is the same as one whose carrier is a quarter turn off, so that nothing but known
    data tells the two readings apart. `previous` is the symbol before the first.
    """
    return np.append(previous, symbols)[:-1].imag - 1j * symbols.real
