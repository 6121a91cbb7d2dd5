"""Telling data from what cannot teach an equalizer: a bare carrier, or a short repeating pattern.

Those excite a few frequencies only, and have a constant modulus through almost any taps.
"""

import numpy as np

from blindeq.dsp.fir import correlate
from blindeq.dsp.jit import stream_kernel

# The symbols that are compared with earlier ones. On so many, random BPSK passes for a repeat once
# in 1e10.
PERIOD_TEST_LENGTH = 64
# The least lag at which repeats are looked for, in symbols. A shorter period also shows at a
# multiple of itself, whereas the correlation from a narrow channel has died away by then.
SHORTEST_LAG = 17
# The lags that `autocorrelation_energy` is usually given. Its thresholds are for this many.
AUTOCORRELATION_LAGS = 6
# The squared correlation that counts as a repeat. A pattern has this much at an SNR of 5 dB.
_REPEAT_CORRELATION = 0.6
# The squared correlation, at every lag, that tells a bare carrier from FM.
_CARRIER_CORRELATION = 0.8


@stream_kernel
def find_period(signal: np.ndarray, end: int, shortest: int, longest: int, every_lag: bool) -> int:
    """Return the first lag at which the symbols just before `end` repeat earlier ones, or 0.

    With `every_lag` they must repeat at all lags, as only a bare carrier does: FM may repeat and
    still be worth equalizing.
    """
    count, threshold = (
        PERIOD_TEST_LENGTH,
        _CARRIER_CORRELATION if every_lag else _REPEAT_CORRELATION,
    )
    at = end - count
    energy = correlate(signal, at, signal, at, count).real
    if not 0.0 < energy < np.inf:
        return 0
    for lag in range(shortest, longest + 1):
        product = correlate(signal, at, signal, at - lag, count)
        explained = (product.real**2 + product.imag**2) / energy
        # The first test spares most lags the second correlation.
        repeats = explained > 0.5 * threshold * energy and (
            explained > threshold * correlate(signal, at - lag, signal, at - lag, count).real
        )
        if repeats != every_lag:
            return lag if repeats else 0
    return shortest if every_lag and shortest <= longest else 0


@stream_kernel
def autocorrelation_energy(signal: np.ndarray, at: int, count: int, lags: int) -> float:
    """Return the sum of |r_k / r_0|^2 over the autocorrelation's first `lags`, less chance.

    It measures how far the spectrum is from flat: 0 for independent symbols, and up to `lags` for a
    narrow band. Narrowband noise has a slow envelope, which passes for a constant one in a short
    window.
    """
    energy, total = correlate(signal, at, signal, at, count).real, 0.0
    if not 0.0 < energy < np.inf:
        return 0.0
    for lag in range(1, lags + 1):
        product = correlate(signal, at, signal, at + lag, count - lag) * (1 / energy)
        total += product.real**2 + product.imag**2
    return max(total - (lags + 6) / count, 0.0)
