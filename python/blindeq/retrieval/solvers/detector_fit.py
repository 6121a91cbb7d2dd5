"""The last stage of `auto`: fitting x together with the detector that read it.

With P = |A x|^2, a sound reading is normal, with

    mean = P + d0 + d1 sqrt(P),    variance = (a + b P + c P^2) / weight.

A share of the readings are outliers, unrelated to P, and a reading that ties with the largest or
the smallest is only a bound. Each round finds the chance that each reading is sound (the E step of
Dempster, Laird and Rubin, 1977), fits a, b and c to the squared residuals (Davidian and Carroll,
"Variance function estimation", 1987), and takes one weighted Gauss-Newton step in x, d0 and d1.
Residuals are those that the other readings predict, so that x cannot hide the noise by fitting it.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.optimize
import scipy.special

from blindeq.retrieval.detector import NOISE_LAWS, Detector
from blindeq.retrieval.jacobian import Jacobian
from blindeq.retrieval.problem import Problem, energy, normalised, power
from blindeq.retrieval.starts import has_ample_measurements
from blindeq.retrieval.uncertainty import LEAST_OWN_SHARE, SIGNIFICANT, LinearisedFit

_MAX_ROUNDS = 60
# The fit ends when a step's square is this share of the error that noise leaves anyway.
_NEGLIGIBLE_STEP = 0.005
_MAX_HALVINGS = 8
# Six numbers describe the detector, and fewer spare readings than this cannot show them.
_LEAST_SPARE_READINGS = 12
# The first guess at the share of outliers, and the most that leaves a sound majority to tell by.
_FIRST_OUTLIER_SHARE, _MOST_OUTLIER_SHARE = 0.1, 0.35
# Where more of the readings than this are the same, they are a constant modulus and not a limit.
_MOST_TIED_SHARE = 0.75
# The least deviation, relative to a typical reading: that of float32.
_RESOLUTION = 1e-7
_MEDIAN_OF_CHI_SQUARE = 0.455
# The share of the readings that `winsorised` clips at each end.
_CLIPPED_SHARE = 0.15
# For a Rayleigh field, that quantile of the power is 0.23 of the median.
_FLOOR_RATIO = 0.4


def _readings(problem: Problem) -> np.ndarray:
    return problem.intensities / problem.row_gains**2


def _ties(readings: np.ndarray, limit: float) -> np.ndarray:
    tied = np.abs(readings - limit) <= 1e-9 * abs(limit)
    return tied & (tied.sum() > 1)


def can_learn_detector(problem: Problem) -> bool:
    """Whether enough readings are left over, once x is fitted, to tell how they were taken."""
    readings = _readings(problem)
    return bool(
        has_ample_measurements(problem)
        and problem.spare_fraction() * readings.size >= _LEAST_SPARE_READINGS
        and _ties(readings, readings.max()).mean() <= _MOST_TIED_SHARE
    )


def may_have_floor(problem: Problem) -> bool:
    """Whether the readings stay well above zero, where those of a random field come near it."""
    low, middle = np.quantile(_readings(problem), [_CLIPPED_SHARE, 0.5])
    return bool(low > _FLOOR_RATIO * middle)


def winsorised(problem: Problem) -> tuple[Problem, float]:
    """Return the problem with no floor and no extreme readings, and the factor that restores x.

    Its solution is rough, but spikes and offsets of any size hardly move it.
    """
    readings = _readings(problem)
    levels = np.maximum(readings - np.quantile(readings, _CLIPPED_SHARE), 0.0)
    levels *= problem.row_gains**2 / problem.sensing.row_powers
    levels = np.minimum(levels, np.quantile(levels, 1.0 - _CLIPPED_SHARE) or np.inf)
    if not levels.any():
        return problem, 1.0
    intensities, magnitudes, gain = normalised("intensities", levels * problem.sensing.row_powers)
    return replace(problem, intensities=intensities, magnitudes=magnitudes, kind="magnitudes"), gain


class DetectorFit:
    """Runs the fit from `x`. It leaves `x`, `linearised`, and a `log_likelihood` to rank it by."""

    def __init__(self, problem: Problem, x: np.ndarray, lacks_floor: bool = False) -> None:
        self.problem, self.x = problem, x
        self._readings = readings = _readings(problem)
        self._priors = problem.weights / np.mean(problem.weights)
        self._bounds = 1.0 * _ties(readings, readings.max()) - _ties(readings, readings.min())
        self._offsets = np.zeros(2 if problem.kind == "magnitudes" else 1)
        low, middle, high = np.quantile(readings, [0.25, 0.5, 0.75])
        self._level = spread = float(high - low) or float(readings.std())
        # An outlier may be any of the readings: a Cauchy law stands for them, whatever their tails.
        self._log_outlier_density = -np.log(math.pi * (spread + (readings - middle) ** 2 / spread))
        self._outlier_share = _FIRST_OUTLIER_SHARE
        # A start that was fitted without the floor must not have to explain it.
        powers = power(problem.forward(x)) / problem.row_gains**2
        self._offsets[0] = np.median(readings - powers) if lacks_floor else 0.0
        self._linearise()
        self._guess_noise()
        for _ in range(_MAX_ROUNDS):
            self._learn_noise()
            progress = self._step()
            self._linearise()
            if progress < _NEGLIGIBLE_STEP * self._jacobian.unknowns:
                break
        self._learn_noise()
        self.linearised = LinearisedFit(
            self._jacobian,
            self._readings - self._residuals,
            self._residuals,
            self._slopes,
            self._weights,
            self._offset_columns(self._sizes)[:, self._offsets != 0.0],
            fits_offsets=True,
            num_ignored=self._num_unsound + int(np.sum(~self._is_binding)),
            num_outliers=self._num_unsound,
        )

    def _offset_columns(self, sizes: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(sizes.size), sizes][: self._offsets.size])

    def _misfits(self, sizes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return self._readings - sizes**2 - self._offset_columns(sizes) @ offsets

    def _linearise(self) -> None:
        self._jacobian = Jacobian(self.problem, self.x)
        self._sizes = np.abs(self._jacobian.fields) / self.problem.row_gains
        self._residuals = self._misfits(self._sizes, self._offsets)
        self._is_binding = self._bounds * self._residuals >= 0.0
        self._slopes = (2.0 * self._sizes + self._offsets[1:].sum()) / self.problem.row_gains

    def _guess_noise(self) -> None:
        """Start between constant noise and shot noise, at the size of the median residual."""
        shape = (1.0 + self._sizes**2 / self._level) / self._priors
        size = np.median(self._residuals**2 / shape) / _MEDIAN_OF_CHI_SQUARE
        size = max(size, (_RESOLUTION * self._level) ** 2)
        self._noise = np.array([size, size, 0.0])
        self._weights = 1.0 / (size * shape + self._residuals**2 / SIGNIFICANT**2)

    def _learn_noise(self) -> None:
        """Update the chance that each reading is sound, the noise law, and so the weights."""
        field_variances = self._jacobian.field_variances(np.sqrt(self._weights) * self._slopes)
        model_variances = self._slopes**2 * field_variances
        squares = (
            self._is_binding * self._residuals * (1.0 + self._weights * model_variances)
        ) ** 2
        # No power is known to be nearer to zero than its own uncertainty.
        powers = (self._sizes**2 + 2.0 * field_variances / self.problem.row_gains**2) / self._level
        terms = (np.array([np.ones(powers.size), powers, powers**2]) / self._priors).T
        for _ in range(2):
            variances = terms @ self._noise
            totals, share = variances + model_variances, self._outlier_share
            as_sound = math.log1p(-share) - 0.5 * (squares / totals + np.log(2 * math.pi * totals))
            as_outlier = math.log(share) + self._log_outlier_density
            sound = np.where(self._is_binding, scipy.special.expit(as_sound - as_outlier), 1.0)
            self._outlier_share = min(
                max(1.0 - sound.mean(), 0.1 / sound.size), _MOST_OUTLIER_SHARE
            )
            roots = np.sqrt(sound * self._is_binding)
            design = terms * (roots / variances)[:, None]
            norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
            self._noise = scipy.optimize.nnls(design / norms, roots * squares / totals)[0] / norms
            self._noise[0] = max(self._noise[0], (_RESOLUTION * self._level) ** 2)
        self._variances = terms @ self._noise
        self._weights = sound * self._is_binding / self._variances
        self._num_unsound = int(np.sum(sound < 0.5))
        self._is_outlier = (sound < 0.5) & (squares > SIGNIFICANT**2 * totals)
        self.log_likelihood = float(np.logaddexp(as_sound, as_outlier).sum())

    def _significant_offsets(self, columns: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Return the offsets that Wald's test upholds, and zero for the others.

        `own` is the part of the offsets' weighted `columns` that no change of x can mimic.
        """
        information = own.T @ own
        scores = own.T @ (np.sqrt(self._weights) * self._residuals) + information @ self._offsets
        is_visible = information.diagonal() > LEAST_OWN_SHARE * np.sum(columns**2, axis=0)
        best, most = np.zeros(scores.size), 0.0
        for chosen in ([0], [1], [0, 1])[: 2 * scores.size - 1]:
            if not is_visible[chosen].all():
                continue
            offsets = np.zeros(scores.size)
            offsets[chosen] = np.linalg.lstsq(
                information[chosen][:, chosen], scores[chosen], 1e-15
            )[0]
            evidence = offsets @ scores - SIGNIFICANT**2 * len(chosen)
            # A negative d1 would let intensities pass for magnitudes.
            if evidence > most and offsets[1:].sum() >= 0.0:
                best, most = offsets, evidence
        return best

    def _step(self) -> float:
        """Take a damped Gauss-Newton step. Return its squared length, in deviations."""
        roots, jacobian = np.sqrt(self._weights), self._jacobian
        gains, columns = roots * self._slopes, roots[:, None] * self._offset_columns(self._sizes)
        changes = jacobian.least_squares(gains, np.column_stack([roots * self._residuals, columns]))
        own = columns - gains[:, None] * jacobian.apply(changes[:, 1:])
        offsets = self._significant_offsets(columns, own)
        shift = offsets - self._offsets
        change = changes[:, 0] - changes[:, 1:] @ shift
        moved = self.problem.forward(change)
        # Dropping an offset may raise the cost by what the test allows it.
        dropped = np.count_nonzero(self._offsets[offsets == 0.0])
        ceiling = energy(roots * self._residuals) + SIGNIFICANT**2 * dropped
        # The linearisation says nothing about a change larger than the field itself.
        longest = min(1.0, math.sqrt(energy(jacobian.fields) / (energy(moved) or np.inf)) or 1.0)
        for length in longest * 0.5 ** np.arange(_MAX_HALVINGS):
            sizes = np.abs(jacobian.fields + length * moved) / self.problem.row_gains
            misfits = self._misfits(sizes, offsets - (1.0 - length) * shift)
            if energy(roots * misfits * (self._bounds * misfits >= 0.0)) <= ceiling:
                self.x, self._offsets = self.x + length * change, offsets - (1.0 - length) * shift
                return energy(roots * (misfits - self._residuals))
        return 0.0

    def agrees_with(self, other: "DetectorFit") -> bool:
        """Whether the two predict the same readings, to within the error that noise leaves."""
        gaps = self.linearised.predictions - other.linearised.predictions
        return bool(self._weights @ gaps**2 < self._jacobian.unknowns)

    def detector(self, gain: float, rows: np.ndarray) -> Detector:
        """Return the findings, given the RMS magnitude and the row of A behind each reading."""
        mean = np.mean(self._sizes**2) / self._level
        at_mean = self._noise * mean ** np.arange(3)
        excess = -self._residuals * (self._bounds > 0.0)
        is_saturated = np.any(excess > SIGNIFICANT * np.sqrt(self._variances))
        bias = self._offsets[1:].sum() / 2.0
        with np.errstate(all="ignore"):
            unit = np.float64(gain) ** 2
            a, b, c = self._noise / self._level ** np.arange(3) * unit ** np.array([2, 1, 0])
            return Detector(
                noise=(float(a), float(b), float(c)),
                noise_law=NOISE_LAWS[int(at_mean.argmax())],
                snr_db=float(10.0 * np.log10((mean * self._level) ** 2 / at_mean.sum())),
                offset=float(self._offsets[0] and self._offsets[0] * unit),
                magnitude_offset=float(bias * gain),
                saturation=float(self._readings.max() * unit) if is_saturated else None,
                outliers=tuple(rows[self._is_outlier].tolist()),
            )
