"""Resampling a stream to two samples for each symbol of its true clock.

The timing is estimated once in each "step", from the spectral line that `clock_line.py` reads. That
module also defines "value" and "evidence".
"""

import math
from typing import Any

import numpy as np

from blindeq.dsp.clock_tone import LEAD, SPS, VALUE_SAMPLES, VALUE_SYMBOLS, tone_values
from blindeq.dsp.interpolation import Resampler
from blindeq.dsp.jit import kernel
from blindeq.dsp.power_edges import levels_of
from blindeq.receiver import clock_line
from blindeq.receiver.clock_line import LineSearch, TimingEstimates
from blindeq.receiver.stagger_line import HIGHEST_TONE, StaggerTone

MAX_RATE_ERROR = 0.02

_STEP_VALUES = 4  # between estimates of the timing
_STEP_SYMBOLS = _STEP_VALUES * VALUE_SYMBOLS
_STEP = _STEP_SYMBOLS * SPS
# Samples wait for this many steps for a line to show, so that a burst is timed from its start. In a
# live stream the wait ends once the line has been in view for as long, since its first estimates
# come from too few symbols.
_LIVE_WAIT = 8
# The longest window finds the weakest line, and costs most where there is none. Live, timing comes
# from a window's end, where it has four times the variance of the middle.
_LIVE = LineSearch(256, 600.0, MAX_RATE_ERROR * VALUE_SYMBOLS)
_RECORDED = _LIVE._replace(longest=1024, enough=150.0)
# A step may be timed by the estimate from any of these numbers of steps later. They thin out, since
# the estimates of long windows change slowly.
_LATER_STEPS = np.unique(
    np.geomspace(1, _RECORDED.longest // _STEP_VALUES + 1, 48).round() - 1
).astype(int)
# The timing approaches the line's phase with this many time constants in the window that found the
# line, and more slowly where the step lies off the window's middle.
_PULL = 5.0
_JUMP_SYMBOLS = 8  # over which the timing moves to that of a new signal
# The symbols that the clock must gain in all for a rate error to be reported: the first if it gains
# them steadily, and otherwise the second, since a change of channel moves the line's phase by up to
# half a symbol.
_STEADY_DRIFT, _CERTAIN_DRIFT = 0.1, 0.75
_BEYOND_DOUBT = 24.0  # Evidence that hours of noise do not reach.
# Within this many values of a burst's start, a line is followed even if it is not beyond doubt.
_SHORT_BURST = 64
# Samples and Kaiser's beta, for an error of -65 dB up to a quarter of the sample rate.
_INTERPOLATOR = 4, 6.3

_STATE = np.dtype(
    [
        ("position", float),  # input samples that have been timed
        ("symbols", float),  # true symbols that have passed by then
        ("rate_error", float),
        ("signal_start", float),  # the position of the latest edge in power
        ("watched", float),  # nominal symbols that a line has timed
        ("gained", float),  # symbols that the true clock gained meanwhile
        ("squared_rates", float),  # the sum of the squared rate error over those symbols
        ("period", float),  # symbols gained in one cycle of the tone
        ("line_seen", bool),
        ("following", bool),
    ],
    align=True,
)


class SymbolClock:
    """Timing recovery with no loop to pull in, at any input level and for any chunking.

    The input has `SPS` samples a nominal symbol along its last axis, and is band-limited to the
    symbol rate on either side. Even outputs lie on the symbols' centres. Where no line is seen,
    the clock runs on at the rate last measured.

    look_ahead: time every symbol from a window around it, and so be 16384 symbols late.
    staggered: the signal is OQPSK, whose tone makes two cycles for each symbol that the clock
    gains.
    """

    def __init__(self, look_ahead: bool = False, staggered: bool = False) -> None:
        self._state: Any = np.zeros(1, _STATE)[0]
        self._look_ahead, self._resampler = look_ahead, Resampler(*_INTERPOLATOR)
        self._search = _RECORDED if look_ahead else _LIVE
        self._tone_values = StaggerTone() if staggered else tone_values
        self._state["period"] = 0.5 if staggered else 1
        if staggered:
            self._search = self._search._replace(max_frequency=HIGHEST_TONE)
        self._longest = self._search.longest
        self._unread: np.ndarray | None = None
        self._tones = np.zeros((3, self._longest), np.complex64)
        self._levels = levels_of(np.zeros(clock_line.EDGE_HISTORY + self._longest))
        self._waiting = np.zeros((len(TimingEstimates._fields), 0))  # those of the untimed steps
        self._steps_in_view = self._made = 0
        # The clock as a broken line: input positions, over the symbols that have passed by then.
        self._path = np.zeros((2, 1))

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Return the next complex64 outputs."""
        passed = max(0, int(np.searchsorted(self._path[1], self._made / 2)) - 1)
        self._path = self._path[:, passed:]
        self._resampler.add(samples)
        self._estimate(np.atleast_2d(samples))
        return self._outputs_until(self.timed_until)

    def finish(self) -> np.ndarray:
        """Return all that waits, at the end of a stream."""
        end = self._resampler.received
        self._time_steps(np.arange(self._waiting.shape[1])[::-1])
        self._extend(_steer(self._state.base, np.zeros((6, 1))))
        self._resampler.add_silence()
        return self._outputs_until(end)

    @property
    def line_seen(self) -> bool:
        return bool(self._state["line_seen"])

    @property
    def rate_error(self) -> float:
        """The true rate over the nominal one, less 1, as last measured."""
        return float(self._state["rate_error"])

    @property
    def mean_rate_error(self) -> float:
        """The mean of `rate_error` wherever a line was seen, or 0 if that is too small to tell."""
        gained, watched = float(self._state["gained"]), float(self._state["watched"])
        is_steady = 2 * gained**2 > watched * self._state["squared_rates"]
        is_told = abs(gained) > (_STEADY_DRIFT if is_steady else _CERTAIN_DRIFT)
        return gained / watched if is_told and self.line_seen else 0.0

    @property
    def timed_until(self) -> float:
        """The input position up to which the output has been made."""
        return float(min(self._resampler.readable_until, self._path[0, -1]))

    def symbols_at(self, position: float) -> float:
        """Return the symbols passed at an input position that the latest call has timed."""
        return float(np.interp(position, self._path[0], self._path[1]))

    def _outputs_until(self, position: float) -> np.ndarray:
        first, self._made = self._made, max(self._made, int(2 * self.symbols_at(position) + 1e-6))
        symbols = np.arange(first, self._made) / 2
        return self._resampler.read(np.interp(symbols, self._path[1], self._path[0]))

    def _estimate(self, samples: np.ndarray) -> None:
        """Read the line after each whole step, and time the steps that have waited long enough."""
        if self._unread is None:
            self._unread = np.zeros((len(samples), LEAD), np.complex64)
        samples = np.hstack([self._unread, samples], dtype=np.complex64)
        whole = (samples.shape[1] - LEAD) // _STEP * _STEP
        samples, self._unread = samples[:, : LEAD + whole], samples[:, whole:]
        if not whole:
            return
        tones = np.hstack([self._tones, self._tone_values(samples)], dtype=np.complex64)
        levels = np.append(self._levels, clock_line.value_levels(samples))
        self._tones, self._levels = tones[:, -self._longest :], levels[-self._levels.size :]
        new = clock_line.read_line(tones, levels, _STEP_VALUES, self._search)
        order = np.arange(1, new.evidence.size + 1)
        out_of_view = np.where(new.evidence > 0, -self._steps_in_view, order)
        in_view = order - np.maximum.accumulate(out_of_view)
        self._steps_in_view = int(in_view[-1])
        waits = np.where(in_view >= _LIVE_WAIT, 0, _LIVE_WAIT + in_view)
        # As each estimate comes, so many of the steps that wait are due.
        known = self._waiting.shape[1] + order
        due = np.maximum.accumulate(
            known - (self._longest // _STEP_VALUES if self._look_ahead else waits)
        )
        steps = np.arange(due[-1])
        self._waiting = np.hstack([self._waiting, new])
        self._time_steps(known[np.searchsorted(due, steps + 1)] - 1 - steps)

    def _time_steps(self, reaches: np.ndarray) -> None:
        """Time each of the oldest steps by the best estimate at most its `reaches` steps later."""
        if not (count := reaches.size):
            return
        later = np.minimum(
            _LATER_STEPS[: np.searchsorted(_LATER_STEPS, reaches.max()) + 1], reaches[:, None]
        )
        steps = np.arange(count)[:, None]
        seen = TimingEstimates(*self._waiting[:, steps + later])
        back, span = later * _STEP_VALUES, np.minimum(seen.length, seen.since_edge)
        # The variance of a fitted line grows with the square of the distance from its middle.
        centring = 1 / (1 + 12 * (back / span - 0.5) ** 2)
        precision = seen.evidence * centring
        precision[back > span + _STEP_VALUES] = 0
        best = steps[:, 0], precision.argmax(axis=1)
        phases = seen.phase[best] - seen.frequency[best] * back[best]
        ages = np.where(seen.since_edge < self._longest, seen.since_edge - back, np.inf)[best]
        pulls = np.minimum(_PULL * _STEP_VALUES * centring / seen.length, 1)[best]
        line = phases, seen.frequency[best], pulls, ages
        chosen = precision[best], seen.evidence[best], *line
        self._extend(_steer(self._state.base, np.array(chosen)))
        self._waiting = self._waiting[:, count:]

    def _extend(self, points: np.ndarray) -> None:
        self._path = np.hstack([self._path, points])


@kernel
def _steer(states: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Return two points of the clock's path for each step.

    lines: a column for each step, of the precision and evidence of its line (0 for none), the
    line's phase at the step's end, its frequency, the share of the way by which to close on it,
    and the age of the signal in values.
    """
    state, points = states[0], np.empty((2, 2 * lines.shape[1]))
    period = state["period"]
    for step in range(lines.shape[1]):
        phase, jump, correction = period * lines[2, step], 0.0, 0.0
        state["line_seen"] |= lines[1, step] > _BEYOND_DOUBT
        # A burst gives noise few chances to pass for a line.
        if lines[0, step] and (state["line_seen"] or lines[5, step] < _SHORT_BURST):
            state["rate_error"] = period * lines[3, step] / VALUE_SYMBOLS
            gained = _STEP_SYMBOLS * state["rate_error"]
            behind = state["position"] / SPS + phase - state["symbols"] - gained
            behind = (behind + period / 2) % period - period / 2
            behind = 0.0 if math.isnan(behind) else behind
            start = state["position"] - lines[5, step] * VALUE_SAMPLES
            if not state["following"] or start > state["signal_start"]:
                jump = behind
            else:
                correction = lines[4, step] * behind
            state["following"], state["signal_start"] = True, start
            state["watched"] += _STEP_SYMBOLS
            state["gained"] += gained + correction
            state["squared_rates"] += (gained + correction) ** 2 / _STEP_SYMBOLS
        else:
            state["following"] = False
        rate = 1 + state["rate_error"] + correction / _STEP_SYMBOLS
        points[0, 2 * step] = state["position"] + _JUMP_SYMBOLS * SPS
        points[1, 2 * step] = state["symbols"] + _JUMP_SYMBOLS * rate + jump
        state["position"] += _STEP
        state["symbols"] += _STEP_SYMBOLS * rate + jump
        points[0, 2 * step + 1], points[1, 2 * step + 1] = state["position"], state["symbols"]
    return points
