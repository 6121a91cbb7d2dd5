"""What the equalizer derives from a constellation: targets, limits and its carrier line."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from blindeq.equalizer import tuning
from blindeq.equalizer.blur import Blur, blurs_of
from blindeq.equalizer.targets import DECISIONS, RINGS, Targets
from blindeq.link.constellations import constellation_points, symmetry_order
from blindeq.link.modulations import modulation_of

_MAX_DISPERSION = 0.85
_MAX_MEAN = 0.6


@dataclass(frozen=True)
class Alphabet:
    """A constellation, or any constant envelope where `points` is None."""

    points: np.ndarray | None
    targets: Targets
    dispersion: float  # the constant-modulus cost of the clean symbols
    circular: bool  # False for BPSK and its like, whose modulus does not pin the taps down
    error_limits: np.ndarray  # by stage, the largest error at which that stage is trusted
    symmetry: int
    harmonic: int  # the multiple of the symbols' angle that shows the carrier best
    ring_lines: np.ndarray  # by ring, the mean phasor at that multiple
    blurs: tuple[Blur, ...] = ()

    @property
    def has_rings(self) -> bool:
        return self.targets.rings.size > 1

    @property
    def is_real(self) -> bool:
        return not (self.circular or self.points is None or self.points.imag.any())

    def ring_of(self, radii: np.ndarray) -> np.ndarray:
        """Return the index of the ring nearest to each radius."""
        return np.searchsorted(self.targets.ring_edges[1:], radii**2)

    def decide(self, symbols: np.ndarray) -> np.ndarray:
        """Return the nearest point to each symbol, as the kernels' grid has it."""
        side = self.targets.nearest.shape[0]
        parts = np.array([symbols.real, symbols.imag], float) * self.targets.cells_per_unit
        return self.targets.nearest[tuple(np.clip(parts + side / 2, 0, side - 1).astype(int))]

    def misfit(self, symbols: np.ndarray, standing: bool) -> np.ndarray:
        """Return each symbol's squared distance from a point if they stand still, else a ring."""
        if standing:
            return np.abs(symbols - self.decide(symbols)).astype(float) ** 2
        radii = np.abs(symbols).astype(float)
        return (radii - np.sqrt(self.targets.rings[self.ring_of(radii)])) ** 2

    @property
    def loop_bandwidth(self) -> float:
        two_points = self.points is not None and self.points.size == 2
        return tuning.BINARY_LOOP_BANDWIDTH if two_points else tuning.LOOP_BANDWIDTH


def alphabet_of(constellation: Any) -> Alphabet:
    """Return the alphabet of anything that the `constellation` parameter accepts."""
    if isinstance(constellation, str) and constellation.lower() == "cm":
        return _constant_envelope()
    try:
        points = constellation_points(constellation)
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
    one = np.ones(1, np.float32)
    targets = Targets(1.0, one, one, np.ones((1, 1), np.complex64), 1.0)
    return Alphabet(None, targets, 0.0, True, np.array([np.inf, 0, 0]), 1, 1, one + 0j)


@functools.lru_cache(maxsize=16)
def _alphabet(point_values: tuple[complex, ...]) -> Alphabet:
    points = np.array(point_values)
    modulus = float(np.mean(np.abs(points) ** 4))
    circular = abs(np.mean(points**2)) < 0.1
    radii, ring_of = _rings(points)
    side = 256 if points.size <= 256 else 512
    cells_per_unit = side / (2.4 * radii[-1])
    centres = (np.arange(side) + 0.5 - side / 2) / cells_per_unit
    targets = Targets(
        modulus=modulus,
        rings=(radii**2).astype(np.float32),
        ring_edges=(np.append(0, (radii[1:] + radii[:-1]) / 2) ** 2).astype(np.float32),
        nearest=nearest_points(points, centres[:, None] + 1j * centres).astype(np.complex64),
        cells_per_unit=float(cells_per_unit),
    )
    symmetry = symmetry_order(points)
    spacing = _spacing(points)
    harmonic, lines = _carrier_line(points, radii, ring_of, symmetry, spacing)
    limits = _error_limits(points, radii, spacing)
    blurs = blurs_of(points, targets, centres, spacing, symmetry)
    return Alphabet(
        points, targets, modulus - 1, circular, limits, symmetry, harmonic, lines, blurs
    )


def nearest_points(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the point nearest to each value."""
    best = np.full(values.shape, points[0])
    for point in points[1:]:
        best[np.abs(values - point) < np.abs(values - best)] = point
    return best


def _rings(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the radii, merging those that differ by rounding, and each point's ring."""
    order = np.argsort(np.abs(points))
    ring_of = np.empty(points.size, int)
    ring_of[order] = np.append(0, np.cumsum(np.diff(np.abs(points)[order]) > 5e-3))
    return np.bincount(ring_of, np.abs(points)) / np.bincount(ring_of), ring_of


def _spacing(points: np.ndarray) -> float:
    """Return the usual distance from a point to its neighbour."""
    distances = np.abs(points[:, None] - points)
    return float(np.median(np.where(distances > 0, distances, np.inf).min(axis=1)))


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


def _error_limits(points: np.ndarray, radii: np.ndarray, spacing: float) -> np.ndarray:
    """Measure junk: symbols that spin, for decisions, and blurred radii, for rings."""
    spinning = np.outer(points[:: 1 + points.size // 128], np.exp(1j * np.arange(97)))
    decision_junk = np.mean(np.abs(spinning - nearest_points(points, spinning)) ** 2)
    blurred = np.abs(np.abs(points)[:, None] + spacing * np.linspace(-0.5, 0.5, 41))
    ring_junk = np.mean((blurred**2 - nearest_points(radii, blurred) ** 2) ** 2)
    limits = np.full(3, np.inf)
    limits[RINGS] = (
        tuning.TRUSTED_RING_SHARE * ring_junk if 1 < radii.size <= tuning.MOST_RINGS else 0.0
    )
    # Inside a grid, junk falls evenly over a cell; its spinning corners overstate that.
    cell_junk = spacing**2 / 6 if radii.size > 1 else np.inf
    limits[DECISIONS] = tuning.TRUSTED_SHARE * min(decision_junk, cell_junk)
    return limits
