"""How well equalized symbols fit each of several constellations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blindeq.equalizer.model.posterior import posterior
from blindeq.equalizer.record import equalize
from blindeq.link.constellations import constellation_points

_RING = np.exp(2j * np.pi * np.arange(48) / 48)  # stands for "cm"
_ROUNDS = 6
_LEAST_VARIANCE = 1e-4  # Below -40 dB, what is left is not noise.
_OUTLIERS = 0.01  # the share of symbols that may be anything, such as clicks
# The clarity (see `Mixture`) from which points stand clearly apart, and from which the eye is open.
_CLEAR, _OPEN_EYE = 0.97, 0.8
# The clustering that shows an open eye, and that which proves the symbol rate. QPSK scores up to
# 0.25 on QAM, 0.4 at a wrong rate, and 0.6 on itself at 8 dB.
_OPEN_EYE_SCORE, _PROVING_SCORE = 0.32, 0.6
_THIN_RING = 0.5  # the score of a ring about 12 dB above the noise
_SYMBOLS_PER_TAP, _FEWEST_TAPS = 16, 5


class Trial(NamedTuple):
    """The equalizer's length, and the constellation to try early."""

    num_taps: int
    expected: str | None


class Mixture(NamedTuple):
    """scores: for each symbol, ln of its likelihood over that of Gaussian noise of its power.
    clustering: the mean score that is owed to the separate points, scaled to two dimensions.
    clarity: the mean probability of a symbol's likeliest point.
    """

    scores: np.ndarray
    clustering: float
    clarity: float


class Fit(NamedTuple):
    """A `Mixture` over all bursts, and the carrier's offset in cycles a symbol."""

    name: str
    scores: np.ndarray
    clustering: float
    clarity: float
    carrier_offset: float

    @property
    def is_clear(self) -> bool:
        """Whether the points are so far apart that more of them cannot fit better."""
        return self.clarity > _CLEAR and self.proves_rate

    @property
    def has_open_eye(self) -> bool:
        """Whether the symbols form clusters, or for "cm" a ring."""
        if self.name == "cm":
            return self.clustering > _THIN_RING
        return self.clarity > _OPEN_EYE and self.clustering > _OPEN_EYE_SCORE

    @property
    def proves_rate(self) -> bool:
        """Whether the fit is better than any at a wrong rate."""
        return self.clustering > _PROVING_SCORE


def ranked_fits(
    bursts: Sequence[np.ndarray], sps: int, names: Sequence[str], trial: Trial
) -> list[Fit]:
    """Equalize for each of `names`, which go from few points to many. Return the best fit first."""
    fits: list[Fit] = []
    for name in _trial_order(names, trial.expected):
        fits.append(_fit(bursts, sps, name, trial.num_taps))
        # One more after a clear fit gives it a rival to be measured against.
        if len(fits) > 1 and fits[-2].is_clear and lead(fits[-2], fits[-1]) > 0:
            break
    return sorted(fits, key=lambda fit: -fit.scores.mean())


def _trial_order(names: Sequence[str], expected: str | None) -> list[str]:
    """Put the expected name and those of as many points straight after the first."""
    if expected is None or expected not in names:
        return list(names)
    size = _points(expected).size
    return [
        names[0],
        *sorted(names[1:], key=lambda name: (_points(name).size != size, name != expected)),
    ]


def _points(name: str) -> np.ndarray:
    return _RING if name == "cm" else constellation_points(name)


def lead(fit: Fit, rival: Fit | None = None) -> float:
    """Return by how many standard errors a fit beats its rival, or noise (Vuong 1989)."""
    gains = fit.scores - (0 if rival is None else rival.scores)
    return float(gains.mean() * np.sqrt(gains.size) / (gains.std() + 1e-9))


def _fit(bursts: Sequence[np.ndarray], sps: int, name: str, num_taps: int) -> Fit:
    points = _points(name)
    mixtures, offsets = [], []
    for burst in bursts:
        # Many taps on few symbols would bend them to any constellation.
        taps = min(num_taps, max(burst.size // sps // _SYMBOLS_PER_TAP, _FEWEST_TAPS))
        result = equalize(burst, taps, sps, name, carrier_recovery=name != "cm")
        edge = taps // sps // 2 + 1
        mixtures.append(fit_mixture(result.symbols[edge:-edge], points))
        offsets.append(result.carrier_offset)
    scores, clusterings, clarities = zip(*mixtures, strict=True)
    means = np.average([clusterings, clarities], axis=1, weights=[each.size for each in scores])
    return Fit(name, np.concatenate(scores), float(means[0]), float(means[1]), offsets[0])


def fit_mixture(symbols: np.ndarray, points: np.ndarray) -> Mixture:
    """Return how well symbols fit points.

    The model is y = a s + n, for equally likely points s and Gaussian n. Expectation-maximization
    fits a and the variance. For real points, the noise across their line may be stronger.
    """
    dimensions = 2 if np.abs(points.imag).max() > 1e-6 else 1
    symbols = symbols / (np.sqrt(np.mean(np.abs(symbols) ** 2)) + 1e-30)
    along = 1.0 if dimensions == 2 else float(np.mean(symbols.real**2)) + 1e-30
    values = symbols if dimensions == 2 else symbols.real / along**0.5
    least = _LEAST_VARIANCE * dimensions / 2
    powers, gain = np.abs(values) ** 2, 1.0
    of_noise = np.exp(-dimensions / 2 * powers) + 1e-30
    variance = float(np.mean(np.abs(values - posterior(points, values, gain, least).mean) ** 2))
    for _ in range(_ROUNDS):
        variance = max(variance, least)
        found = posterior(points, values, gain, 2 * variance / dimensions)
        of_points = (1 - _OUTLIERS) * np.exp(found.log_likelihood) / variance ** (dimensions / 2)
        likelihoods = of_points + _OUTLIERS * of_noise
        weights, products = of_points / likelihoods, (values * found.mean.conj()).real
        distances = powers + gain**2 * found.energy - 2 * gain * products
        gain = float(weights @ products / (weights @ found.energy + 1e-30))
        variance = float(weights @ distances / (weights.sum() + 1e-30))
    scores, clarity = np.log(likelihoods / of_noise), float(np.mean(weights * found.certainty))
    # Points on a line also explain why there is more power along it than across.
    flatness = 0.0 if dimensions == 2 else -np.log(4 * along * max(1 - along, least)) / 2
    return Mixture(scores + flatness, 2 / dimensions * float(scores.mean()), clarity)
