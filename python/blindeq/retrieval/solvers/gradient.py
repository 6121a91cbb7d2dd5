"""Full-gradient descents: Wirtinger flow, its optimal-step form, and conjugate gradients."""

import itertools
import math

import numpy as np

from blindeq.dsp.quartic import quartic_argmin
from blindeq.retrieval.attempt import Steps
from blindeq.retrieval.problem import Problem, energy, power


def scheduled_step(iteration: int, ceiling: float) -> float:
    """Return the step of Candes, Li and Soltanolkotabi, before its division by |x0|^2."""
    return min(1.0 - math.exp(-iteration / 330.0), ceiling)


def _exact_intensity_step(y: np.ndarray, gaps: np.ndarray, change: np.ndarray) -> float:
    """Return the t that minimises the intensity misfit of y + t change; `gaps` is |y|^2 - b."""
    c, p = power(change), (y.conj() * change).real
    return quartic_argmin(c @ c, 4.0 * (c @ p), 4.0 * (p @ p) + 2.0 * (c @ gaps), 4.0 * (gaps @ p))


def _magnitude_step(problem: Problem, y: np.ndarray, change: np.ndarray) -> float:
    """Return a t that lowers the magnitude misfit of y + t change: Gauss-Newton's, if it does."""
    sizes = np.abs(y)
    slopes = (y.conj() * change).real / np.maximum(sizes, 1e-150)
    gaps = problem.magnitudes - sizes
    newton = float(gaps @ slopes) / (energy(slopes) or np.inf)
    if energy(np.abs(y + newton * change) - problem.magnitudes) <= energy(gaps):
        return newton
    return float(gaps @ slopes) / (energy(change) or np.inf)


def wirtinger_flow(problem: Problem, x: np.ndarray, rng: np.random.Generator) -> Steps:
    """WF with the published schedule, whose ceiling is lowered if A makes it unstable.

    x -= mu_k / (M |x0|^2) A^H ((|y|^2 - b) y), with mu_k = min(1 - exp(-k / 330), 0.2).
    Candes, Li and Soltanolkotabi, "Phase Retrieval via Wirtinger Flow", 2015.
    """
    unit = 1.0 / (problem.magnitudes.size * (energy(x) or 1.0))
    ceiling = 0.2
    y = problem.forward(x)
    objective = problem.intensity_misfit(y)
    for iteration in itertools.count(1):
        yield x, objective
        gradient = problem.adjoint((power(y) - problem.intensities) * y)
        change = problem.forward(gradient)
        step = scheduled_step(iteration, ceiling)
        while (lower := problem.intensity_misfit(y - step * unit * change)) > objective:
            ceiling = step = 0.7 * step
            if step < 1e-20:
                return
        x, y, objective = x - step * unit * gradient, y - step * unit * change, lower


def optimal_step_flow(problem: Problem, x: np.ndarray, rng: np.random.Generator) -> Steps:
    """WFOS: the exact minimum along each gradient.

    x += t g with g = A^H ((|y|^2 - b) y) and t = argmin sum((|y + t A g|^2 - b)^2).
    Jiang and Liu's Wirtinger flow with optimal step size, as Zeng and So describe it.
    """
    y = problem.forward(x)
    while True:
        gaps = power(y) - problem.intensities
        yield x, float(gaps @ gaps) / problem.intensity_energy
        gradient = problem.adjoint(gaps * y)
        change = problem.forward(gradient)
        step = _exact_intensity_step(y, gaps, change)
        x, y = x + step * gradient, y + step * change


def conjugate_gradients(
    problem: Problem, x: np.ndarray, kind: str, support: np.ndarray | float = 1.0
) -> Steps:
    """Polak-Ribiere descent on the misfit of that `kind`, over the entries marked in `support`.

    x += t d with d = max(Re(g^H (g - g')) / |g'|^2, 0) d' - g, for the gradient g and the last
    step's g' and d' (Polak and Ribiere, 1969).
    """
    on_intensities = kind == "intensities"
    y = problem.forward(x)
    direction = last = np.zeros_like(x)
    while True:
        if on_intensities:
            gaps = power(y) - problem.intensities
            yield x, float(gaps @ gaps) / problem.intensity_energy
            slope = problem.adjoint(gaps * y)
        else:
            yield x, problem.magnitude_misfit(y)
            slope = problem.magnitude_gradient(y)
        slope *= support
        memory = np.vdot(slope, slope - last).real / (energy(last) or np.inf)
        direction, last = max(memory, 0.0) * direction - slope, slope
        change = problem.forward(direction)
        if on_intensities:
            step = _exact_intensity_step(y, gaps, change)
        else:
            step = _magnitude_step(problem, y, change)
        x, y = x + step * direction, y + step * change
