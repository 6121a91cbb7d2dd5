"""The MMSE decision-feedback equalizer of a channel.

With the past symbols cancelled, the samples in the feed-forward filter have the covariance
R = F F^H + N, where F has a column for the present symbol and each later one, and N is the
noise's. Then w = R^-1 f0, the mean squared error is 1 - f0^H w, and the feedback taps are what
w^H makes of the past symbols' columns. Another signal on the same inputs counts as noise.
Source: Al-Dhahir and Cioffi, "MMSE decision-feedback equalizers: finite-length results", IEEE
Transactions on Information Theory 41(4), 1995.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, signal

from blindeq.equalizer.history import joined
from blindeq.equalizer.model.channel import Channel

# Either filter ends where the rest of it would save less than this share of the error: 0.02 dB.
_NEGLIGIBLE = 0.005
# Noise counts as correlated when its correlations hold this many times the energy of chance.
_CORRELATED = 3.0
# Symbols before the first path that help to predict correlated noise.
_NOISE_MEMORY = 6
# The share of the residual that is tapered. Its cut ends would spread an interferer over all
# frequencies and directions, and hide where there is room for the signal.
_TAPER = 0.2


@dataclass(frozen=True)
class FeedbackFilters:
    """z[k] = sum_i forward[i] x[k + first_lag, i] - dc - sum_j feedback[j] s[k - 1 - j].

    Index i runs over the columns of the input x, and on into those of the later symbol periods.
    z has unit gain on s[k]. The feedback taps act on symbols that have no carrier on them.
    """

    forward: np.ndarray
    first_lag: int
    last_lag: int
    feedback: np.ndarray
    dc: complex
    mse: float  # of the biased solution, so that the SINR of z is 1 / mse - 1


class FilterDesigner:
    """Designs filters for one channel, which read up to `reach` symbols on either side."""

    def __init__(self, channel: Channel, reach: int) -> None:
        self.channel, self._reach = channel, reach
        self._noise, is_white = _noise_covariance(channel, 2 * reach + 1)
        self._first = max(channel.first_lag - (0 if is_white else _NOISE_MEMORY), -reach)

    def design(
        self, time: float, frequency: float, ahead: int | None = None
    ) -> FeedbackFilters | None:
        """Design for `time` symbols after the fit's middle, and `frequency` radians a symbol.

        `ahead` limits the later symbols that are read. Returns None if the symbol is not in reach.
        """
        channel, first = self.channel, self._first
        ahead = self._reach if ahead is None else min(ahead, self._reach)
        if first > ahead:
            return None
        response = (channel.paths + time * channel.slope).T
        lags, width = response.shape
        past = max(channel.first_lag + lags - 1 - first, 0)
        # Column m is the symbol m - past places after the present one.
        symbols = np.arange(-past, ahead - channel.first_lag + 1)
        lag = np.arange(first, ahead + 1)[:, None] - symbols - channel.first_lag
        paths = response[np.clip(lag, 0, lags - 1)] * ((lag >= 0) & (lag < lags))[..., None]
        columns = paths.transpose(0, 2, 1).reshape(len(lag) * width, -1)
        coming = columns[:, past:]
        if not coming[:, :1].any():
            return None
        noise = self._noise[: len(columns), : len(columns)]
        lower = np.linalg.cholesky(coming @ coming.conj().T + noise)
        whitened = linalg.solve_triangular(lower, coming[:, 0], lower=True, check_finite=False)
        # The factor of a shorter filter is a corner of this one, so these are the errors of all.
        errors = np.maximum(1 - np.cumsum(np.abs(whitened) ** 2), 1e-12)
        size = int(np.argmax(errors <= (1 + _NEGLIGIBLE) * errors[-1])) + 1
        mse = float(errors[size - 1])
        if mse > 1 - _NEGLIGIBLE:
            return None
        weights = linalg.solve_triangular(
            lower[:size, :size], whitened[:size], lower=True, trans="C", check_finite=False
        )
        forward = weights.conj() / (1 - mse)
        feedback = (forward @ columns[:size, :past])[::-1]
        remaining = np.cumsum(np.abs(feedback[::-1]) ** 2)
        feedback = feedback[: np.count_nonzero(remaining > _NEGLIGIBLE * mse)]
        feedback = feedback * np.exp(-1j * frequency * np.arange(1, feedback.size + 1))
        dc = complex(forward @ np.resize(channel.dc, size))
        return FeedbackFilters(forward, first, first + (size - 1) // width, feedback, dc, mse)


def _noise_covariance(channel: Channel, periods: int) -> tuple[np.ndarray, bool]:
    """Return N for so many symbol periods, and whether it is white, as it is unless clearly not."""
    powers, inputs = channel.by_input(channel.noise), channel.dc.size
    residual = joined(np.asarray(channel.residual)).T.reshape(-1, inputs).T.astype(complex)
    count, lags = residual.shape[1], periods * len(channel.paths) // inputs
    taper = signal.windows.tukey(count + 2, _TAPER)[1:-1]
    spectra = fft.fft(residual * taper / np.linalg.norm(taper), fft.next_fast_len(count + lags))
    # Entry [a, b, k] is the mean of x_a[n + k] conj(x_b[n]), and a negative k counts from the end.
    correlations = fft.ifft(spectra[:, None] * spectra.conj())
    others = correlations[..., :lags] / np.sqrt(np.outer(powers, powers))[..., None]
    others[..., 0] = np.tril(others[..., 0], -1)
    loading = np.resize(powers, lags * inputs)
    if np.sum(np.abs(others) ** 2) <= _CORRELATED * np.count_nonzero(others) / count:
        return np.diag(loading), True
    by_time = correlations[..., np.arange(lags)[:, None] - np.arange(lags)].transpose(2, 0, 3, 1)
    return by_time.reshape(loading.size, -1) + np.diag(1e-6 * loading), False
