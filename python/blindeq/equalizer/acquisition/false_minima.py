"""Telling right taps from ones that exploit a pattern in the data.

The symbols of a shift register's sequence obey short recurrences, so that a few delayed copies can
add up to another sequence of exact constellation points. No cost on the output can reject that.
But the input is the symbols sent through a short channel, and any other sequence explains less of
it.
"""

import numpy as np

from blindeq.equalizer.acquisition.channel import channel_of, wiener_taps
from blindeq.equalizer.acquisition.refinement import DECISION_ROUNDS, POLISH_SWEEPS, refine
from blindeq.equalizer.acquisition.significance import (
    chance_gain,
    eye_is_open,
    is_carrier,
    is_trusted,
)
from blindeq.equalizer.acquisition.starts import START_PLACES, Steps, minimum_phase
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.model.channel import Channel
from blindeq.equalizer.model.targets import DECISIONS, MODULUS
from blindeq.equalizer.periodicity import autocorrelation_energy

# Decided symbols with more autocorrelation energy than this may be a sum of delayed copies. Four
# equal copies, the fewest that add up to exact points, have 0.37.
_SUSPECT_AUTOCORRELATION = 0.15
# New decisions are better if they cut the input's unexplained power to this share, which chance
# does not do.
_BETTER_EXPLAINED = 0.7


def reject_false_minimum(
    window: Window, solution: Solution, held_taps: np.ndarray
) -> Steps[Solution]:
    """Return the solution, unless its symbols are suspect and others explain the input better."""
    sharp = not window.alphabet.has_rings and eye_is_open(window, solution)
    if not window.alphabet.has_points or not (sharp or solution.criterion == DECISIONS):
        return solution
    decided = solution if solution.criterion == DECISIONS else window.decide(solution, 0)
    if not _is_suspect(window, decided):
        return solution
    best, least = (
        solution,
        (1 - chance_gain(window, decided)) * channel_of(window, decided).noise.sum(),
    )
    size, inputs = window.num_taps, window.history.inputs
    spikes = [
        window.centred(window.spike(int(place * length), length))
        for length in {size, max(size // 3 // inputs, 1) * inputs}
        for place in START_PLACES
    ]
    for taps in [
        window.evaluate(held_taps).taps,
        solution.taps,
        minimum_phase(window).taps,
        *spikes,
    ]:
        rival = refine(window, window.solve(taps, MODULUS, POLISH_SWEEPS), brief=True)
        rival = window.decide(rival, 0)
        rival, channel = _through_channel(window, rival, channel_of(window, rival))
        unexplained = channel.noise.sum()
        if unexplained < least and not is_carrier(window, rival):
            best, least = (
                rival if is_trusted(window, rival) else window.evaluate(rival.taps),
                unexplained,
            )
            best = best._replace(fitted=True)
            if not _is_suspect(window, rival):
                break
        yield
    return best


def _through_channel(
    window: Window, solution: Solution, channel: Channel
) -> tuple[Solution, Channel]:
    """Take the channel's Wiener taps, for as long as their decisions explain more of the input.

    Taps fitted to a short repeating pattern can learn its wrong decisions. Wiener's taps, which
    come from the channel alone, cannot.
    """
    for _ in range(DECISION_ROUNDS):
        again = window.decide(window.solve(wiener_taps(window, channel)), 0)._replace(fitted=True)
        fit = channel_of(window, again)
        better = fit.noise.sum() < _BETTER_EXPLAINED * channel.noise.sum()
        if not better or is_carrier(window, again):
            break
        solution, channel = again, fit
    return solution, channel


def _is_suspect(window: Window, solution: Solution) -> bool:
    """A sum of delayed copies is correlated at their lags, and the symbols sent seldom are."""
    symbols, lags = (
        window.symbols(solution) * window.informative,
        min(window.span, window.count // 4),
    )
    return autocorrelation_energy(symbols, 0, window.count, lags) > _SUSPECT_AUTOCORRELATION
