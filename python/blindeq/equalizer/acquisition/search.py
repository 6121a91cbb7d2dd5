"""One search of a window: known taps first, then blind starts, then refinement and a verdict."""

from typing import NamedTuple, TypeVar

import numpy as np

from blindeq.equalizer.acquisition import significance
from blindeq.equalizer.acquisition.channel import channel_of, moves_dc
from blindeq.equalizer.acquisition.false_minima import reject_false_minimum
from blindeq.equalizer.acquisition.refinement import (
    DECISION_SWEEPS,
    MODEL_MISMATCH,
    at_best_delay,
    at_least_noise_gain,
    at_wiener_delay,
    polish,
    refine,
)
from blindeq.equalizer.acquisition.significance import beats_noise, expected_cost, is_carrier, rank
from blindeq.equalizer.acquisition.starts import (
    Steps,
    blind_start,
    bypass,
    is_good_enough,
    minimum_phase,
)
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.model.channel import Channel
from blindeq.equalizer.model.dc import MEAN_SIGMAS
from blindeq.equalizer.model.targets import DECISIONS, MODULUS

_Result = TypeVar("_Result")


class Finding(NamedTuple):
    """The best that a search saw."""

    window: Window  # with the DC offset that goes with the solution
    solution: Solution
    is_signal: bool  # beyond doubt, and strong enough to lock
    incumbent: Solution | None = None  # the held taps, refitted, if they show a signal
    channel: Channel | None = None  # of a signal

    @property
    def is_bypass(self) -> bool:
        return not self.solution.fitted and np.count_nonzero(self.solution.taps) == 1


def finish(steps: Steps[_Result]) -> _Result:
    """Run all steps at once, and return their result."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value


def search(
    window: Window,
    held_taps: np.ndarray,
    thorough: bool = False,
    *,
    only_held: bool = False,
    refitting: bool = False,
) -> Steps[Finding]:
    """Return the best taps and DC offset for a window that is not silent.

    A mean in the input may be the radio's or the data's own. Both are tried, and once there are
    decisions, the channel's fit tells the two apart. With `only_held` no other start is tried,
    which might lead to another signal.
    """
    window.skip_repeats()
    mean, power = window.moments()
    share = np.abs(mean) ** 2 / (power + 1e-300)
    offsets: list[np.ndarray | None] = [None]
    if share.max() > MEAN_SIGMAS**2 / window.informative_count:
        offsets.append(mean)
    findings = []
    for offset in offsets:
        trial = window if offset is None else window.less(offset)
        # The mean of narrowband FM is its own carrier.
        if trial.silent or (trial.is_anchored and trial is not window):
            continue
        if trial is not window:
            trial.skip_repeats()
        findings.append(
            (yield from _best_taps(trial, held_taps, thorough, only_held, thorough or refitting))
        )
        if findings[-1].is_signal and findings[-1].solution.criterion == DECISIONS:
            break
    best = min(findings, key=_merit)
    if not best.is_signal:
        return best
    yield
    window, solution, incumbent, channel = *best[:2], best.incumbent, channel_of(*best[:2])
    if solution.criterion != DECISIONS:
        return best._replace(channel=channel)
    if moves_dc(window, solution, channel):
        centred = window.less(channel.dc - window.dc)
        centred.dc = channel.dc
        centred.skip_repeats()
        # The symbols are the same, but taps that made a notch for the offset need it no more.
        taps = centred.fit(window.symbols(solution))
        centred_fit = centred.solve(taps, DECISIONS, DECISION_SWEEPS, solution.carrier)
        if (
            centred_fit.cost
            < (1 + significance.chance_gain(window, solution)) * solution.cost + 1e-5
        ):
            window, solution, incumbent = centred, centred_fit, None
        yield
    solution, channel = at_wiener_delay(window, solution, channel)
    if window.history.sps > 1:
        solution, channel = at_least_noise_gain(window, solution, channel)
    if plain := _bypass_on_decisions(window, solution, channel):
        solution, channel = plain, channel_of(window, plain)
    return Finding(window, solution, True, incumbent, channel)


def _bypass_on_decisions(window: Window, solution: Solution, channel: Channel) -> Solution | None:
    """Return the strongest path alone, if the solution cannot be expected to beat it."""
    energies = np.abs(channel.paths) ** 2
    shares = energies.max(axis=1) / (energies.sum(axis=1) + channel.noise + 1e-300)
    column, expected = int(shares.argmax()), expected_cost(window, solution)
    places = np.flatnonzero(window.history.tap_columns == column)
    if 1 - shares[column] > MODEL_MISMATCH * expected / solution.power or not places.size:
        return None
    taps = np.zeros(window.num_taps, complex)
    taps[places[places.size // 2]] = (
        shares[column] * (solution.power / energies[column].max()) ** 0.5
    )
    plain = window.decide(window.solve(taps), 0)
    # The channel fit saw only the latest symbols, so the gain is set from the whole window.
    wanted, signal = window.symbols(plain) * window.informative, plain.signal * window.informative
    gain = float((wanted * signal).sum() / (signal * signal).sum())
    plain = window.solve(gain * taps, DECISIONS, 0, plain.carrier)
    return plain if plain.cost <= expected else None


def _merit(finding: Finding) -> tuple[bool, bool, int, float]:
    window, solution = finding[:2]
    return (
        not finding.is_signal,
        is_carrier(window, solution),
        -solution.criterion,
        expected_cost(window, solution),
    )


def _best_taps(
    window: Window, held_taps: np.ndarray, thorough: bool, only_held: bool, has_time: bool
) -> Steps[Finding]:
    bypassed, held = bypass(window), window.evaluate(held_taps)
    guesses = [bypassed] if np.count_nonzero(held_taps) == 1 else [held, bypassed]
    guesses = [held] if only_held else guesses
    if window.alphabet.has_rings and window.history.columns == 1:
        guesses.append(minimum_phase(window))
    guesses = [g for g in guesses if significance.shows_signal(window, g)]
    solutions, incumbent = [], None
    for guess in guesses:
        solutions.append(polish(window, guess))
        incumbent = solutions[-1] if guess is guesses[0] and guess is not bypassed else incumbent
        yield
        good_enough = (window.is_anchored or not thorough) and is_good_enough(window, solutions[-1])
        if solutions[-1].criterion == DECISIONS or good_enough:
            break
    else:
        start = held if only_held else (yield from blind_start(window, thorough))
        if significance.shows_signal(window, start):
            solutions.append(start)
        elif not guesses:
            return Finding(window, start, False)

    def order(solution: Solution) -> tuple[bool, bool, tuple[int, float]]:
        doubtful = significance.may_be_false_minimum(window, solution, bypassed)
        return is_carrier(window, solution), doubtful, rank(solution)

    best = min(solutions, key=order) if len(solutions) > 1 else solutions[0]
    best = steadiest = yield from _improve(window, best, bypassed)
    if best.criterion == MODULUS or significance.may_be_false_minimum(window, best, bypassed):
        # Taps are applied only if they should beat no equalizer, and those in use, on new symbols.
        fitted = [best] if beats_noise(window, best) else []
        unfitted = [guess for guess in guesses if guess is held or guess is bypassed]
        rivals = [
            s
            for s in fitted + unfitted
            if not significance.may_be_false_minimum(window, s, bypassed)
        ]
        rivals = rivals if only_held and rivals else [bypassed, *rivals]
        best = min(rivals, key=lambda solution: expected_cost(window, solution))
        unproven = best is bypassed and not any(guess is bypassed for guess in guesses)
        if unproven or best.dispersion >= window.settings.lock_threshold:
            # Too weak to lock. On rings, a pattern in the data may be all that made it steadier.
            return Finding(window, best if window.alphabet.has_rings else steadiest, False)
    if significance.is_periodic(window, best):
        return Finding(window, best, False)
    # Testing for a false minimum takes long, so a stream that has just met the signal leaves it to
    # a refit.
    if has_time and best.fitted and not is_carrier(window, best):
        best, suspect = (yield from reject_false_minimum(window, best, held_taps)), best
        incumbent = incumbent if best is suspect else None
    is_signal = best.dispersion < (
        1 if best.criterion == DECISIONS else window.settings.lock_threshold
    ) and not significance.is_clipped_noise(window, best, bypassed)
    return Finding(window, best, is_signal, incumbent)


def _improve(window: Window, solution: Solution, bypassed: Solution) -> Steps[Solution]:
    """Move a solution to its finest criterion. If decisions fail, try the best delay."""
    # A constellation with rings needs the best delay first, or its points do not stand apart.
    if not window.alphabet.has_rings:
        solution = refine(window, solution)
    if solution.criterion == DECISIONS:
        return solution
    yield
    moved = at_best_delay(window, solution)
    if significance.may_be_false_minimum(window, moved, bypassed):
        moved = solution
    yield
    return refine(window, moved) if window.alphabet.has_rings or moved is not solution else moved
