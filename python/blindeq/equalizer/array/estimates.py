"""The blind estimates with several inputs: each output's SINR, and no channel."""

import math
from typing import Any

import numpy as np

from blindeq.equalizer.array.shapes import by_output
from blindeq.equalizer.detection.estimates import Estimates
from blindeq.equalizer.detection.excerpt import LONGEST_FIT
from blindeq.equalizer.settings import Settings


class ArrayEstimates:
    """Those of all outputs, of which a silent one has none."""

    def __init__(self, estimates: list[Estimates | None]) -> None:
        self._estimates, self.channel = estimates, np.zeros(0, complex)

    @property
    def sinr_db(self) -> Any:
        return by_output([each.sinr_db if each else math.nan for each in self._estimates])


def output_estimates(symbols: np.ndarray, settings: Settings) -> Estimates:
    """Return the estimates from a run of symbols, less those that its edges may have spoilt."""
    edge = min(settings.span, symbols.size // 8)
    interior = symbols[edge : symbols.size - edge][-LONGEST_FIT:].copy()
    return Estimates(settings, interior[:0], interior[:0], interior)
