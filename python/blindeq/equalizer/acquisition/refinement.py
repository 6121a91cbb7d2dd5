"""From an open eye to the best taps: finer targets, and the best delay."""

import functools

import numpy as np

from blindeq.equalizer.acquisition.channel import (
    channel_of,
    wiener_errors,
)
from blindeq.equalizer.acquisition.significance import chance_gain, is_carrier, is_trusted, rank
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.history import split
from blindeq.equalizer.model.carrier import axis_of_square, smoothed_carrier
from blindeq.equalizer.model.channel import Channel
from blindeq.equalizer.model.targets import DECISIONS, MODULUS, RINGS

# The most sweeps of one descent: from taps that are near a minimum, on rings, and on decisions.
# Rings need more, because symbols change ring as the taps move.
POLISH_SWEEPS = 12
_RING_SWEEPS = 30
DECISION_SWEEPS = 6
# Finding the carrier and descending on decisions alternate for at most this many rounds. They stop
# once a round leaves more than this share of the cost.
DECISION_ROUNDS = 6
_SETTLED_ROUND = 0.98
# The search for the best delay has at most this many rounds, each of which polishes this many
# delays. It stops once a round leaves more than this share of the cost.
_DELAY_ROUNDS = 3
_DELAYS_POLISHED = 2
_SETTLED_DELAY = 0.9
# Another delay is worth a fit if its Wiener error is below this share of the present one (0.02 dB).
_BETTER_DELAY = 0.995
# A channel estimate is not believed if the error that it predicts is this many times the real one.
MODEL_MISMATCH = 2.0
# Of two sets of taps that fit alike, one is preferred if it has below this share of the other's
# noise gain (1.5 dB).
_LESS_NOISE_GAIN = 0.7


def refine(window: Window, solution: Solution, brief: bool = False) -> Solution:
    """Try rings and decisions, and return the finest criterion that can be trusted.

    A `brief` try takes fewer sweeps, for taps that are either nearly right or not worth more work.
    """
    alphabet = window.alphabet
    if not alphabet.has_points or solution.criterion == DECISIONS:
        return solution
    # The modulus sees only the radial half of the error, doubled by squaring, so the dispersion is
    # about twice the mean squared error. Far above the limit, decisions cannot be trusted.
    if (
        alphabet.circular
        and not alphabet.has_rings
        and solution.dispersion > 2.5 * alphabet.error_limits[DECISIONS]
    ):
        return solution
    best = start = solution
    if alphabet.has_rings and solution.criterion < RINGS:
        sweeps = (POLISH_SWEEPS if brief else _RING_SWEEPS) * alphabet.circular
        start = window.solve(solution.unit_taps, RINGS, sweeps)
        best = start if alphabet.circular and is_trusted(window, start) else solution
    decided = _decide(window, start)
    if not alphabet.circular and not is_trusted(window, decided):
        # Real symbols at two delays and at right angles make a square constellation. Decisions on
        # one line do not converge from there, so the taps are first fitted to one side of the
        # square.
        axis = axis_of_square(solution.output)
        one_side = np.sqrt(2) * (solution.output * axis.conj()).real * axis
        decided = _decide(window, window.solve(window.fit(split(one_side))))
    if alphabet.soft_targets and not brief and not is_trusted(window, decided):
        decided = _decide(window, _sharpen(window, solution))
    # Heavy phase noise makes decisions worse targets than a constant modulus is.
    outdone = not window.settings.needs_carrier and decided.cost > decided.dispersion + 1e-4
    return decided if is_trusted(window, decided) and not outdone else best


def _decide(window: Window, solution: Solution) -> Solution:
    """Find the carrier and descend on decisions in turn, for as long as that helps."""
    solution = window.decide(solution, DECISION_SWEEPS)
    # On one ring, the carrier does not depend on taps that are still improving.
    plain = window.alphabet.circular and not window.alphabet.has_rings
    if plain or (not window.alphabet.has_rings and is_trusted(window, solution)):
        return solution
    for _ in range(DECISION_ROUNDS):
        solution, earlier = window.decide(solution, DECISION_SWEEPS), solution
        if solution.cost > _SETTLED_ROUND * earlier.cost:
            break
    return solution


def _sharpen(window: Window, solution: Solution) -> Solution:
    """Descend on the likelihood of the constellation in ever less noise."""
    solution = window.solve(solution.unit_taps)
    for soft in window.alphabet.soft_targets:
        for _ in range(2):
            carrier = smoothed_carrier(window.alphabet, solution.output, soft.variance)
            solution = window.solve(
                solution.taps, DECISIONS, DECISION_SWEEPS, carrier, soft.targets
            )
    return solution


def at_wiener_delay(
    window: Window, solution: Solution, channel: Channel
) -> tuple[Solution, Channel]:
    """Move a solution on decisions to the delay that is best for its channel."""
    errors = wiener_errors(window, channel)
    present = errors[-channel.first_lag]
    if not present < MODEL_MISMATCH * (solution.cost + 1e-5):
        # The fit has missed part of the channel, as it does of one that is longer than the taps.
        moved = at_best_delay(window, solution)
        return moved, channel if moved is solution else channel_of(window, moved)
    if shift := _better_delay(window, errors, channel):
        for cost, taps, carrier in window.at_delays(solution, np.array([shift]), 1):
            if cost < solution.cost:
                moved = window.solve(taps, DECISIONS, DECISION_SWEEPS, carrier)
                if moved.cost < solution.cost:
                    return moved, channel._replace(first_lag=channel.first_lag - shift)
    return solution, channel


def at_least_noise_gain(
    window: Window, solution: Solution, channel: Channel
) -> tuple[Solution, Channel]:
    """Move oversampled taps to a delay that fits as well with smaller taps.

    A drifting clock moves the taps to one end of the filter, where they grow. The drift within the
    window hides that from the cost, but large taps are harder to track.
    """
    errors = wiener_errors(window, channel._replace(residual=None))
    if shift := _better_delay(window, errors, channel):
        for _, taps, carrier in window.at_delays(solution, np.array([shift]), 1):
            moved = window.solve(taps, DECISIONS, DECISION_SWEEPS, carrier)
            as_good = moved.cost < (1 + chance_gain(window, solution)) * solution.cost
            if as_good and has_less_noise_gain(moved.taps, solution.taps):
                return moved, channel._replace(first_lag=channel.first_lag - shift)
    return solution, channel


def has_less_noise_gain(taps: np.ndarray, others: np.ndarray) -> bool:
    """Return whether `taps` amplify white noise clearly less than `others` do."""
    return bool(np.vdot(taps, taps).real < _LESS_NOISE_GAIN * np.vdot(others, others).real)


def _better_delay(window: Window, errors: np.ndarray, channel: Channel) -> int:
    """Return the shift to the least of Wiener's `errors`, or 0 if it gains nothing."""
    reach, middle = window.count // 4, -channel.first_lag
    shift = int(errors[max(middle - reach, 0) : middle + reach].argmin()) - min(middle, reach)
    return shift if errors[middle + shift] < _BETTER_DELAY * errors[middle] else 0


def at_best_delay(window: Window, solution: Solution) -> Solution:
    """Return a solution at its best delay. The cost has a minimum for each, several dB apart.

    With no channel to go by, taps are fitted by least squares to the solution's own symbols at
    other delays, and the best few are polished.
    """
    shifts = _shifts(window.span, window.count)
    exact = solution.criterion == DECISIONS
    sweeps = DECISION_SWEEPS if exact else POLISH_SWEEPS
    for _ in range(_DELAY_ROUNDS if shifts.size and not window.is_anchored else 0):
        fits = window.at_delays(solution, shifts, 1 if exact else _DELAYS_POLISHED)
        rivals = [
            window.solve(taps, solution.criterion, sweeps, carrier)
            for cost, taps, carrier in fits
            if not exact or cost < solution.cost
        ]
        usable = [rival for rival in rivals if not is_carrier(window, rival)]
        solution, earlier = min([solution, *usable], key=rank), solution
        if exact or solution.cost > _SETTLED_DELAY * earlier.cost:
            break
    return solution


@functools.lru_cache(maxsize=256)
def _shifts(span: int, count: int) -> np.ndarray:
    sizes, size = [], 1
    while size <= min(span + 2, count // 4):
        sizes.append(size)
        # Long filters have a broad best delay, so a coarse grid finds it.
        size += max(1 + size // 4, span // 14)
    return np.array([sign * size for size in sizes for sign in (1, -1)], np.int64)


def polish(window: Window, solution: Solution) -> Solution:
    """Return the solution next to an unfitted one, skipping the modulus if it is good already."""
    refined = refine(window, solution, brief=True)
    if refined.criterion > MODULUS:
        return refined
    return window.solve(solution.taps, MODULUS, POLISH_SWEEPS)
