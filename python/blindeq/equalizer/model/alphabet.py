"""All that the chain derives from a constellation's points."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from blindeq.equalizer.model.slicer import Slicer, new_slicer
from blindeq.equalizer.model.soft_targets import SoftTargets, soft_targets_of
from blindeq.equalizer.model.targets import DECISIONS, RINGS, Targets
from blindeq.link.constellations import symmetry_order, unrotated_points
from blindeq.link.modulations import modulation_of

_MAX_DISPERSION = 0.85
_MAX_MEAN = 0.6
# Shares of the error that a closed eye has. Taps are fitted to decisions below the first, which is
# at 9 dB for QPSK, and to rings below the second, whose cost is a square. Feedback is used below
# the third, where about one decision in ten is wrong.
_TRUSTED_DECISIONS, _TRUSTED_RINGS, _USEFUL_FEEDBACK = 0.6, 0.36, 0.7
# Among more rings, any radius is near one of them, so a low cost proves nothing.
_MOST_RINGS = 12
# The carrier loop's noise bandwidth over the symbol rate, whose jitter costs 0.1 dB. Two points
# tolerate more, and then the loop follows a slow satellite's Doppler.
_LOOP_BANDWIDTH, _BINARY_LOOP_BANDWIDTH = 0.015, 0.03


@dataclass(frozen=True, eq=False)
class Alphabet:
    """A constellation at unit power, or any constant envelope where `has_points` is false."""

    has_points: bool
    points: np.ndarray  # of a constant envelope, only the radius of these counts
    slicer: Slicer
    targets: Targets
    dispersion: float  # the constant-modulus cost of the clean symbols
    circular: bool  # False for BPSK and its like, whose modulus does not pin the taps down
    error_limits: np.ndarray  # by criterion, the largest cost at which its targets are trusted
    symmetry: int  # how many equal rotations map the points onto themselves
    harmonic: int  # the multiple of the symbols' angle that shows the carrier best
    ring_lines: np.ndarray  # by ring, the mean phasor at that multiple
    soft_targets: tuple[SoftTargets, ...] = ()

    @property
    def has_rings(self) -> bool:
        return self.targets.rings.size > 1

    @property
    def is_real(self) -> bool:
        return not (self.circular or self.points.imag.any())

    @property
    def loop_bandwidth(self) -> float:
        is_binary = self.has_points and self.points.size == 2
        return _BINARY_LOOP_BANDWIDTH if is_binary else _LOOP_BANDWIDTH

    @property
    def feedback_limit(self) -> float:
        """The mean squared error up to which decisions are worth feeding back."""
        return _USEFUL_FEEDBACK * _error_over_a_cell(self.slicer.distances.min())

    def decide(self, symbols: np.ndarray) -> np.ndarray:
        """Return the nearest point to each symbol, or for a constant envelope its phasor."""
        return self.slicer.decide(symbols) if self.has_points else np.exp(1j * np.angle(symbols))

    def errors(self, symbols: np.ndarray, derotated: bool = True) -> np.ndarray:
        """Return each symbol's squared distance from a point, or with its carrier on, a ring."""
        if derotated:
            return np.abs(symbols - self.decide(symbols)) ** 2
        radii = np.abs(symbols).astype(float)
        rings = self.targets.rings[np.searchsorted(self.targets.ring_edges[1:], radii**2)]
        return (radii - np.sqrt(rings)) ** 2

    def mean_error(self, symbols: np.ndarray) -> float:
        """Return the mean squared distance to the nearest point, counting none as more than 1."""
        return float(np.minimum(self.errors(symbols), 1).mean())

    def nearest_rotation(self, phasor: complex) -> complex:
        """Return the rotation nearest to `phasor` that maps the points onto themselves."""
        sector = 2 * np.pi / self.symmetry
        return complex(np.exp(1j * sector * np.round(np.angle(phasor) / sector)))


def alphabet_of(constellation: Any) -> Alphabet:
    """Return the alphabet of anything that the `constellation` parameter accepts."""
    if isinstance(constellation, str) and constellation.lower() == "cm":
        return _constant_envelope()
    try:
        points = unrotated_points(constellation)
    except ValueError as error:
        raise ValueError(str(error).replace("one of ", "one of cm, ")) from None
    if not modulation_of(constellation).unipolar:
        _check_learnable(points)
    return _alphabet(tuple(points))


def _check_learnable(points: np.ndarray) -> None:
    modulus = float(np.mean(np.abs(points) ** 4))
    if modulus - 1 > _MAX_DISPERSION:
        raise ValueError(
            f"constellation has a kurtosis of {modulus:.2f}, too near that of Gaussian noise (2) "
            f"for blind equalization: use one below {1 + _MAX_DISPERSION}"
        )
    if abs(points.mean()) > _MAX_MEAN:
        raise ValueError(
            "constellation is mostly a bare carrier, which says nothing of the channel: remove "
            "the DC from the signal, and give the points less their mean, or name ook"
        )


@functools.cache
def _constant_envelope() -> Alphabet:
    one, point = np.ones(1, np.float32), np.ones(1, complex)
    slicer = Slicer(point, np.zeros((1, 1), np.uint16), 1.0, np.zeros((1, 1), np.uint16), one)
    targets = Targets(1.0, one, one, np.ones((1, 1), np.complex64), 1.0)
    return Alphabet(False, point, slicer, targets, 0.0, True, np.array([np.inf, 0, 0]), 1, 1, point)


@functools.lru_cache(maxsize=16)
def _alphabet(point_values: tuple[complex, ...]) -> Alphabet:
    points = np.array(point_values)
    slicer, symmetry, (radii, ring_of) = new_slicer(points), symmetry_order(points), _rings(points)
    targets = Targets(
        modulus=float(np.mean(np.abs(points) ** 4)),
        rings=(radii**2).astype(np.float32),
        ring_edges=(np.append(0, (radii[1:] + radii[:-1]) / 2) ** 2).astype(np.float32),
        nearest=slicer.points[slicer.indices].astype(np.complex64),
        cells_per_unit=slicer.cells_per_unit,
    )
    spacing = float(np.median(slicer.distances))
    harmonic, ring_lines = _carrier_line(points, radii, ring_of, symmetry, spacing)
    return Alphabet(
        has_points=True,
        points=points,
        slicer=slicer,
        targets=targets,
        dispersion=targets.modulus - 1,
        circular=abs(np.mean(points**2)) < 0.1,
        error_limits=_error_limits(points, slicer, radii, spacing),
        symmetry=symmetry,
        harmonic=harmonic,
        ring_lines=ring_lines,
        soft_targets=soft_targets_of(points, targets, spacing),
    )


def _rings(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the radii, merging those that differ by rounding, and each point's ring."""
    order = np.argsort(np.abs(points))
    ring_of = np.empty(points.size, int)
    ring_of[order] = np.append(0, np.cumsum(np.diff(np.abs(points)[order]) > 5e-3))
    return np.bincount(ring_of, np.abs(points)) / np.bincount(ring_of), ring_of


def _carrier_line(
    points: np.ndarray, radii: np.ndarray, ring_of: np.ndarray, symmetry: int, spacing: float
) -> tuple[int, np.ndarray]:
    """Return the harmonic with the strongest line in moderate noise: 4 for QAM, 12 for 16APSK."""
    counts = np.bincount(ring_of)
    angle_variance = (spacing / 5 / np.maximum(radii, 1e-3)) ** 2

    def lines(harmonic: int) -> np.ndarray:
        sums = np.zeros(radii.size, complex)
        np.add.at(sums, ring_of, np.exp(1j * harmonic * np.angle(points)))
        return sums / counts * np.exp(-0.5 * harmonic**2 * angle_variance)

    harmonics = range(symmetry, max(symmetry, 16) + 1, symmetry)
    best = max(harmonics, key=lambda harmonic: counts @ np.abs(lines(harmonic)) ** 2)
    return best, lines(best)


def _error_over_a_cell(spacing: float) -> float:
    """Return the mean squared error of values that fall evenly between the points of a grid."""
    return float(spacing**2 / 6)


def _error_limits(
    points: np.ndarray, slicer: Slicer, radii: np.ndarray, spacing: float
) -> np.ndarray:
    """Return the limits as shares of what a closed eye costs.

    For decisions that is the cost of symbols at any phase, and for rings of radii that are spread
    evenly between the points.
    """
    rotated = np.outer(points[:: 1 + points.size // 128], np.exp(1j * np.arange(97)))
    any_phase = np.mean(np.abs(rotated - slicer.decide(rotated)) ** 2)
    spread = np.abs(np.abs(points)[:, None] + spacing * np.linspace(-0.5, 0.5, 41))
    nearest = radii[np.searchsorted((radii[1:] + radii[:-1]) / 2, spread)]
    limits = np.full(3, np.inf)
    has_few_rings = 1 < radii.size <= _MOST_RINGS
    limits[RINGS] = _TRUSTED_RINGS * np.mean((spread**2 - nearest**2) ** 2) * has_few_rings
    # The corners of a rotating grid reach far outside it, and would overstate the error inside.
    inside = _error_over_a_cell(spacing) if radii.size > 1 else np.inf
    limits[DECISIONS] = _TRUSTED_DECISIONS * min(any_phase, inside)
    return limits
