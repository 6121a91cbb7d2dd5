"""Looking behind a carrier, such as a radio's DC offset, that is stronger than the signal."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from blindeq.equalizer.carrier import line_frequency, split
from blindeq.equalizer.history import joined, new_history
from blindeq.equalizer.window import Window

# Short enough to follow a carrier that drifts, and long enough to take little of the signal.
_SPAN = 65


def without_carrier(window: Window, captured: np.ndarray) -> Window:
    """Return a copy of a window, less the carrier that dominates the output `captured`."""
    first, size = window.first - window.span, window.count + window.span
    history = new_history(window.num_taps, window.history.sps, size)
    rotors = np.exp(1j * line_frequency(captured) * np.arange(size))
    # Each phase of the symbol sees the carrier turn by the same angle from row to row.
    for source, cleared in zip(window.history.phases(), history.phases(), strict=True):
        samples = joined(source[:, first : first + size])
        carrier = uniform_filter1d(samples * rotors.conj(), _SPAN) * rotors
        cleared[:] = split(samples - carrier)
    return Window(history, window.span, window.count, window.alphabet, window.rule)
