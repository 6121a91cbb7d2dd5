"""A decision-feedback equalizer with the samples that it works on, for streams and records."""

from typing import NamedTuple

import numpy as np

from blindeq.dsp.fir import apply_taps, split_samples
from blindeq.equalizer.detection.design import FeedbackFilters, FilterDesigner
from blindeq.equalizer.detection.feedback import FEEDBACK_STATE, feed_back
from blindeq.equalizer.detection.sequence import (
    SEQUENCE_LAG,
    best_path,
    new_search,
    search_sequence,
    start_search,
)
from blindeq.equalizer.model.carrier import frequency_of
from blindeq.equalizer.model.carrier_loop import PHASE_GAIN, new_loop, restart_loop
from blindeq.equalizer.model.channel import estimate_moving_channel, without_impulses
from blindeq.equalizer.settings import Settings

# Symbols, either way from the strongest path. The least holds a shaped pulse and its near echoes.
_LEAST_REACH, _MOST_REACH = 16, 128
# Samples either way in the feed-forward filter, whose design costs their cube.
_MOST_FORWARD_SAMPLES = 192
_LEAST_FORWARD_SYMBOLS = 4
# Symbols, either way, within which the linear output's power places the edge of a burst.
EDGE_DOUBT = 12

# The carrier loop's noise bandwidth over the symbol rate, at the least and at the most. Two points
# tolerate a wide loop, which follows a satellite's Doppler.
_BANDWIDTH, _BINARY_BANDWIDTH, _WIDEST = 0.007, 0.025, 0.06
# The loop widens when the mean correlation over this many lags is this many times its own error.
_WHITENESS_LAGS, _SIGNIFICANT = 8, 4.0
# It narrows on any sign, and by the whole of its excess, since chance may have widened it.
_NARROWING = 4.0


class Reach(NamedTuple):
    """How many symbols from the strongest path are modelled, and read by the forward filter."""

    channel: int
    forward: int

    @property
    def margin(self) -> int:
        """The symbols that are read or written outside the range that is detected."""
        return 2 * self.channel + SEQUENCE_LAG + EDGE_DOUBT


def reach_of(settings: Settings) -> Reach:
    """Reach as far as the linear filter does, which is all the user has said of the channel."""
    channel = min(max(settings.delay, _LEAST_REACH), _MOST_REACH)
    forward = max(_MOST_FORWARD_SAMPLES // (settings.sps * settings.inputs), _LEAST_FORWARD_SYMBOLS)
    return Reach(channel, min(channel, forward))


class FeedbackEqualizer:
    """Index k of each array is the symbol that the strongest path brings in symbol period k."""

    def __init__(self, settings: Settings, capacity: int, sequence: bool) -> None:
        self.alphabet, self.reach = settings.alphabet, reach_of(settings)
        self.lag = SEQUENCE_LAG if sequence else 0  # by which final symbols trail `position`
        self.position = 0
        self.phasors = np.ones(capacity, np.complex64)
        self.decisions = np.zeros(capacity, np.complex128)
        self.soft = np.zeros(capacity, np.complex64)
        self.errors = np.zeros(capacity, np.complex64)  # the slicer's input less the decision
        self._inputs, self._width = settings.inputs, settings.inputs * settings.sps
        self._samples = np.zeros((2, self._width * capacity), np.float32)
        self._columns = self._samples.reshape(2, self._width, capacity)
        self._forward = np.zeros((2, capacity), np.float32)
        slicer = self.alphabet.slicer
        self._points = np.append(slicer.points, 0)  # the last for no symbol, as before a burst
        self._paths, self._branches = new_search()
        self._state = np.zeros(1, FEEDBACK_STATE)[0]
        self._state["cells_per_unit"] = slicer.cells_per_unit
        self._state["spacing"] = slicer.distances.min()
        self._usual_bandwidth = _BINARY_BANDWIDTH if slicer.points.size == 2 else _BANDWIDTH
        self._loop = new_loop(self._usual_bandwidth)

    def store(self, samples: np.ndarray, at: int) -> None:
        """Keep the complex64 samples of whole symbol periods, from period `at` on."""
        split_samples(samples.ravel(), np.zeros(self._width, np.complex64), self._samples, at)

    def blank_impulses(self) -> None:
        self._columns[:] = without_impulses(self._columns)

    def drop(self, count: int) -> None:
        """Forget the oldest symbols. A multiple of 32 keeps the search's ring buffer in step."""
        arrays = self.phasors, self.decisions, self.soft, self.errors, self._columns, self._forward
        for array in arrays:
            array[..., :-count] = array[..., count:]
        self.position -= count

    def frequency(self, first: int, end: int) -> float:
        """Return the carrier's mean frequency over a range, in radians a symbol."""
        return frequency_of(self.phasors[first:end])

    def fit(self, first: int, end: int) -> FilterDesigner | None:
        """Fit the channel to the decisions and the carrier over a range."""
        symbols = self.decisions[first:end] * self.phasors[first:end]
        columns = self._columns[..., first:end]
        channel = estimate_moving_channel(columns, symbols, self.reach.channel, self._inputs)
        return channel and FilterDesigner(channel, self.reach.forward)

    def reset_loop(self) -> None:
        self._loop["bandwidth"] = self._usual_bandwidth

    def tune_loop(self, first: int, end: int) -> bool:
        """Suit the carrier loop to the phase noise over a range, and return whether it widened.

        The best loop leaves white phase errors (Mehra, IEEE Trans. Automatic Control 15(2), 1970).
        Its gain is off by about twice their correlation, less that of the radial errors.
        """
        if end - first < _WHITENESS_LAGS**2:
            return False
        errors = self.errors[first:end] * self.decisions[first:end].conj()
        earlier = np.convolve(errors, np.ones(_WHITENESS_LAGS))[: errors.size - 1] / _WHITENESS_LAGS
        correlation = -np.dot(errors[1:], earlier).real / (np.vdot(errors, errors).real + 1e-30)
        present = self._loop["bandwidth"]
        if correlation > _SIGNIFICANT / np.sqrt(errors.size * _WHITENESS_LAGS):
            self._loop["bandwidth"] = min(present + 2 * correlation / PHASE_GAIN, _WIDEST)
        elif correlation < 0:
            narrower = present + _NARROWING * correlation / PHASE_GAIN
            self._loop["bandwidth"] = max(narrower, self._usual_bandwidth)
        return bool(self._loop["bandwidth"] > present)

    def start(self, filters: FeedbackFilters, at: int, frequency: float) -> None:
        """Detect from `at` on, after the decisions and with the carrier that are stored there."""
        self.position, self._state["survivors"] = at, 1
        restart_loop(self._loop, self.phasors[at], frequency)
        if self.lag:
            start_search(self._paths, at, self.decisions[:at], self._points)
        self.change(filters)

    def change(self, filters: FeedbackFilters) -> None:
        """Go on with other filters."""
        self.filters = filters
        lag, column = np.divmod(np.arange(filters.forward.size), self._width)
        self._tap_offsets = column * self.soft.size + filters.first_lag + lag
        self._state["dc"], self._state["mse"] = filters.dc, filters.mse
        self._filter(self.position - self.lag, self.position)

    def stop_search(self) -> None:
        """Make the best path final up to `position`, and go on with plain feedback."""
        first, end, feedback = self.position - self.lag, self.position, self.filters.feedback
        if not self.lag:
            return
        self.lag = 0
        self.decisions[first:end] = best_path(self._paths, end, self._points)
        echoes = np.convolve(self.decisions[first - feedback.size : end], [1, *feedback], "valid")
        self.errors[first:end] = self.filtered(first, end) - echoes
        soft = self.decisions[first:end] + self.errors[first:end]
        agrees = self.alphabet.decide(soft) == self.decisions[first:end]
        self.soft[first:end] = np.where(agrees, soft, self.decisions[first:end])

    def filtered(self, first: int, end: int) -> np.ndarray:
        """Return the feed-forward filter's output over a range, with no carrier."""
        self._filter(first, end)
        real, imag = self._forward[:, first:end]
        return (real + 1j * imag - self.filters.dc) * self.phasors[first:end].conj()

    def run(self, end: int) -> None:
        """Go on to `end`. The samples must be stored up to the forward reach beyond it."""
        first, self.position = self.position, end
        self._filter(first, end)
        states, slicer = (self._state.base, self._loop.base), self.alphabet.slicer
        given = self._forward, self.filters.feedback, slicer.indices, self._points
        made = self.phasors, self.decisions, self.errors, self.soft
        if self.lag:
            search = self._paths, self._branches, slicer.neighbours
            search_sequence(*states, *search, *given, first, end, *made)
        else:
            feed_back(*states, *given, first, end, *made)

    def _filter(self, first: int, end: int) -> None:
        taps = self.filters.forward
        apply_taps(self._samples, self._tap_offsets, taps, first, end - first, self._forward, first)
