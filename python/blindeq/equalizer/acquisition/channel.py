"""What a solution's symbols show of the channel: its paths, the best delay, and any DC offset."""

import numpy as np

from blindeq.dsp.whitening import covariance
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.history import new_history
from blindeq.equalizer.model.channel import RIDGE, Channel, Regression, estimate_channel
from blindeq.equalizer.model.dc import DC_SIGMAS, NEGLIGIBLE_DC
from blindeq.equalizer.model.targets import DECISIONS
from blindeq.equalizer.periodicity import AUTOCORRELATION_LAGS, autocorrelation_energy
from blindeq.equalizer.settings import MARGIN

# At most this many symbols are fitted. Each path is then known to -33 dB of the noise.
_MOST_SYMBOLS = 2048
# A ridge this large leaves the plain correlations of the input with the symbols.
_CORRELATIONS_ONLY = 1e3


def channel_of(window: Window, solution: Solution) -> Channel:
    """Regress the input on the symbols, since the undecided output gives the taps' inverse.

    The lags count from a symbol's place in the output, so those of its paths are negative. The
    offset includes the window's own, and is 0 unless it is significant.
    """
    history, margin, lead = window.history, MARGIN, window.span + MARGIN
    symbols = window.symbols(solution)[:, -max(_MOST_SYMBOLS, 8 * window.span) :].copy()
    size, lags = symbols.shape[1], lead + margin + 1
    if size < lags:
        nothing = np.zeros((history.columns, lags), complex)
        return Channel(nothing, -lead, np.zeros(history.columns), window.dc)
    is_decided, columns = solution.criterion == DECISIONS, history.by_column()
    columns = columns[:, :, margin - size : -lead]
    # Too few symbols, or a narrow band as FM's is, leave least squares free to put paths anywhere.
    is_loose = size < 2 * lags or (
        not is_decided and autocorrelation_energy(symbols, 0, size, AUTOCORRELATION_LAGS) > 0.5
    )
    regression = Regression(symbols[:, None], lags, _CORRELATIONS_ONLY if is_loose else RIDGE)
    channel = estimate_channel(regression, columns, -lead, history.inputs)
    window.charge(history.columns * lags, 4)
    if is_loose or not is_decided:
        return channel._replace(dc=window.dc, residual=None)
    dc = channel.dc + window.dc
    # Oversampled noise may all lie in the signal's band, and so be denser at 0 Hz.
    by_chance = DC_SIGMAS**2 * history.sps / (regression.count - lags + 1)
    dc *= np.abs(dc) ** 2 > max(by_chance, NEGLIGIBLE_DC) * channel.by_input(channel.noise)
    return channel._replace(paths=channel.paths * solution.power**0.5, dc=dc)


def moves_dc(window: Window, solution: Solution, channel: Channel) -> bool:
    """Return whether a fit shows a DC offset that differs from the window's enough to matter."""
    if not (window.dc.any() or channel.dc.any()):
        return False
    change = np.abs(channel.dc - window.dc) ** 2 / (solution.cost * window.moments()[1] + 1e-300)
    return bool(change.max() > NEGLIGIBLE_DC or not channel.dc.any())


def wiener_errors(window: Window, channel: Channel) -> np.ndarray:
    """Return the Wiener error at each delay. The present delay is at `-channel.first_lag`."""
    return 1 - _response_window(window, channel).leverages()


def wiener_taps(window: Window, channel: Channel) -> np.ndarray:
    """Return the Wiener equalizer at its best delay."""
    model = _response_window(window, channel)
    return model.taps_for_row(int(model.leverages().argmax()))


def _response_window(window: Window, channel: Channel) -> Window:
    """Return a window on the channel's impulse response, with its noise.

    Wiener's error at delay d is 1 - h_d^H (H H^H + N)^-1 h_d, where column d of H is the channel
    under the taps at that delay (Proakis and Salehi, Digital Communications, 9.4). Those columns
    are the rows of this window's data matrix, so whitening it does the solve for all delays at
    once.
    """
    history, span, lags = window.history, window.span, channel.paths.shape[1]
    response = new_history(window.num_taps, history.sps, lags + 2 * span, history.inputs)
    real, imag = response.by_column()[:, :, span : span + lags]
    real[:], imag[:] = channel.paths.real, channel.paths.imag
    # N is the residual's covariance, shrunk toward white noise the fewer symbols there are for it.
    noise, residual, white = np.zeros((window.num_taps,) * 2, complex), channel.residual, 1.0
    if residual is not None and (length := residual.shape[2]) > span + 4 * window.num_taps:
        left = new_history(window.num_taps, history.sps, length, history.inputs)
        left.by_column()[:] = residual
        covariance(left.samples, left.tap_offsets, left.columns, span, length - span, noise)
        white = (2 * window.num_taps / (length - span)) ** 2
        noise *= (1 - white) * length / (length - lags + 1)
    noise.reshape(-1)[:: window.num_taps + 1] += white * channel.noise[history.tap_columns]
    return Window(response, window.settings, effort=window.effort, noise=noise / (lags + span))


def lag_between(
    later: np.ndarray, earlier: np.ndarray, reach: int, least_correlation: float
) -> int | None:
    """Return by how many symbols one output trails another, or None if they correlate less."""
    later, earlier = later.astype(complex), earlier.astype(complex)
    product = np.abs(np.correlate(np.pad(later, reach), earlier))
    lag = int(np.argmax(product)) - reach
    energy = np.sqrt(np.sum(np.abs(later) ** 2) * np.sum(np.abs(earlier) ** 2))
    return (
        lag
        if product.max() > least_correlation * energy * (1 - abs(lag) / later.size) > 0
        else None
    )
