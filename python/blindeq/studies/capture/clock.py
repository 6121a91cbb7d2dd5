"""Resampling a stream at nominally two samples per symbol onto its true symbol clock.

The equalizer takes up any fixed timing offset, but a clock that is 0.3% off moves a whole symbol
in 333, faster than a window can follow. The clock is measured a block ahead of its use, so there
is no loop to pull in, and the first symbol of a burst is as well timed as the last.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import interpolate, ndimage

from blindeq.studies.capture.clock_line import Sightings, find_clock_line
from blindeq.studies.capture.resampling import Resampler, regroup

_BLOCK_SYMBOLS = 1 << 16
# In symbols. A change of channel moves the line's phase by half a symbol at most.
_CERTAIN_DRIFT, _STEADY_DRIFT = 0.75, 0.1


class SymbolClock:
    """Leaves a stream untouched until its clock is seen to drift, and follows it from then on.

    Times count nominal symbols, and the lead is how many symbols the true clock has gained.
    """

    def __init__(self) -> None:
        self.line_seen = False
        self.following = False
        self._gained = self._watched = 0.0
        self._rate_error = 0.0
        self._last: tuple[float, float] | None = None
        self._first_phase = 0.0
        self._lag = 0
        self._path_time = self._path_lead = 0.0
        self._phase_to_lead = 0.0

    @property
    def rate_error(self) -> float:
        """The mean of true rate / nominal rate - 1 where the clock was followed."""
        return self._gained / self._watched if self._watched else self._rate_error

    def follow(self, chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Yield the stream at two samples per true symbol."""
        resampler, end = Resampler(), 0.0
        for block in regroup(chunks, 2 * _BLOCK_SYMBOLS):
            start, end = end, end + block.size / 2
            sightings = find_clock_line(block, self._lag)
            points = self._measured(sightings, start) if sightings else None
            self._extend(resampler, *(points or self._coasted(end)))
            yield resampler.process(block)
        self._extend(resampler, *self._coasted(end + 1))
        yield resampler.finish()

    def _extend(self, resampler: Resampler, times: np.ndarray, leads: np.ndarray) -> None:
        ahead = times > self._path_time
        if ahead.any():
            resampler.extend_path(2 * (times + leads)[ahead], 2 * times[ahead])
            self._path_time, self._path_lead = times[-1], leads[-1]

    def _coasted(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        lead = self._path_lead + self._rate_error * (time - self._path_time)
        return np.array([time]), np.array([lead])

    def _measured(self, seen: Sightings, start: float) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the times and leads that a block's sightings give, or None to keep the clock."""
        times = start + seen.times
        rates = _local_rates(seen)
        phases = _smoothed(times, self._unwrapped(times, seen.phases, rates), seen.strengths)
        is_fresh, self._lag = self._last is None or seen.lag != self._lag, seen.lag
        if is_fresh:
            self._first_phase = phases[0]
        self.line_seen, self._last = True, (times[-1], phases[-1])
        was_following = self.following
        self.following = was_following or self._drifts(times, phases, rates, seen.segment_symbols)
        if not self.following:
            return None
        unbroken = np.diff(times) <= seen.segment_symbols
        gained, watched = np.diff(phases)[unbroken].sum(), np.diff(times)[unbroken].sum()
        self._gained, self._watched = self._gained + gained, self._watched + watched
        self._rate_error = float(gained / watched if watched else rates[-1])
        # After a stretch with no line or a change of lag, the path takes up the phase where it is.
        coasted = self._path_lead + rates[0] * (times[0] - self._path_time)
        mismatch = coasted - (phases[0] + self._phase_to_lead)
        if is_fresh or not was_following or self._path_time >= start:
            self._phase_to_lead += mismatch
        return times, phases + self._phase_to_lead

    def _unwrapped(self, times: np.ndarray, phases: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Add the whole cycles that the measured rate predicts from each sighting to the next."""
        last_time, last_phase = self._last or (times[0], phases[0])
        mean_rates = (rates + np.concatenate([rates[:1], rates[:-1]])) / 2
        predicted = mean_rates * np.diff(times, prepend=last_time)
        return phases + np.cumsum(np.round(predicted - np.diff(phases, prepend=last_phase)))

    def _drifts(
        self, times: np.ndarray, phases: np.ndarray, rates: np.ndarray, segment_symbols: int
    ) -> bool:
        """Tell a wrong clock from a right one whose line the channel pushes about."""
        if np.abs(phases - self._first_phase).max() > _CERTAIN_DRIFT:
            return True
        if times.size < 3:
            return bool(abs(rates.mean()) * segment_symbols > 3 * _STEADY_DRIFT)
        straight = np.polynomial.Polynomial.fit(times, phases, 1)(times)
        return bool(np.ptp(straight) > max(_STEADY_DRIFT, 10 * np.abs(phases - straight).max()))


def _local_rates(seen: Sightings) -> np.ndarray:
    weighted, weights = (
        ndimage.uniform_filter1d(values, 9, mode="constant")
        for values in (seen.rate_errors * seen.strengths, seen.strengths)
    )
    return np.asarray(weighted / weights)


def _smoothed(times: np.ndarray, phases: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """Fit the straightest line that the noise allows, since jitter would come out as ISI."""
    if times.size < 3:
        return phases
    precisions = 2 * np.pi * np.sqrt(2 * strengths)
    # That is the jitter from noise alone. A clean signal has less, which its roughness shows.
    share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
    roughness = phases[1:-1] - (1 - share) * phases[:-2] - share * phases[2:]
    jitter = min(1.0, 2 * np.median(np.abs(roughness) * precisions[1:-1]))
    allowance = times.size * jitter**2
    spline = interpolate.splrep(times, phases, precisions, k=1, s=allowance, full_output=True)[0]
    return np.asarray(interpolate.splev(times, spline))
