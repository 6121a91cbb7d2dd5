"""Judging each signal of an SC-PRIME batch without the truth.

The solver's own residual proves nothing: atoms that were learnt from a batch can be bent to fit
it, whatever it holds.
"""

from collections import Counter

import numpy as np

from blindeq.retrieval.problem import Problem, power
from blindeq.retrieval.ranking import PLAUSIBLE_NOISE, SINGLE_PRECISION, plausible_noise
from blindeq.retrieval.starts import has_ample_measurements

# With so few atoms a wrong signal leaves about twice the plausible noise, whatever M is.
_MEASUREMENTS_PER_ATOM = 8
_REFIT_STEPS = 60


def _residuals(problem: Problem, x: np.ndarray) -> np.ndarray:
    gaps = np.abs(problem.forward(x)) - problem.magnitudes
    sizes = np.linalg.norm(problem.magnitudes, axis=0)
    return np.linalg.norm(gaps, axis=0) / np.maximum(sizes, 1e-150)


def _few_atoms_explain(problem: Problem, atoms: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Say for each signal whether a refit of its strongest atoms matches its measurements."""
    count = int(np.clip(len(problem.magnitudes) // _MEASUREMENTS_PER_ATOM, 1, len(codes)))
    kept = np.argsort(np.argsort(-np.abs(codes), axis=0), axis=0) < count
    codes = codes * kept
    for _ in range(_REFIT_STEPS):
        slope = kept * (atoms.conj().T @ problem.magnitude_gradient(problem.forward(atoms @ codes)))
        curvature = power(problem.forward(atoms @ slope)).sum(axis=0)
        codes = codes - slope * power(slope).sum(axis=0) / np.maximum(curvature, 1e-300)
    return _residuals(problem, atoms @ codes) < PLAUSIBLE_NOISE * problem.spare_fraction(count)


def column_statuses(
    problem: Problem, x: np.ndarray, first_atoms: np.ndarray, codes: np.ndarray
) -> list[str]:
    """Trust a signal that the measurements pin down alone, or with atoms that were not learnt."""
    residuals = _residuals(problem, x)
    spare = problem.spare_fraction()
    is_pinned = (residuals < spare * plausible_noise(spare)) & (spare > 0.0)
    is_trusted = is_pinned
    if not is_pinned.all():
        is_trusted = is_pinned | _few_atoms_explain(problem, first_atoms, codes)
    is_exact = is_trusted & (residuals <= SINGLE_PRECISION) | ~problem.intensities.any(axis=0)
    failure = "poor_fit" if has_ample_measurements(problem) else "underdetermined"
    return list(np.select([is_exact, is_trusted], ["exact", "settled"], failure).tolist())


def batch_status(problem: Problem, statuses: list[str]) -> str:
    """Return the status of most of the signals that are not dark."""
    is_lit = problem.magnitudes.any(axis=0)
    counts = Counter(status for status, lit in zip(statuses, is_lit, strict=True) if lit)
    if counts["exact"] == counts.total():
        return "exact"
    failure = max(("poor_fit", "underdetermined"), key=counts.__getitem__)
    return "settled" if 2 * counts[failure] < counts.total() else failure
