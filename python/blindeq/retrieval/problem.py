"""One set of measurements, in units where their mean power is one."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from blindeq.retrieval.repeats import RepeatedRows
from blindeq.retrieval.sensing import Sensing

_TINY = 1e-150
# Noise is judged as misfit over the spare share of the readings, which counts as at least this.
SPARE_FLOOR = 0.02


def power(y: np.ndarray) -> np.ndarray:
    """Return |y|^2."""
    return y.real**2 + y.imag**2


def energy(y: np.ndarray) -> float:
    """Return the sum of |y|^2."""
    return float(np.vdot(y, y).real)


def with_magnitudes(y: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    """Return the point nearest to `y` that has the given magnitudes."""
    # The offset gives an exact zero a phase, and changes nothing else.
    y = y + _TINY
    return y * (magnitudes / np.abs(y))


def normalised(kind: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return intensities and magnitudes of unit mean power, and the RMS magnitude taken out.

    Noise can make either kind negative. The kind that was measured keeps its sign, since clipping
    would bias a least-squares fit; the other is derived from the clipped values.
    """
    peak = np.abs(values).max()
    values = values / peak
    clipped = np.maximum(values, 0.0)
    if kind == "intensities":
        # The floor keeps data that is nearly all negative within the range of float32.
        mean = max(clipped.mean(), 1e-9)
        return values / mean, np.sqrt(clipped / mean), float(np.sqrt(peak) * np.sqrt(mean))
    rms = max(np.sqrt(np.mean(clipped**2)), _TINY)
    return (clipped / rms) ** 2, clipped / rms, float(peak * rms)


@dataclass(frozen=True)
class Problem:
    """Find x with |A x| = magnitudes. `kind` says whether those or the intensities were measured.

    Vectors are stored as complex even when `real` confines x to real values. Rows and
    magnitudes have been multiplied by `row_gains`, which stand for the user's `weights`.
    """

    sensing: Sensing
    intensities: np.ndarray
    magnitudes: np.ndarray
    kind: str
    real: bool
    weights: np.ndarray = field(default_factory=lambda: np.ones(1))
    row_gains: np.ndarray = field(default_factory=lambda: np.ones(1))

    @property
    def repeats(self) -> RepeatedRows:
        """The groups of rows that measure the same thing."""
        return self.sensing.derived(RepeatedRows, self.real)

    def forward(self, x: np.ndarray) -> np.ndarray:
        """Return A x."""
        return self.sensing.forward(x)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Return A^H y, or its real part where x is real."""
        back = self.sensing.adjoint(y)
        if self.real:
            back.imag = 0.0
        return back

    @cached_property
    def intensity_energy(self) -> float:
        """The squared intensity misfit of x = 0, to which objectives are relative."""
        return energy(self.intensities)

    def intensity_misfit(self, y: np.ndarray) -> float:
        """Return the squared misfit of |y|^2, relative to that of y = 0."""
        return energy(power(y) - self.intensities) / self.intensity_energy

    def magnitude_misfit(self, y: np.ndarray) -> float:
        """Return the squared misfit of |y|, relative to that of y = 0."""
        return energy(np.abs(y) - self.magnitudes) / self.magnitudes.size

    def misfit(self, y: np.ndarray) -> float:
        """Return the relative squared misfit in the kind of value that was measured."""
        return self.intensity_misfit(y) if self.kind == "intensities" else self.magnitude_misfit(y)

    def magnitude_gradient(self, y: np.ndarray) -> np.ndarray:
        """Return the gradient of half the squared magnitude misfit, at the x with A x = y."""
        return self.adjoint(y - with_magnitudes(y, self.magnitudes))

    def at_measured_power(self, x: np.ndarray) -> np.ndarray:
        """Scale x so that A x has the power of the measurements."""
        found = energy(self.forward(x))
        return x * np.sqrt(self.magnitudes.size / found) if found > 0.0 else x

    def real_unknowns(self, entries: float) -> float:
        """Return the real numbers that fix so many entries of x, but for the global phase."""
        return entries if self.real else 2 * entries - 1

    def spare_fraction(self, unknowns: float | None = None) -> float:
        """Return the share of the measurements left once `unknowns` entries, or all, are fitted.

        This is (M - p) / M, the residual degrees of freedom of p real unknowns, per measurement.
        """
        unknowns = self.sensing.num_live if unknowns is None else unknowns
        return 1.0 - self.real_unknowns(unknowns) / len(self.magnitudes)

    @cached_property
    def column_scores(self) -> np.ndarray:
        """How well each column's power follows the measurements: high where x is large."""
        levels = self.magnitudes**2 / self.sensing.row_powers
        weights = np.sqrt(levels / levels.mean())
        scores = self.sensing.weighted_energies(weights - weights.mean())
        return np.where(self.sensing.live, scores, -np.inf)
