"""What a solution is worth, given that descent overfits whatever a window holds."""

import math

import numpy as np

from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.model.quality import CLOSED_EYE
from blindeq.equalizer.model.targets import DECISIONS, MODULUS, RINGS
from blindeq.equalizer.periodicity import (
    AUTOCORRELATION_LAGS,
    PERIOD_TEST_LENGTH,
    SHORTEST_LAG,
    find_period,
)

# Standard deviations by which taps that were not fitted to a window must beat noise. It is low,
# since a false alarm costs only a descent.
_UNFITTED_SIGMAS = 2.5
# A solution on rings or decisions may have this many times the dispersion that a search reaches on
# noise, since fitting those targets is evidence of a signal already.
_REFINED_ALLOWANCE = 1.5
# By criterion: fitting p taps to n symbols lowers their cost by this many times p / n of it.
_OVERFIT = (4, 12, 4)
# Below this output power, the limit on the error of decisions shrinks in proportion.
_LEAST_POWER = 0.5
# The autocorrelation energy from which an output may be a carrier. One with half of the power has
# 1.5, and narrowband noise adds to that.
_CARRIER_AUTOCORRELATION = 2.0
# No clipping of noise, short of slicing it to points, reaches a cost this low (about 15 dB).
_CLEAN_COST = 0.03
# Taps that lower the dispersion by this factor show that there is a channel to undo.
_CLEAR_GAIN = 1.3
# The input is clipped if this share of its samples is at the limit, as it is for noise that is
# clipped at 2.3 standard deviations.
_CLIPPED_SHARE = 0.01


def cost_on_noise(num_taps: int, count: float) -> float:
    """Return the usual constant-modulus cost that a search reaches on white Gaussian noise.

    It is exp(-2.9 sqrt(f) - 2.5 f) with f = (num_taps + 6) / symbols: a fit to trials at 5 to 64
    taps and 6 to 96 symbols a tap, from three starts. More starts in more taps reach lower.
    """
    freedom = (num_taps + 6) / count
    return math.exp(-2.9 * math.sqrt(freedom) - 2.5 * freedom)


def effective_count(window: Window, solution: Solution) -> float:
    """Return the number of independent symbols in the window, by Bartlett's formula."""
    return window.informative_count / (1 + 2 * window.autocorrelation_energy(solution))


def beats_noise(window: Window, solution: Solution) -> bool:
    """Return whether a solution is steadier than Gaussian noise could have come out."""
    count = effective_count(window, solution)
    if not solution.fitted:
        # On n symbols of noise, the dispersion has a mean of 1 and a variance of 4 / n.
        return solution.dispersion < 1 - _UNFITTED_SIGMAS * 2 / math.sqrt(count)
    # The cost that a search reaches on noise varies from window to window, the more so with many
    # taps. The solution must lie below that spread.
    share = 1 - window.num_taps**0.25 / math.sqrt(count)
    share = share if solution.criterion == MODULUS else _REFINED_ALLOWANCE
    return solution.dispersion < share * max(cost_on_noise(window.num_taps, count), 0.02)


def is_proven(window: Window, solution: Solution) -> bool:
    """Return whether a signal that a search has found needs no trial on later input.

    A record has no later input, and a thorough search with many taps overfits noise more than
    `cost_on_noise` allows for.
    """
    if solution.criterion != MODULUS or not solution.fitted:
        return True
    depth = min(1 + window.num_taps / 160, 1.35)
    return solution.dispersion < cost_on_noise(window.num_taps, window.informative_count) ** depth


def shows_signal(window: Window, solution: Solution) -> bool:
    """Return whether a solution is explained neither by noise nor by a bare carrier."""
    return beats_noise(window, solution) and not is_carrier(window, solution)


def overfit_factor(window: Window, solution: Solution) -> float:
    """Return the cost to expect on new symbols, over the cost on the window.

    For least squares it is Akaike's (n + p) / (n - p), about 1 + 2 p / n. The modulus sees only the
    radial half of each error, and targets that were decided from the output itself make the cost
    more optimistic still.
    """
    weight = _OVERFIT[solution.criterion] if solution.fitted else 0
    return 1 + weight * window.num_taps / window.informative_count


def expected_cost(window: Window, solution: Solution) -> float:
    """Return the cost to expect on the symbols after the window, at unit power."""
    on_modulus = solution.dispersion + window.alphabet.dispersion**2
    return (solution.cost if solution.criterion > MODULUS else on_modulus) * overfit_factor(
        window, solution
    )


def chance_gain(window: Window, solution: Solution) -> float:
    """Return the share of its cost that a rival of equal merit can save by chance."""
    count = window.informative_count
    margin = min(0.2, 0.01 + 4 * math.sqrt(window.num_taps) / count)
    if solution.criterion == MODULUS and window.alphabet.has_rings:
        # To this cost, the spread of the rings is noise too.
        return margin + 0.3 * (1 - cost_on_noise(window.num_taps, count))
    return margin


def rank(solution: Solution) -> tuple[int, float]:
    """Order solutions, best first: by the criterion that they can be trusted at, then by cost."""
    return -solution.criterion, solution.cost


def is_trusted(window: Window, solution: Solution) -> bool:
    """Return whether rings or decisions fit much better than they would fit random input."""
    limit = window.alphabet.error_limits[solution.criterion]
    # A weak output lies among the inner points, where even random input costs less.
    shrunk = solution.power**2 if solution.criterion == RINGS else solution.power / _LEAST_POWER
    limit *= min(shrunk, 1)
    cost = solution.cost
    if solution.criterion == DECISIONS and not window.alphabet.circular:
        # Taps with freedom to spare put any mixture of real symbols on the constellation's line.
        # Noise lies as much across that line as along it, so twice the error along it counts.
        across = (
            solution.power - abs(np.mean((solution.output * solution.carrier.conj()) ** 2))
        ) / 2
        cost = max(cost, 2 * (cost - across))
    return cost * overfit_factor(window, solution) < limit


def eye_is_open(window: Window, solution: Solution) -> bool:
    """Return whether the output is clean enough to show which symbols it holds."""
    return solution.dispersion < window.alphabet.dispersion + CLOSED_EYE


def is_carrier(window: Window, solution: Solution) -> bool:
    """Return whether the taps have picked out a carrier, whose modulus is constant too.

    Data with long runs of one symbol is as correlated as a carrier, but it is clean and does not
    repeat.
    """
    if (
        not window.alphabet.has_points
        or window.autocorrelation_energy(solution) < _CARRIER_AUTOCORRELATION
    ):
        return False
    return not eye_is_open(window, solution) or is_periodic(window, solution)


def is_periodic(window: Window, solution: Solution) -> bool:
    """Return whether all of the output repeats: descent can pick a weak carrier out of noise."""
    size, tested, every_lag = window.count, PERIOD_TEST_LENGTH, not window.alphabet.has_points
    if window.informative_count < size:
        return False
    if size < 1.5 * tested:
        # Too short to look for repeats in; the autocorrelation shows a carrier or an alternation.
        return not every_lag and window.autocorrelation_energy(solution) > AUTOCORRELATION_LAGS / 2
    longest, shortest = window.settings.longest_period, SHORTEST_LAG
    return all(
        find_period(solution.signal, end, shortest, min(longest, end - tested), every_lag)
        for end in (size, max(size // 2, min(size, 3 * tested)))
    )


def may_be_false_minimum(window: Window, solution: Solution, bypass: Solution) -> bool:
    """Return whether a low modulus cost may come from a pattern in the data, not from good taps.

    The cost assumes independent symbols. On others, taps can make a dense constellation steadier
    than it is when clean, and they correlate its symbols in doing so, where right taps would whiten
    it.
    """
    if solution.criterion == DECISIONS or not window.alphabet.has_rings:
        return False
    if solution.criterion == RINGS:
        # A fit to the rings proves the taps right, unless they have gathered the output on a few of
        # them.
        return solution.dispersion < window.alphabet.dispersion / 2
    chance = _UNFITTED_SIGMAS * window.informative_count**-0.5
    steadiest = window.alphabet.dispersion * (1 - 1.5 * chance)
    if solution.dispersion * overfit_factor(window, solution) < steadiest:
        return True
    # Right taps that have removed nearly all of the excess dispersion will have removed at least
    # half of the autocorrelation energy too.
    left, before = (each.dispersion - window.alphabet.dispersion for each in (solution, bypass))
    share = 0.5 if left < before / 8 else 1.0
    energy, energy_before = (
        window.autocorrelation_energy(each, window.span) for each in (solution, bypass)
    )
    return energy > share * energy_before + chance**2


def is_clipped_noise(window: Window, solution: Solution, bypass: Solution) -> bool:
    """Return whether the input is steady only because a converter or a limiter has clipped it.

    A clipped signal differs in that it is clean, or that taps make it steadier still.
    """
    gain = bypass.dispersion / (solution.dispersion * overfit_factor(window, solution) + 1e-9)
    exact = solution.criterion == DECISIONS or not window.alphabet.has_points
    # Dense points are near any sample, so their cost must be well below the limit for trusting
    # them.
    clean = min(_CLEAN_COST, window.alphabet.error_limits[solution.criterion] / 2)
    if gain > _CLEAR_GAIN or (exact and solution.cost < clean):
        return False
    real, imag = window.history.by_column()
    # A limit shows as many samples at the very top of the range: of either part, or the envelope.
    return any(
        np.mean(values >= values.max() - 1e-4 * np.ptp(values) - 1e-6 * abs(values.max()))
        > _CLIPPED_SHARE + 2 / values.size
        for values in (real, real**2 + imag**2)
    )
