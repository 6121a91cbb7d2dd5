"""The blind estimates of SINR and channel, for a modulation that is equalized as a plain one."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from blindeq.equalizer.alphabet import alphabet_of
from blindeq.equalizer.detection.channel_fit import fit_channel
from blindeq.equalizer.detection.detector import reach_of
from blindeq.equalizer.detection.estimates import output_sinr_db, stream_estimates
from blindeq.equalizer.detection.excerpt import LONGEST_FIT
from blindeq.equalizer.modulations.conversion import Conversion, from_parts
from blindeq.equalizer.result import Estimated
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stream.linear import LinearStream


class RailEstimates:
    """`parts` has no carrier on it, and its strongest path brings `rail[k]` at sample k * sps."""

    def __init__(self, settings: Settings, parts: np.ndarray, rail: np.ndarray) -> None:
        self._settings, self._parts, self._rail = settings, parts, rail.real

    @classmethod
    def of_stream(cls, stream: LinearStream) -> "RailEstimates":
        settings = stream.settings
        parts, rail, _ = stream.recent(LONGEST_FIT)
        # Soon after a disturbance, the earlier half may be from taps that had not settled.
        first = max(min(rail.size // 2, settings.longest_search - rail.size), 0)
        return cls(settings, parts[first * settings.sps :], rail[first + settings.delay :])

    @cached_property
    def sinr_db(self) -> float:
        """Two values of a rail are a QPSK symbol of the same SINR."""
        pairs = from_parts(self._rail[: self._rail.size // 2 * 2])
        qpsk = replace(self._settings, alphabet=alphabet_of("qpsk"), carrier_recovery=True)
        return output_sinr_db(pairs, qpsk)

    @cached_property
    def channel(self) -> np.ndarray:
        sps, fit = self._settings.sps, None
        if not math.isnan(self.sinr_db):
            rows = from_parts(self._parts[: self._rail.size * sps]).reshape(-1, sps).astype(complex)
            reach = reach_of(self._settings.delay, sps).channel
            fit = fit_channel(rows, np.sign(self._rail).astype(complex), reach)
        return np.zeros(0, complex) if fit is None else fit.response.ravel()


def plain_estimates(stream: LinearStream) -> Estimated:
    """Return the estimates from the latest output of a rail's stream, or of any other."""
    return (
        RailEstimates.of_stream(stream) if stream.settings.real_taps else stream_estimates(stream)
    )


class ConvertedEstimates:
    """The plain equalizer's estimates, in terms of the symbols as sent."""

    def __init__(self, plain: Estimated, conversion: Conversion) -> None:
        self._plain, self._conversion = plain, conversion

    @property
    def sinr_db(self) -> float:
        # Half of a unipolar signal's power is its mean.
        unipolar = self._conversion.modulation.unipolar
        return self._plain.sinr_db + 10 * math.log10(1 + unipolar)

    @property
    def channel(self) -> np.ndarray:
        return self._conversion.response(self._plain.channel) / self._conversion.gain
