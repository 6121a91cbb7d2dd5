"""Whether a signal was sent with a constant envelope, as FSK is, whatever echoes did to it."""

from typing import NamedTuple

import numpy as np

from blindeq.equalizer.model.quality import dispersion_of

_REACH, _SPACING, _MOST_SAMPLES = 20, 2, 4096  # in samples of a `Baseband`
_ROUNDS, _LOADING = 30, 1e-3
# A frequency that moves between levels has a kurtosis of 1 to 2.7. Where the phase jumps, as in
# QPSK, it is 5 or more.
_MOST_KURTOSIS, _MOST_DISPERSION = 3.2, 0.25
_CONSTANT = 0.02  # No filter takes root-raised-cosine OQPSK below a dispersion of 0.04.


class Envelope(NamedTuple):
    """The signal after the filter that steadies its envelope best, between symbols too.

    dispersion: the variance of the power over its squared mean.
    kurtosis: that of the instantaneous frequency.
    """

    dispersion: float
    kurtosis: float

    @property
    def is_smooth(self) -> bool:
        """True of FSK, but also of what a filter can make like it: OQPSK and BPSK."""
        return self.kurtosis < _MOST_KURTOSIS and self.dispersion < _MOST_DISPERSION

    @property
    def is_constant(self) -> bool:
        return self.is_smooth and self.dispersion < _CONSTANT


def steadied_envelope(burst: np.ndarray) -> Envelope:
    """Run least-squares CMA, w <- X^+ (X w / |X w|) (Agee 1986), on every sample of a burst."""
    middle = burst[max(0, burst.size - _MOST_SAMPLES) // 2 :][:_MOST_SAMPLES].astype(complex)
    rows = np.lib.stride_tricks.sliding_window_view(middle, 2 * _REACH + 1)[:, ::_SPACING].copy()
    gram = rows.conj().T @ rows + _LOADING * len(rows) * np.eye(rows.shape[1])
    inverse, output = np.linalg.solve(gram, rows.conj().T), rows[:, rows.shape[1] // 2]
    for _ in range(_ROUNDS):
        output = rows @ (inverse @ (output / (np.abs(output) + 1e-9)))
    frequencies = np.angle(output[1:] * output[:-1].conj())
    kurtosis = float(
        np.mean((frequencies - frequencies.mean()) ** 4) / (frequencies.var() ** 2 + 1e-30)
    )
    return Envelope(dispersion_of(output), kurtosis)
