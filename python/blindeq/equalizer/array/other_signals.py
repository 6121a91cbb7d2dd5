"""The signals that other outputs hold: taking them out of the input, and recognising them."""

from typing import NamedTuple

import numpy as np

from blindeq.equalizer.acquisition.channel import lag_between
from blindeq.equalizer.history import History, joined, new_history, split
from blindeq.equalizer.model.channel import Regression
from blindeq.equalizer.modulations.rail_loop import rotate_history
from blindeq.equalizer.settings import MARGIN, Settings

# Correlation from which two outputs are one signal. Two copies at the SINR that lock needs have
# this much, and unrelated signals reach it on 64 symbols once in 1e8.
_SAME_SIGNAL = 0.55
# Cancelling has to be more exact than finding paths. This only keeps like copies solvable.
_RIDGE = 1e-5


class OtherSignal(NamedTuple):
    """Another output's taps. A rail's are for samples that have had its own carrier taken off."""

    taps: np.ndarray
    carrier: np.ndarray | None = None  # its phasors from time `start` on
    start: int = 0
    frequency: float = 0.0  # at which it is taken to go on

    def output(self, history: History, dc: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Return its symbols over an excerpt, and a rail's carrier as that excerpt sees it."""
        carrier = None
        if self.carrier is not None and history.carrier is not None:
            times = history.start - self.start + np.arange(history.periods)
            known = np.clip(times, 0, self.carrier.size - 1)
            carrier = self.carrier[known] * np.exp(1j * self.frequency * (times - known))
            carrier *= history.carrier.conj()
            history = history._replace(samples=history.samples.copy())
            history.subtract(-dc)
            rotate_history(history.by_column(), carrier, history.sps)
        symbols = joined(history.filtered(self.taps, history.span, history.periods - history.span))
        return symbols, None if carrier is None else carrier[history.span :]


def without_signals(history: History, dc: np.ndarray, others: list[OtherSignal]) -> History:
    """Return an excerpt less all that other signals explain of it.

    Each column x becomes x[n] - sum over outputs y and lags k of h[k] y[n + k], with h by least
    squares (Tugnait, "Identification and deconvolution of multichannel linear non-Gaussian
    processes", 1997). The result lacks `periods_lost` at each end, whose y is not all there.
    """
    copies, lost = [], periods_lost(history)
    for symbols, carrier in (other.output(history, dc) for other in others):
        copies += [symbols] if carrier is None else [symbols * carrier.real, symbols * carrier.imag]
    regression = Regression(split(np.array(copies)), history.span + 2 * MARGIN + 1, _RIDGE)
    columns = history.by_column()[:, :, lost:-lost]
    paths, constants = regression.fit(columns)
    cleared = new_history(history.tap_offsets.size, history.sps, regression.count, history.inputs)
    # The constants are the input's own DC offset, which a search has yet to deal with.
    cleared.by_column()[:] = regression.subtract(columns, paths, 0 * constants)
    return cleared


def periods_lost(history: History) -> int:
    return history.span + MARGIN


def is_same_signal(one: np.ndarray, other: np.ndarray, settings: Settings) -> bool:
    """Return whether two outputs over the same time are alike at any delay that taps can give."""
    reach = min(2 * settings.delay, one.size // 3)
    return lag_between(one - one.mean(), other - other.mean(), reach, _SAME_SIGNAL) is not None
