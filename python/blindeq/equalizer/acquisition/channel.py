"""What a solution's symbols show of the channel: its paths, the best delay, and any DC offset."""

from typing import NamedTuple

import numpy as np

from blindeq.dsp.fir import add_scaled, correlate, total
from blindeq.dsp.jit import int64, stream_kernel
from blindeq.dsp.simd import LANES, load, store
from blindeq.dsp.whitening import covariance
from blindeq.equalizer import tuning
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.history import History, new_history
from blindeq.equalizer.periodicity import colour
from blindeq.equalizer.targets import DECISIONS


class ChannelFit(NamedTuple):
    """The fit of x[n] = sum over k of h[k] s[n + longest - k] + dc to each column of a window.

    s[n] is the symbol at output row n.
    """

    paths: np.ndarray  # h, by column and k, for symbols of unit power
    longest: int
    noise: np.ndarray  # by column, the power that is left unexplained
    dc: np.ndarray  # by input, with what the window had lost already; 0 unless it is significant
    residual: History | None = None  # what is left unexplained, if the fit is to decisions

    @property
    def strengths(self) -> np.ndarray:
        """By k, the strongest path's amplitude, as if all inputs had the same power."""
        if self.dc.size == 1:
            return np.abs(self.paths).max(axis=0)
        amplitudes = np.abs(self.paths).reshape(-1, self.dc.size, self.paths.shape[1])
        noise = self.noise.reshape(-1, self.dc.size).sum(axis=0)
        powers = (amplitudes**2).sum(axis=(0, 2)) + noise + 1e-300
        return (amplitudes / np.sqrt(powers)[:, None]).max(axis=(0, 1))

    def lag(self) -> int:
        """Return the symbols from a symbol's arrival by the strongest path to its output row."""
        return self.longest - int(self.strengths.argmax())


@stream_kernel
def _regress(
    symbols: np.ndarray, residual: np.ndarray, sweeps: int, paths: np.ndarray
) -> tuple[complex, float]:
    """Fit paths and a constant to `residual` by coordinate descent: symbols are nearly white.

    Returns the constant and the power left. With no sweeps, the paths are plain correlations.
    """
    count, lags, zero = residual.shape[1], paths.size, int64(0)
    scale = symbols.shape[1] / (
        correlate(symbols, zero, symbols, zero, symbols.shape[1]).real * count + 1e-30
    )
    constant, left = 0j, np.inf
    for _ in range(max(sweeps, 1)):
        mean = total(residual, zero, count) * (1 / count)
        constant += mean
        for n in range(0, count, LANES):
            real, imag = load(residual, n, count - n)
            store(residual, n, count - n, real - mean.real, imag - mean.imag)
        for k in range(lags):
            step = correlate(residual, zero, symbols, lags - 1 - k, count) * scale
            paths[k] += step
            if sweeps:
                add_scaled(residual, -step, symbols, lags - 1 - k, count)
        left, before = correlate(residual, zero, residual, zero, count).real / count, left
        if left > tuning.SETTLED_ROUND * before:
            break
    return constant, left


def fit_channel(window: Window, solution: Solution) -> ChannelFit:
    """Regress the input on the symbols. The output itself would give the taps' inverse."""
    margin, history = tuning.MARGIN, window.history
    lags = window.span + 2 * margin + 1
    symbols = window.symbols(solution)[:, -max(tuning.CHANNEL_ROWS, 8 * window.span) :]
    size = symbols.shape[1]
    rows, mean = size - lags + 1, symbols.sum(axis=1, keepdims=True) / size
    symbols = symbols - mean
    # A narrow band, as FM's is, leaves least squares free to put large paths anywhere.
    loose = rows < lags or (
        solution.stage != DECISIONS and colour(symbols, 0, size, tuning.COLOUR_LAGS) > 0.5
    )
    inputs = history.by_column()[:, :, -size + margin : -window.span - margin or None]
    paths, noise = np.zeros((history.columns, lags), complex), np.zeros(history.columns)
    offsets = np.empty(history.columns, complex)
    residual = new_history(window.num_taps, history.sps, max(rows, 0), history.inputs)
    for column in range(history.columns if rows > 0 else 0):
        sweeps = 0 if loose else tuning.CHANNEL_SWEEPS
        left = inputs[:, column].copy()
        offsets[column], noise[column] = _regress(symbols, left, sweeps, paths[column])
        residual.by_column()[:, column] = left
    window.charge(history.columns * lags, 4)
    longest = window.span + margin
    if solution.stage != DECISIONS or loose:
        return ChannelFit(paths, longest, noise, window.dc)
    noise *= rows / (rows - lags + 1)
    offsets -= paths.sum(axis=1) * complex(*mean[:, 0])
    dc, floor = (
        by_column.reshape(history.sps, -1).sum(axis=0) / history.sps
        for by_column in (offsets, noise)
    )
    dc += window.dc
    # Oversampled noise may all lie in the signal's band, and so be denser at 0 Hz.
    least = max(tuning.DC_SIGMAS**2 * history.sps / (rows - lags + 1), tuning.NEGLIGIBLE_DC) * floor
    dc *= np.abs(dc) ** 2 > least
    return ChannelFit(paths * solution.power**0.5, longest, noise, dc, residual)


def moves_dc(window: Window, solution: Solution, channel: ChannelFit) -> bool:
    """Return whether a fit shows a DC offset that differs from the window's enough to matter."""
    if not (window.dc.any() or channel.dc.any()):
        return False
    change = np.abs(channel.dc - window.dc) ** 2 / (solution.cost * window.moments()[1] + 1e-300)
    return bool(change.max() > tuning.NEGLIGIBLE_DC or not channel.dc.any())


def wiener_errors(window: Window, channel: ChannelFit) -> np.ndarray:
    """Return the Wiener equalizer's error at each delay, the present one at `channel.longest`."""
    return 1 - _response_window(window, channel).leverages()


def wiener_taps(window: Window, channel: ChannelFit) -> np.ndarray:
    """Return the Wiener equalizer at its best delay."""
    model = _response_window(window, channel)
    return model.taps_for_row(int(model.leverages().argmax()))


def _response_window(window: Window, channel: ChannelFit) -> Window:
    """Return a window on the channel's impulse response, with its noise.

    Wiener's error at delay d is 1 - h_d^H (H H^H + N)^-1 h_d, where column d of H is the channel
    under the taps at that delay (Proakis and Salehi, Digital Communications, 9.4). Those columns
    are this window's rows, so whitening it does the solve for all delays at once.
    """
    history, span, lags = window.history, window.span, channel.paths.shape[1]
    response = new_history(window.num_taps, history.sps, lags + 2 * span, history.inputs)
    real, imag = response.by_column()[:, :, span : span + lags]
    real[:], imag[:] = channel.paths.real, channel.paths.imag
    # N is the residual's covariance, shrunk toward white noise the fewer rows there are for it.
    noise, residual, white = np.zeros((window.num_taps,) * 2, complex), channel.residual, 1.0
    if residual is not None and residual.rows > span + 4 * window.num_taps:
        rows = residual.rows - span
        covariance(residual.samples, residual.tap_offsets, residual.columns, span, rows, noise)
        white = (2 * window.num_taps / rows) ** 2
        noise *= (1 - white) * residual.rows / (residual.rows - lags + 1)
    noise.reshape(-1)[:: window.num_taps + 1] += white * channel.noise[history.tap_columns]
    return Window(response, window.settings, effort=window.effort, noise=noise / (lags + span))


def lag_between(later: np.ndarray, earlier: np.ndarray, reach: int, likeness: float) -> int | None:
    """Return by how many symbols one output trails another, or None if they correlate less."""
    later, earlier = later.astype(complex), earlier.astype(complex)
    product = np.abs(np.correlate(np.pad(later, reach), earlier))
    lag = int(np.argmax(product)) - reach
    energy = np.sqrt(np.sum(np.abs(later) ** 2) * np.sum(np.abs(earlier) ** 2))
    return lag if product.max() > likeness * energy * (1 - abs(lag) / later.size) > 0 else None
