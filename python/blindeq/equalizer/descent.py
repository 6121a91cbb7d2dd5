"""Exact coordinate descent on a whitened window.

The output is y = X w. A step t along whitened direction i adds t a to it, where a is that
direction's column. Along the real or the imaginary part of t, the sum of (|y|^2 - R)^2 is a
quartic, whose minimum is a root of a cubic (Zeng and So, Coordinate Descent Algorithms for Phase
Retrieval); the sum of |y - d|^2 is a parabola. Neither needs a step size.
"""

from typing import NamedTuple

import numpy as np

from blindeq.dsp.fir import add_scaled, apply_taps, correlate, power_and_dispersion
from blindeq.dsp.jit import int64, stream_kernel
from blindeq.dsp.quartic import quartic_argmin, quartic_change
from blindeq.dsp.simd import (
    LANES,
    if_less,
    lane_sum,
    load,
    load_real,
    multiply_add,
    store,
    store_real,
    zeros,
)
from blindeq.equalizer.model.targets import (
    DECISIONS,
    Targets,
    clipped_sum,
    outlier_limit,
    set_targets,
)

# A sweep that saves less than this share of the cost (0.004 dB) is the last.
_SETTLED_SWEEP = 1e-3

RULES = ("cyclic", "random", "greedy")
CYCLIC, RANDOM, GREEDY = range(3)


class Workspace(NamedTuple):
    """A whitened window, and room to descend on it."""

    directions: np.ndarray  # (taps, taps) complex128, lower triangle
    columns: np.ndarray  # (taps, 2, symbols): each direction's output, as a split signal
    loading: np.ndarray  # diagonal loading: by tap, the cost for each symbol of its energy
    anchor: np.ndarray  # the taps from which that energy is measured
    output: np.ndarray  # split signal
    target: np.ndarray  # split signal, as `set_targets` fills it
    weight: np.ndarray  # 1 for a symbol that counts in this sweep, 0 for one that does not
    real_taps: bool


@stream_kernel
def fill_columns(
    samples: np.ndarray, tap_offsets: np.ndarray, first: int, work: Workspace, start: int, end: int
) -> None:
    """Fill the columns of directions `start` to `end`."""
    for i in range(start, end):
        direction, count = work.directions[i, : i + 1], work.weight.size
        apply_taps(samples, tap_offsets, direction, first, count, work.columns[i], int64(0))


@stream_kernel
def _loading_terms(
    direction: np.ndarray, loading: np.ndarray, anchor: np.ndarray, taps: np.ndarray
) -> tuple[complex, float]:
    """Return (c, q) such that a step t changes the taps' loaded energy by 2 Re(c t) + q |t|^2."""
    cross, square = 0j, 0.0
    for k in range(direction.size):
        cross += (taps[k] - anchor[k]).conjugate() * direction[k] * loading[k]
        square += (direction[k].real ** 2 + direction[k].imag ** 2) * loading[k]
    return cross, square


@stream_kernel
def _take_step(
    direction: np.ndarray, column: np.ndarray, step: complex, taps: np.ndarray, output: np.ndarray
) -> None:
    for k in range(direction.size):
        taps[k] += step * direction[k]
    add_scaled(output, step, column, int64(0), output.shape[1])


@stream_kernel
def modulus_step(work: Workspace, i: int, taps: np.ndarray) -> float:
    """Minimise along the real, then the imaginary part of coordinate i. Returns the cost saved.

    A step u + jv changes a symbol's e = |y|^2 - target into e + 2 u p + 2 v r + (u^2 + v^2) q, with
    p + jr = y conj(a) and q = |a|^2, so nine sums from one pass serve both steps.
    """
    direction, column, count = work.directions[i, : i + 1], work.columns[i], work.weight.size
    ep = er = eq = pp = rr = pr = qp = qr = qq = zeros()
    for n in range(0, count, LANES):
        weight = load_real(work.weight, n, count - n)
        (yr, yi), (ar, ai) = load(work.output, n, count - n), load(column, n, count - n)
        ar, ai = ar * weight, ai * weight
        e = multiply_add(yr, yr, yi * yi) - load_real(work.target, n, count - n)
        p, r = multiply_add(yr, ar, yi * ai), multiply_add(yi, ar, yr * ai * -1)
        q = multiply_add(ar, ar, ai * ai)
        ep, er, eq = multiply_add(e, p, ep), multiply_add(e, r, er), multiply_add(e, q, eq)
        pp, rr, pr = multiply_add(p, p, pp), multiply_add(r, r, rr), multiply_add(p, r, pr)
        qp, qr, qq = multiply_add(q, p, qp), multiply_add(q, r, qr), multiply_add(q, q, qq)
    cross, square = _loading_terms(direction, work.loading, work.anchor, taps)
    penalty, d4, eq_sum, qp_sum, qr_sum = (
        2.0 * count,
        lane_sum(qq),
        lane_sum(eq),
        lane_sum(qp),
        lane_sum(qr),
    )
    d3, d2 = 4.0 * qp_sum, 4.0 * lane_sum(pp) + 2.0 * eq_sum + penalty * square
    d1 = 4.0 * lane_sum(ep) + 2.0 * penalty * cross.real
    u = quartic_argmin(d4, d3, d2, d1)
    change = quartic_change(d4, d3, d2, d1, u)
    d3, d2 = (
        4.0 * qr_sum,
        4.0 * lane_sum(rr) + 2.0 * (eq_sum + 2.0 * u * qp_sum + u * u * d4) + penalty * square,
    )
    d1 = 4.0 * (lane_sum(er) + 2.0 * u * lane_sum(pr) + u * u * qr_sum) - 2.0 * penalty * cross.imag
    v = 0.0 if work.real_taps else quartic_argmin(d4, d3, d2, d1)
    _take_step(direction, column, complex(u, v), taps, work.output)
    return -change - quartic_change(d4, d3, d2, d1, v)


@stream_kernel
def _steepest(work: Workspace, size: int) -> int:
    """Return the coordinate with the largest gradient of the modulus cost."""
    best, largest, count = 0, -1.0, work.weight.size
    for i in range(size):
        real_sum = imag_sum = zeros()
        for n in range(0, count, LANES):
            (yr, yi), (ar, ai) = (
                load(work.output, n, count - n),
                load(work.columns[i], n, count - n),
            )
            e = (yr * yr + yi * yi - load_real(work.target, n, count - n)) * load_real(
                work.weight, n, count - n
            )
            real_sum, imag_sum = (
                real_sum + e * (yr * ar + yi * ai),
                imag_sum + e * (yi * ar - yr * ai),
            )
        real, imag = lane_sum(real_sum), lane_sum(imag_sum)
        if real * real + imag * imag > largest:
            best, largest = i, real * real + imag * imag
    return best


@stream_kernel
def fit_sweep(work: Workspace, taps: np.ndarray) -> float:
    """Sweep once on the sum of |output - target|^2, and return the cost saved."""
    count, saved = work.weight.size, 0.0
    for i in range(taps.size):
        direction, column = work.directions[i, : i + 1], work.columns[i]
        real_sum = imag_sum = energy_sum = zeros()
        for n in range(0, count, LANES):
            weight, (ar, ai) = load_real(work.weight, n, count - n), load(column, n, count - n)
            (yr, yi), (dr, di) = load(work.output, n, count - n), load(work.target, n, count - n)
            ar, ai, er, ei = ar * weight, ai * weight, dr - yr, di - yi
            real_sum += multiply_add(er, ar, ei * ai)
            imag_sum += ei * ar - er * ai
            energy_sum += multiply_add(ar, ar, ai * ai)
        real, imag, energy = lane_sum(real_sum), lane_sum(imag_sum), lane_sum(energy_sum)
        cross, square = _loading_terms(direction, work.loading, work.anchor, taps)
        curvature = energy + count * square
        if 0.0 < curvature < 1e30 and abs(real) + abs(imag) < 1e30:
            step = (complex(real, imag) - count * cross.conjugate()) * (1 / curvature)
            step = complex(step.real, 0.0 if work.real_taps else step.imag)
            _take_step(direction, column, step, taps, work.output)
            saved += curvature * (step.real**2 + step.imag**2)
    return saved


@stream_kernel
def descend(
    work: Workspace,
    targets: Targets,
    criterion: int,
    carrier: np.ndarray,
    informative: np.ndarray,
    rule: int,
    sweeps: int,
    taps: np.ndarray,
) -> tuple[float, float, float, int]:
    """Improve `taps`, whose output `work` holds, on the symbols where `informative` is 1.

    It stops when a sweep gains little. Returns the mean cost, the output's power, its
    constant-modulus cost at the best gain, and the sweeps made.
    """
    weight, count = work.weight, work.weight.size
    used, cost, saved, sweep, draw = clipped_sum(informative, count, 1.0), 0.0, np.inf, 0, 1
    while True:
        set_targets(targets, criterion, work.output, int64(0), count, carrier, work.target, weight)
        for n in range(0, count, LANES):
            counted = load_real(informative, n, count - n) * load_real(weight, n, count - n)
            store_real(weight, n, count - n, counted)
        # The costs are clipped in three rounds, so that a few outliers cannot move their mean far.
        cost = 1.0
        for _ in range(3):
            cost = clipped_sum(weight, count, 0.5 * outlier_limit(cost)) / used
        if sweep == sweeps or saved < _SETTLED_SWEEP * cost * used:
            break
        for n in range(0, count, LANES):
            symbol_cost, counts = (
                load_real(weight, n, count - n),
                load_real(informative, n, count - n),
            )
            store_real(weight, n, count - n, if_less(symbol_cost, outlier_limit(cost), counts, 0))
        sweep, saved = sweep + 1, fit_sweep(work, taps) if criterion == DECISIONS else 0.0
        # Random draws repeat themselves: three times as many reach 95% of the coordinates.
        steps = 0 if criterion == DECISIONS else 3 * taps.size if rule == RANDOM else taps.size
        for i in range(steps):
            if rule == RANDOM:
                draw = draw * 48271 % 2147483647
                i = draw % taps.size
            elif rule == GREEDY:
                i = _steepest(work, taps.size)
            saved += modulus_step(work, i, taps)
    # The targets are no longer needed, so their array can hold the output on the symbols that
    # count.
    for n in range(0, count, LANES):
        (real, imag), counts = load(work.output, n, count - n), load_real(informative, n, count - n)
        store(work.target, n, count - n, real * counts, imag * counts)
    power, dispersion = power_and_dispersion(work.target, int64(0), count)
    share = used / count
    return cost, power / share, (dispersion + 1) * share - 1 if power > 0 else 1.0, sweep


@stream_kernel
def fit_delays(
    work: Workspace,
    wanted: np.ndarray,
    informative: np.ndarray,
    shifts: np.ndarray,
    taps: np.ndarray,
    costs: np.ndarray,
) -> None:
    """For each k, fit taps[k] by least squares so that output n is wanted[n - shifts[k]].

    costs[0, k] receives the mean squared error, and costs[1, k] the constant-modulus cost.
    """
    count = work.weight.size
    for k in range(shifts.size):
        start, end = max(shifts[k], 0), count + min(shifts[k], 0)
        for n in range(0, count, LANES):
            store(work.output, n, count - n, 0, 0)
            store(work.target, n, count - n, 0, 0)
            store_real(work.weight, n, count - n, 0)
        for n in range(start, end, LANES):
            real, imag = load(wanted, n - shifts[k], end - n)
            counts = load_real(informative, n, end - n)
            store(work.target, n, end - n, real * counts, imag * counts)
            store_real(work.weight, n, end - n, counts)
        energy = correlate(work.target, start, work.target, start, end - start).real
        saved = fit_sweep(work, taps[k])
        costs[0, k] = costs[1, k] = np.inf
        # Leaving symbols out makes the columns slightly correlated, so a fit that explains half of
        # the energy is given a second sweep.
        if saved > 0.5 * energy:
            costs[0, k] = (energy - saved - fit_sweep(work, taps[k])) / clipped_sum(
                work.weight, count, 1.0
            )
            costs[1, k] = power_and_dispersion(work.output, int64(0), count)[1]
