"""A feedback detector with the samples that it works on, for streams and records alike."""

from typing import NamedTuple

import numpy as np

from blindeq.dsp.fir import filter_rows, split_samples
from blindeq.equalizer.detection.channel_fit import ChannelFit, fit_channel
from blindeq.equalizer.detection.design import FeedbackFilters, design_filters
from blindeq.equalizer.detection.feedback import LOOP_STATE, PHASE_GAIN, feed_back
from blindeq.equalizer.detection.sequence import (
    SEQUENCE_LAG,
    best_path,
    new_search,
    search_sequence,
    start_search,
)
from blindeq.equalizer.detection.slicer import Slicer

# Symbols, either way from the strongest path. The least holds a shaped pulse and its near echoes.
_LEAST_REACH, _MOST_REACH = 16, 128
# Samples either way in the feed-forward filter, whose design costs their cube.
_MOST_FORWARD_SAMPLES = 192
_LEAST_FORWARD_SYMBOLS = 4
# Symbols, either way, within which the linear output's power places the edge of a burst.
EDGE_DOUBT = 12
# The carrier loop's noise bandwidth over the symbol rate, at the least and at the most.
# Two points tolerate a wide loop, which follows a satellite's Doppler.
_BANDWIDTH, _BINARY_BANDWIDTH = 0.007, 0.025
_WIDEST = 0.06
# The loop widens when the mean correlation over this many lags is this many times its own error.
_WHITENESS_LAGS, _SIGNIFICANT = 8, 4.0
# It narrows on any sign, and by the whole of its excess, since chance may have widened it.
_NARROWING = 4.0


class Reach(NamedTuple):
    """How many symbols from the strongest path a detector looks, either way."""

    channel: int
    forward: int

    @property
    def margin(self) -> int:
        """The symbols that a detector reads or writes outside the range that it is given."""
        return 2 * self.channel + SEQUENCE_LAG + EDGE_DOUBT


def reach_of(linear_delay: int, sps: int) -> Reach:
    """Look as far as the linear equalizer does, which is all the user has said of the channel."""
    channel = min(max(linear_delay, _LEAST_REACH), _MOST_REACH)
    return Reach(channel, min(channel, max(_MOST_FORWARD_SAMPLES // sps, _LEAST_FORWARD_SYMBOLS)))


class Detector:
    """Index k of each array is the symbol that the strongest path brings at sample k * sps."""

    def __init__(
        self, slicer: Slicer, sps: int, reach: Reach, capacity: int, sequence: bool
    ) -> None:
        self.slicer, self.sps, self.reach = slicer, sps, reach
        self.lag = SEQUENCE_LAG if sequence else 0  # by which final symbols trail `position`
        self.position = 0
        self.phasors = np.ones(capacity, np.complex128)
        self.decisions = np.zeros(capacity, np.complex128)
        self.soft = np.zeros(capacity, np.complex64)
        self.errors = np.zeros(capacity, np.complex64)  # the slicer's input less the decision
        self._samples = np.zeros((2, sps * capacity), np.float32)
        self._forward = np.zeros((2, capacity), np.float32)
        self._points = np.append(slicer.points, 0)  # the last for no symbol, as before a burst
        self._paths, self._branches = new_search()
        self._states = np.zeros(1, LOOP_STATE)
        self._state = self._states[0]
        self._state["cells_per_unit"] = slicer.cells_per_unit
        self._state["spacing"] = slicer.spacing
        self._usual_bandwidth = _BINARY_BANDWIDTH if slicer.points.size == 2 else _BANDWIDTH
        self.reset_loop()

    def store(self, samples: np.ndarray, at: int) -> None:
        """Keep whole symbols' worth of complex64 samples, from symbol `at` on."""
        split_samples(samples, np.zeros(self.sps, np.complex64), self._samples, at)

    def rows(self, first: int, end: int) -> np.ndarray:
        """Return stored samples, in a row for each symbol."""
        real, imag = self._samples.reshape(2, self.sps, -1)[..., first:end]
        rows = np.empty((end - first, self.sps), complex)
        rows.real, rows.imag = real.T, imag.T
        return rows

    def drop(self, count: int) -> None:
        """Forget the oldest symbols. A multiple of 32 keeps the kernels' own counts in step."""
        lanes = self._samples.reshape(2 * self.sps, -1)
        for array in (self.phasors, self.decisions, self.soft, self.errors, lanes, self._forward):
            array[..., :-count] = array[..., count:]
        self.position -= count

    def frequency(self, first: int, end: int) -> float:
        """Return the carrier's mean frequency over a range, in radians a symbol."""
        phasors = self.phasors[first:end]
        return float(np.angle(np.vdot(phasors[:-1], phasors[1:])))

    def fit(self, first: int, end: int) -> ChannelFit | None:
        """Fit the channel to the decisions and the carrier over a range."""
        carried = self.decisions[first:end] * self.phasors[first:end]
        return fit_channel(self.rows(first, end), carried, self.reach.channel)

    def reset_loop(self) -> None:
        self._state["bandwidth"] = self._usual_bandwidth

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
        present = self._state["bandwidth"]
        if correlation > _SIGNIFICANT / np.sqrt(errors.size * _WHITENESS_LAGS):
            self._state["bandwidth"] = min(present + 2 * correlation / PHASE_GAIN, _WIDEST)
        elif correlation < 0:
            narrower = present + _NARROWING * correlation / PHASE_GAIN
            self._state["bandwidth"] = max(narrower, self._usual_bandwidth)
        return bool(self._state["bandwidth"] > present)

    def design(self, fit: ChannelFit, time: float, frequency: float) -> FeedbackFilters | None:
        return design_filters(fit, time, frequency, self.reach.forward, self.reach.forward)

    def start(self, filters: FeedbackFilters, at: int, frequency: float) -> None:
        """Detect from `at` on, after the decisions and with the carrier that are stored there."""
        state, self.position = self._state, at
        state["phasor"], state["step"] = self.phasors[at], np.exp(1j * frequency)
        state["phase_error"], state["survivors"] = 0, 1
        if self.lag:
            start_search(self._paths, at, self.decisions[:at], self._points)
        self.change(filters)

    def change(self, filters: FeedbackFilters) -> None:
        """Go on with other filters."""
        self.filters = filters
        symbol, phase = np.divmod(filters.first_sample + np.arange(filters.forward.size), self.sps)
        self._lanes = phase * self.soft.size + symbol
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
        agrees = self.slicer.decide(soft) == self.decisions[first:end]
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
        given = self._forward, self.filters.feedback, self.slicer.grid, self._points
        made = self.phasors, self.decisions, self.errors, self.soft
        if self.lag:
            search = self._paths, self._branches, self.slicer.neighbours
            search_sequence(self._states, *search, *given, first, end, *made)
        else:
            feed_back(self._states, *given, first, end, *made)

    def _filter(self, first: int, end: int) -> None:
        taps = self.filters.forward
        filter_rows(self._samples, self._lanes, taps, first, end - first, self._forward, first)
