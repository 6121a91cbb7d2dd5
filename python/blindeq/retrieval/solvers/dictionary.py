"""Qiu and Palomar's SC-PRIME. Here a `Problem` holds one column of measurements per signal."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np
import scipy.fft

from blindeq.retrieval.attempt import Attempt, Steps
from blindeq.retrieval.inputs import gaussian
from blindeq.retrieval.problem import Problem, energy
from blindeq.retrieval.solvers.soft_threshold import shrink
from blindeq.retrieval.starts import has_ample_measurements, weighted_start

# The first threshold, in units of sqrt(log(L) / M).
_FIRST_THRESHOLD = 0.25
_LOWEST_THRESHOLD = 1e-4
_STAGE_STEPS = 100
_LEARNING_STEPS = 500
_SHORT_STALL = 2e-3
# Codes that use up more of the measurements than this leaves are fitting noise.
_LEAST_SPARE = 0.6


def random_atoms(size: int, count: int, real: bool, rng: np.random.Generator) -> np.ndarray:
    """Return `count` random columns of unit norm."""
    atoms = gaussian(rng, (size, count), real)
    return atoms / np.linalg.norm(atoms, axis=0)


def cosine_atoms(
    sides: tuple[int, ...], count: int, real: bool, rng: np.random.Generator
) -> np.ndarray:
    """Return the DCT basis from low frequencies up, then as needed spikes, then random atoms."""
    size = math.prod(sides)
    cosines = reduce(np.kron, [scipy.fft.idct(np.eye(n), axis=0, norm="ortho") for n in sides])
    order = np.argsort(np.indices(sides).sum(axis=0).ravel(), kind="stable")
    extra = random_atoms(size, max(count - 2 * size, 0), real, rng)
    return np.hstack([cosines[:, order], np.eye(size), extra])[:, :count].copy()


def _fit_alone(problem: Problem, x: np.ndarray) -> np.ndarray:
    for _ in range(_STAGE_STEPS):
        x = x - problem.magnitude_gradient(problem.forward(x)) / problem.sensing.squared_norm
    return x


def first_signals(problem: Problem, atoms: np.ndarray) -> np.ndarray:
    """Fit each signal alone if M allows, else start it at the atom that suits it best."""
    levels = np.sqrt(np.mean(problem.magnitudes**2, axis=0))
    if has_ample_measurements(problem):
        x = np.zeros((len(atoms), levels.size), np.complex128)
        for index in np.flatnonzero(levels):
            sizes = problem.magnitudes[:, index] / levels[index]
            x[:, index] = weighted_start(replace(problem, intensities=sizes**2, magnitudes=sizes))
        return _fit_alone(problem, x * levels)
    seen = np.abs(problem.forward(atoms))
    gains = 1.0 / np.maximum(np.sqrt(np.mean(seen**2, axis=0)), 1e-9)
    best = np.argmax((seen * gains).T @ problem.magnitudes, axis=0)
    votes = np.bincount(best)
    if votes.max() > max(best.size / 3, 2):
        # An atom that suits so many, like the mean of image patches, is right for the rest too.
        best[:] = votes.argmax()
    return atoms[:, best] * gains[best] * levels


def _update_atoms(atoms: np.ndarray, codes: np.ndarray, x: np.ndarray) -> None:
    """Give each atom in turn its best value in the unit ball; all at once could raise the cost."""
    gram, overlap = codes.conj() @ codes.T, codes.conj() @ x.T
    for index in np.flatnonzero(gram.diagonal().real > 1e-100):
        atom = atoms[:, index] + (overlap[index] - atoms @ gram[index]) / gram[index, index].real
        atoms[:, index] = atom / max(math.sqrt(energy(atom)), 1.0)


class DictionaryLearning:
    """Minimises | |A X| - magnitudes |^2 + coupling |X - D Z|^2 + penalty |Z|_1 block by block."""

    def __init__(self, problem: Problem, x: np.ndarray, atoms: np.ndarray, coupling: float) -> None:
        self._problem, self._coupling = problem, coupling
        self.x, self.atoms, self.codes = x, atoms, np.linalg.pinv(atoms) @ x

    def steps(self, penalty: float, learn: bool = True) -> Steps:
        """Update the codes Z, the signals X and, with `learn`, the atoms D.

        Z = S(Z - D^H (D Z - X) / |D|^2, penalty / (2 coupling |D|^2)), and then
        X += (coupling (D Z - X) - A^H (Y - P(Y))) / (|A|^2 + coupling), in spectral norms.
        """
        problem, coupling = self._problem, self._coupling
        curvature = 0.0
        while True:
            y, gap = problem.forward(self.x), self.atoms @ self.codes - self.x
            prior = coupling * energy(gap) + penalty * float(np.abs(self.codes).sum())
            yield self.x, problem.magnitude_misfit(y) + prior / y.size
            conjugate = self.atoms.conj().T
            if learn or not curvature:
                curvature = float(np.linalg.eigvalsh(self.atoms @ conjugate)[-1]) or 1.0
            moved = self.codes - conjugate @ gap / curvature
            self.codes = shrink(moved, penalty / (2.0 * curvature * coupling))
            pull = coupling * (self.atoms @ self.codes - self.x) - problem.magnitude_gradient(y)
            self.x = self.x + pull / (problem.sensing.squared_norm + coupling)
            if learn:
                _update_atoms(self.atoms, self.codes, self.x)

    def _spare_fraction(self) -> float:
        """Return the share of the measurements that a typical signal's codes leave over."""
        used = float(np.median(np.count_nonzero(self.codes, axis=0)))
        return self._problem.spare_fraction(min(used, len(self.x)))

    def _noise(self) -> float:
        """Return the RMS noise of a magnitude, as a fit with no prior shows it; M must be ample."""
        gaps = np.abs(self._problem.forward(_fit_alone(self._problem, self.x)))
        gaps -= self._problem.magnitudes
        # The median ignores the few signals that are caught in false minima.
        misfit = np.median(np.mean(gaps**2, axis=0))
        return math.sqrt(misfit / self._problem.spare_fraction())

    def run_in_stages(self, attempt: Attempt) -> np.ndarray:
        """Lower the penalty in stages until the codes begin to fit noise, and return X.

        With few measurements the atoms learn only briefly, at the end: given time they would
        shed whatever A cannot see, which is just what they are there to supply.
        """
        rows, is_ample = self._problem.sensing.shape[0], has_ample_measurements(self._problem)
        unit = math.sqrt(math.log(self.atoms.shape[1] + 1) / rows)
        threshold, limit = _FIRST_THRESHOLD * unit, _LEARNING_STEPS if is_ample else _STAGE_STEPS
        while True:
            attempt.run(self.steps(2.0 * rows * threshold, is_ample), limit=limit)
            floor = max(0.5 * unit * self._noise() if is_ample else 0.0, _LOWEST_THRESHOLD)
            is_crowded = not is_ample and self._spare_fraction() < _LEAST_SPARE
            if is_crowded or floor > 0.8 * threshold or not attempt.iterations_left:
                break
            threshold, limit = max(floor, threshold / 3.0), _STAGE_STEPS
        return attempt.run(self.steps(2.0 * rows * threshold), 0.0 if is_ample else _SHORT_STALL)
