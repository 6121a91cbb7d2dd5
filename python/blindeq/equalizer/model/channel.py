"""The channel, by least squares on symbols that are known or decided.

    x[n, c] = sum over k of (h[c, k] + t v[c, k]) s[n - first_lag - k] + dc + noise

Each column c of the input x is one phase of the symbol period on one input. The symbols s have the
carrier on them, so the input is never rotated. The slope v is fitted only on request, for the time
t from the middle of the symbols.
Source: Crozier, Falconer and Mahmoud, "Least sum of squared errors (LSSE) channel estimation",
IEE Proceedings F 138(4), 1991.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from blindeq.dsp.fir import add_scaled, correlate, total
from blindeq.dsp.jit import int64, stream_kernel
from blindeq.dsp.whitening import covariance, invert_factor
from blindeq.equalizer.model.limits import IMPULSE

# Added to the symbols' covariance, as a share of their power. A pattern in the symbols then cannot
# put large paths at the frequencies that it leaves out.
RIDGE = 1e-3
# The chance that noise alone puts a path at a lag. Each false path costs a little SINR.
_FALSE_PATH = 1e-3
# Symbols for each unknown, below which a fit follows wrong decisions too willingly.
_SYMBOLS_PER_LAG = 5
# Symbols that raise a path's variance this far over random ones are a pattern, which excites the
# channel at a few frequencies only.
_PATTERN_VARIANCE = 30.0
# The most symbols that are worth fitting. Estimating the channel then costs under 0.05 dB.
LONGEST_FIT = 4096
# Single precision leaves about this share of the input's power as noise.
_LEAST_NOISE = 1e-9


class Channel(NamedTuple):
    """A channel and its noise. Lags and times count symbols."""

    paths: np.ndarray  # h, by column and lag
    first_lag: int
    noise: np.ndarray  # by column, the power that is left unexplained
    dc: np.ndarray  # by input
    residual: np.ndarray | None = None  # the input less the model, as split columns
    slope: np.ndarray | float = 0.0  # v

    def strongest_lag(self) -> int:
        """Return the lag of the strongest path, as if all inputs had the same power."""
        amplitudes = np.abs(self.paths).reshape(-1, self.dc.size, self.paths.shape[1])
        if self.dc.size > 1:
            powers = (amplitudes**2).sum(axis=(0, 2)) + self.by_input(self.noise) * len(amplitudes)
            amplitudes = amplitudes / np.sqrt(powers + 1e-300)[:, None]
        return self.first_lag + int(amplitudes.max(axis=(0, 1)).argmax())

    def by_input(self, by_column: np.ndarray) -> np.ndarray:
        """Return the mean over the columns of each input."""
        return _by_input(by_column, self.dc.size)

    def symbols_until_stale(self, share: float) -> float:
        """Return the span over which holding the paths fixed adds `share` to the noise."""
        speed = float(np.mean(np.sum(np.abs(np.atleast_2d(self.slope)) ** 2, 1) / self.noise))
        return float(np.sqrt(12 * share / speed)) if speed else np.inf


class Regression:
    """Least squares on a constant and on `lags` delayed copies of one or more signals.

    `symbols` is indexed by real or imaginary part, signal and time. The columns to be explained are
    indexed alike, and line up with the last `count` symbols. Paths run over the signals first, and
    then over the lags. A large `ridge` makes them plain correlations.
    """

    def __init__(self, symbols: np.ndarray, lags: int, ridge: float = RIDGE) -> None:
        _, signals, length = symbols.shape
        self.count, size = length - lags + 1, signals * lags
        lag, signal = np.divmod(np.arange(size), signals)
        self._offsets = signal * length + lags - 1 - lag
        self._symbols = np.ascontiguousarray(symbols).reshape(2, -1)
        self._means, self._scale = np.empty(size, complex), 1 + ridge
        gram, self._factor = np.zeros((2, size, size), complex)
        parts = self._symbols, self._offsets, signals, self.count, ridge
        _factor_gram(*parts, self._means, gram, np.empty(size), self._factor)

    @property
    def variances(self) -> np.ndarray:
        """The variance of each path, in noise of unit power."""
        return np.sum(np.abs(self._factor) ** 2, axis=0) / self.count

    def fit(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the paths and the constant of each column."""
        paths = np.empty((columns.shape[1], self._offsets.size), complex)
        means, signal = np.empty(len(paths), complex), np.ascontiguousarray(columns).reshape(2, -1)
        _correlate(signal, self._symbols, self._offsets, self._means, paths, means)
        # Plain sums, since BLAS would wake its threads for these small products.
        whitened = np.einsum("ij,cj->ci", self._factor.conj(), paths)
        paths = np.einsum("ij,ci->cj", self._factor, whitened) * self._scale
        return paths, means - (paths * self._means).sum(axis=1)

    def subtract(self, columns: np.ndarray, paths: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """Return the columns less what these paths and constants make."""
        residual = np.empty((len(paths), 2, self.count), np.float32)
        residual[:, 0] = columns[0] - constants.real[:, None].astype(np.float32)
        residual[:, 1] = columns[1] - constants.imag[:, None].astype(np.float32)
        _subtract_paths(residual, self._symbols, self._offsets, np.ascontiguousarray(paths))
        return residual.swapaxes(0, 1)


@stream_kernel
def _factor_gram(
    symbols: np.ndarray,
    offsets: np.ndarray,
    signals: int,
    count: int,
    ridge: float,
    means: np.ndarray,
    gram: np.ndarray,
    loading: np.ndarray,
    factor: np.ndarray,
) -> None:
    """Set the inverse Cholesky factor of the covariance of the copies about their means."""
    covariance(symbols, offsets, signals, int64(0), count, gram)
    power = 1e-30
    for i in range(offsets.size):
        means[i] = total(symbols, offsets[i], count) * (1 / count)
        power += gram[i, i].real / offsets.size
        for j in range(i + 1):
            gram[i, j] -= means[i] * means[j].conjugate()
    for i in range(offsets.size):
        loading[i] = ridge * power
    invert_factor(gram, loading, factor)


@stream_kernel
def _correlate(
    columns: np.ndarray,
    symbols: np.ndarray,
    offsets: np.ndarray,
    symbol_means: np.ndarray,
    covariances: np.ndarray,
    means: np.ndarray,
) -> None:
    count = columns.shape[1] // means.size
    for c in range(means.size):
        means[c] = total(columns, c * count, count) * (1 / count)
        for i in range(offsets.size):
            product = correlate(columns, c * count, symbols, offsets[i], count) * (1 / count)
            covariances[c, i] = product - means[c] * symbol_means[i].conjugate()


@stream_kernel
def _subtract_paths(
    residual: np.ndarray, symbols: np.ndarray, offsets: np.ndarray, paths: np.ndarray
) -> None:
    for c in range(len(residual)):
        for i in range(offsets.size):
            if paths[c, i] != 0:
                add_scaled(residual[c], -paths[c, i], symbols, offsets[i], residual.shape[2])


def estimate_channel(
    regression: Regression, columns: np.ndarray, first_lag: int, inputs: int
) -> Channel:
    """Return the paths at all of a regression's lags, which begin at `first_lag`."""
    paths, constants = regression.fit(columns)
    residual = regression.subtract(columns, paths, constants)
    noise = _powers(residual) * regression.count / max(regression.count - paths.shape[1] + 1, 1)
    return Channel(paths, first_lag, noise, _by_input(constants, inputs), residual)


def estimate_moving_channel(
    columns: np.ndarray, symbols: np.ndarray, reach: int, inputs: int
) -> Channel | None:
    """Return the paths and slopes that stand above the noise, up to `reach` lags either way.

    `symbols` are complex, and as many as the columns are long. Returns None if they cannot
    determine the channel.
    """
    reach = min(reach, symbols.size // (2 * _SYMBOLS_PER_LAG + 2))
    regression = Regression(np.array([[symbols.real], [symbols.imag]], np.float32), 2 * reach + 1)
    count, variances = regression.count, regression.variances
    columns = without_impulses(columns[:, :, reach : reach + count])
    if count * variances.max() > _PATTERN_VARIANCE or not columns.any():
        return None
    static = estimate_channel(regression, columns, -reach, inputs)
    floor = _LEAST_NOISE * _powers(columns).mean()
    variances = np.outer(static.noise + floor, variances)
    paths = _above_noise(static.paths, variances)
    if not paths.any():
        return None
    # Time is odd about the middle, so the slopes are as good as independent of the paths.
    time, time_variance = np.arange(count, dtype=np.float32) - (count - 1) / 2, (count**2 - 1) / 12
    slope = regression.fit(np.asarray(static.residual) * time)[0] / time_variance
    # A rotation of all paths is the carrier loop's to follow. If the filters followed it too, the
    # loop would rotate against them, and the next fit would find that rotation again.
    rotation = 1j * paths * np.vdot(paths, slope).imag / np.vdot(paths, paths).real
    slope = _above_noise(slope - rotation, variances / time_variance) * (paths != 0)
    dc = np.resize(static.dc, len(paths))
    residual = regression.subtract(columns, paths, dc)
    residual += time * regression.subtract(np.zeros_like(columns), slope + rotation, 0 * dc)
    kept = np.flatnonzero(paths.any(axis=0))
    lags, noise = slice(kept[0], kept[-1] + 1), _powers(residual) + floor
    return Channel(paths[:, lags], int(kept[0]) - reach, noise, static.dc, residual, slope[:, lags])


def without_impulses(columns: np.ndarray) -> np.ndarray:
    """Return split columns with zeros for the samples that stand far above the rest of theirs."""
    powers = np.square(columns, dtype=float).sum(axis=0)
    while (impulses := powers > IMPULSE * powers.mean(axis=-1, keepdims=True)).any():
        columns, powers = columns * ~impulses, powers * ~impulses
    return columns


def _powers(columns: np.ndarray) -> np.ndarray:
    return np.einsum("pcn,pcn->c", columns, columns, dtype=float) / columns.shape[2]


def _by_input(by_column: np.ndarray, inputs: int) -> np.ndarray:
    return by_column.reshape(-1, inputs).sum(axis=0) * (inputs / by_column.size)


def _above_noise(paths: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Zero the lags whose energy the estimate's own error explains."""
    threshold = special.gammainccinv(len(paths), _FALSE_PATH)
    return paths * (np.sum(np.abs(paths) ** 2 / variances, axis=0) > threshold)
