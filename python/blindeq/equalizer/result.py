"""What equalizing a record gives."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blindeq.equalizer.estimates import Estimates
from blindeq.equalizer.shapes import one_or_all


@dataclass(frozen=True)
class Equalized:
    """The symbols of a record or burst, and how they were made.

    symbols: n // sps of them. The one that the strongest path brings at sample k * sps is at k.
    taps, delay: symbols[k] is convolve(samples, taps)[(k + delay) * sps], before any carrier
        recovery. Where the channel moved, these are the last taps that were locked.
    locked: whether a signal was found.
    cost: the variance of |symbols|^2 over its squared mean: 0 for clean PSK, 1 for noise.
    carrier_offset: what carrier recovery removed, in cycles a symbol.
    too_short: the record cannot determine this many taps, and was passed on as it came.
    preamble_found: the symbols were moved and rotated to begin with the preamble.
    dc_offset: what was taken off the samples first, if they showed a DC offset.
    estimates: by output, what makes `sinr_db` and `channel` when they are first read.

    From several inputs, `taps` is (inputs, num_taps), whose convolutions add up, `dc_offset` has an
    entry for each input, and `channel` is empty. With several outputs, all but `too_short`,
    `preamble_found` and `channel` gain a first axis, with an entry for each output.
    `preamble_found` then says that every locked output begins with the preamble.
    """

    symbols: np.ndarray
    taps: np.ndarray
    delay: int
    locked: bool
    cost: float
    carrier_offset: float = 0.0
    too_short: bool = False
    preamble_found: bool = False
    dc_offset: complex = 0j
    estimates: tuple[Estimates, ...] = field(default=(), repr=False, compare=False, kw_only=True)

    @property
    def sinr_db(self) -> Any:
        """The symbols' signal over their noise and interference, or NaN if there are too few."""
        return one_or_all([each.sinr_db for each in self.estimates] or [math.nan])

    @property
    def channel(self) -> np.ndarray:
        """The response to one symbol at the input's rate, up to delay and phase, or nothing."""
        return self.estimates[0].channel if self.estimates else np.zeros(0, complex)
