"""The receiver's filter."""

import numpy as np
from scipy import signal

# In symbol rates. The filter is flat across the signal and leaves matching the pulse to the
# equalizer, so that neither a carrier offset nor another pulse shape cuts into the band's edges.
_ROOM = 0.1
_SPAN = 12
_KAISER_BETA = 5.6  # about 60 dB of rejection


def channel_filter(sps: float, rolloff: float) -> np.ndarray:
    """Return an odd number of low-pass taps, which stop from 0.25 symbol rates past the signal."""
    count = 2 * int(_SPAN * sps / 2) + 1
    cutoff = (1 + rolloff) / 2 + _ROOM
    return np.asarray(signal.firwin(count, cutoff, window=("kaiser", _KAISER_BETA), fs=sps))
