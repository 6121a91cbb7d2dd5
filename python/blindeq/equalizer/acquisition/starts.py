"""Where descent begins."""

from collections.abc import Generator
from typing import TypeVar

import numpy as np
from scipy.ndimage import uniform_filter1d

from blindeq.equalizer.acquisition.refinement import POLISH_SWEEPS, polish, refine
from blindeq.equalizer.acquisition.significance import (
    beats_noise,
    eye_is_open,
    is_carrier,
    rank,
    shows_signal,
)
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.history import joined, split
from blindeq.equalizer.model.carrier import line_frequency
from blindeq.equalizer.model.targets import MODULUS

# Where a start has its one tap, as shares of the filter's length. A stream tries only the first
# few, since it will search again soon. A record has one chance, and tries them all.
START_PLACES = (0.5, 0.25, 0.75, 0.1, 0.9, 0.37, 0.63, 0.0)
_USUAL_STARTS = 3
# The short filter that descent starts in has at least this many taps on each input.
_FEWEST_START_TAPS = 8
# A record also starts in filters of these shares of the taps, since each length has its own minima.
_LONGER_STARTS = (0.7, 1.0)
# The sweeps from each start, which are enough to leave the flat region about a poor one, and those
# of a probe.
_START_SWEEPS = 12
_PROBE_SWEEPS = 6
# No other start is tried once the dispersion is below this, at about 13 dB of SINR.
_GOOD_START = 0.1
# A predictor of p taps that is fitted to n symbols leaves p / n of ISI, here -23 dB.
_SYMBOLS_PER_PREDICTOR_TAP = 200
# At most this many interfering carriers are removed. Each is averaged over this many symbols: few
# enough to follow its drift, yet enough to take little of the signal with it.
_MOST_CARRIERS = 2
_CARRIER_SPAN = 65

_Result = TypeVar("_Result")
# Work that pauses at each `yield`, so that a stream can spread it over calls.
Steps = Generator[None, None, _Result]


def bypass(window: Window) -> Solution:
    """Return no equalizer at all: the steadiest input and sampling phase, at unit power."""
    size = min(window.history.columns, window.num_taps)
    spikes = [window.spike(position, size) for position in range(size)]
    steadiest = (
        min(spikes, key=lambda taps: window.solve(taps).dispersion) if size > 1 else spikes[0]
    )
    return window.evaluate(window.centred(steadiest))


def minimum_phase(window: Window) -> Solution:
    """Return the inverse of the channel, if that is minimum-phase as a line of sight mostly is.

    It needs second-order statistics alone, and so far fewer symbols than a nearly Gaussian
    constellation's modulus does.
    """
    size = min(window.num_taps, max(window.informative_count // _SYMBOLS_PER_PREDICTOR_TAP, 2))
    return window.evaluate(window.centred(window.prediction_error(size)))


def probe_for_signal(window: Window) -> bool:
    """Return whether one brief descent finds the window steadier than noise."""
    if window.silent:
        return False
    size = window.num_taps
    spike = window.spike(size // 2, size)
    # A prediction-error filter cancels a carrier, which would capture a start from a spike.
    narrow = window.alphabet.has_points and window.is_narrowband
    found = window.solve(window.prediction_error(size) if narrow else spike, MODULUS, _PROBE_SWEEPS)
    return shows_signal(window, found)


def blind_start(window: Window, thorough: bool) -> Steps[Solution]:
    """Return the best solution from no knowledge, cancelling any carriers that capture it."""
    first = found = yield from _from_spikes(window, thorough)
    cleared = window
    for _ in range(_MOST_CARRIERS):
        if not is_carrier(window, found):
            break
        cleared = _without_carrier(cleared, found.output)
        if cleared.silent:
            return first
        found = yield from _from_spikes(cleared, thorough)
    # A converter's rounding of a bare carrier is uniform, which passes for a signal at about 6 dB.
    if cleared is window or is_carrier(window, found) or not eye_is_open(window, found):
        return first
    if not beats_noise(cleared, found):
        return first
    # These taps put notches where the carriers are, and descent stays near them.
    return polish(window, window.evaluate(window.fit(cleared.symbols(found))))


def _from_spikes(window: Window, thorough: bool) -> Steps[Solution]:
    """Descend from single taps in a filter of half the length, and if `thorough` in longer ones.

    Every tap brings minima that fit only the window's noise. A short filter has fewer, so it
    finds a signal on fewer symbols, and it is then grown to the full length.
    """
    whole, inputs = window.num_taps, window.history.inputs
    short = min(max(whole // 2, _FEWEST_START_TAPS * inputs), whole)
    places = START_PLACES[: None if thorough else max(_USUAL_STARTS, inputs)]
    solutions = []
    longer = [max(int(share * whole), short) for share in _LONGER_STARTS if thorough]
    for size in sorted({short, *longer}):
        starts = []
        lags = [int(place * (size // inputs)) for place in places]
        for position in sorted({lag * inputs + k % inputs for k, lag in enumerate(lags)}):
            starts.append(window.solve(window.spike(position, size), MODULUS, _START_SWEEPS))
            if not thorough and is_good_enough(window, starts[-1]):
                break
            yield
        grown = window.centred(min(starts, key=rank).taps)
        solutions.append(window.solve(grown, MODULUS, POLISH_SWEEPS))
    if not window.alphabet.circular:
        # For BPSK, s[n] + j s[n - k] has constant modulus too, so only decisions can rank these.
        solutions = [refine(window, s) if beats_noise(window, s) else s for s in solutions]
    return min(solutions, key=rank)


def is_good_enough(window: Window, solution: Solution) -> bool:
    """Return whether more starts are needless, since decisions will lead on from this one."""
    plain = window.alphabet.circular and not window.alphabet.has_rings
    return plain and solution.dispersion < _GOOD_START


def _without_carrier(window: Window, captured: np.ndarray) -> Window:
    """Return a copy of a window, less the carrier that dominates the output `captured`."""
    columns = joined(window.history.by_column())
    # Each column sees the carrier rotate by the same angle from symbol to symbol.
    phasors = np.exp(1j * line_frequency(captured) * np.arange(columns.shape[1]))
    carrier = uniform_filter1d(columns * phasors.conj(), _CARRIER_SPAN) * phasors
    return window.with_history(window.history._replace(samples=split((columns - carrier).ravel())))
