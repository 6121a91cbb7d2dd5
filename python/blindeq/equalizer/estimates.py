"""An output's SINR and the channel behind it, worked out when they are first read."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from blindeq.equalizer.detection.feedback_equalizer import FeedbackEqualizer, reach_of
from blindeq.equalizer.detection.learning import learn, take_linear_decisions
from blindeq.equalizer.model.alphabet import Alphabet, alphabet_of
from blindeq.equalizer.model.carrier import smoothed_carrier
from blindeq.equalizer.model.channel import LONGEST_FIT
from blindeq.equalizer.model.quality import quality_of
from blindeq.equalizer.modulations.conversion import Conversion, from_parts
from blindeq.equalizer.segment import Segment, join
from blindeq.equalizer.settings import Form, Settings

_LEAST_SYMBOLS = 32  # Fewer say nothing of the SINR or the channel.


class Estimates:
    """Blind estimates from the latest segments of one signal, which are in plain `settings`."""

    def __init__(self, settings: Settings, segments: Sequence[Segment]) -> None:
        self._settings, self._segments = settings, segments

    def detached(self) -> "Estimates":
        """Return the same estimates, holding a copy of only as much as they need."""
        return Estimates(self._settings, [self._latest])

    def symbols(self, count: int) -> np.ndarray:
        """Return the latest `count` symbols, or as many as there are."""
        return self._latest.symbols[-count:]

    @cached_property
    def sinr_db(self) -> float:
        """The output's signal power over its noise and interference. NaN with too little output."""
        settings, symbols = self._settings, self._latest.symbols[self._settled]
        if np.count_nonzero(symbols) < _LEAST_SYMBOLS:
            return math.nan
        alphabet, symbols = in_two_dimensions(settings, symbols)
        if alphabet.has_points and not settings.carrier_recovery:
            symbols = symbols * smoothed_carrier(alphabet, symbols).conj()
        # Half of a unipolar signal's power is its mean.
        mean_db = 10 * math.log10(1 + settings.modulation.unipolar)
        return quality_of(alphabet, symbols).sinr_db + mean_db

    @cached_property
    def channel(self) -> np.ndarray:
        """The response to one symbol, from its first path to its last. Empty if it is unknown."""
        settings, latest = self._settings, self._latest
        settled = slice(max(self._settled.start, latest.lead), self._settled.stop)
        symbols = latest.symbols[settled] * latest.carrier[settled]
        if settings.inputs > 1 or np.count_nonzero(symbols) < _LEAST_SYMBOLS:
            return np.zeros(0, complex)
        samples, first = latest.samples[settled.start - latest.lead :], reach_of(settings).margin
        dfe = FeedbackEqualizer(settings, len(samples) + 2 * first, sequence=False)
        dfe.store(samples, first)
        end = first + symbols.size
        if settings.alphabet.has_points and not settings.modulation.one_rail:
            take_linear_decisions(dfe, first, symbols)
            fit = learn(dfe, first, end)
        else:
            dfe.decisions[first:end] = settings.alphabet.decide(symbols)
            fit = dfe.fit(first, end)
        if fit is None:
            return np.zeros(0, complex)
        # The fit had the carrier on the symbols, which rotates each path by its delay.
        paths, frequency = fit.channel.paths.T.ravel(), dfe.frequency(first, end) / settings.sps
        conversion = Conversion(settings)
        paths = paths * np.exp(-1j * frequency * np.arange(paths.size))
        return conversion.response(paths) / conversion.gain

    @cached_property
    def _latest(self) -> Segment:
        last = self._segments[-1]
        first = max(last.signal_start, last.end - LONGEST_FIT)
        parts = [each.part(max(first - each.start, 0)) for each in self._segments]
        return join([each for each in parts if each.size] or [last.part(last.size)])

    @property
    def _settled(self) -> slice:
        """A stream's taps take a while to settle. Elsewhere, only a signal's edges are spoilt."""
        size = self._latest.size
        if self._settings.form is Form.STREAM:
            return slice(size // 2, size)
        return interior(size, self._settings)


def interior(size: int, settings: Settings) -> slice:
    """Return a signal's symbols less those for which the taps reach past its ends."""
    edge = min(settings.span, size // 8)
    return slice(edge, size - edge)


def in_two_dimensions(settings: Settings, symbols: np.ndarray) -> tuple[Alphabet, np.ndarray]:
    """Return symbols and their alphabet. Two values of a rail are QPSK of the same quality."""
    if not settings.modulation.one_rail:
        return settings.alphabet, symbols
    return alphabet_of("qpsk"), from_parts(symbols[: symbols.size // 2 * 2])


def best_estimates(segments: Sequence[Segment]) -> Estimates:
    """Return the estimates at the end of the longest signal among some segments."""
    longest = max(reversed(segments), key=lambda each: each.end - each.signal_start)
    assert longest.estimates is not None
    return longest.estimates.detached()
