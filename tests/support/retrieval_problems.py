"""Random phase-retrieval problems, and an error measure that owes nothing to the package."""

import numpy as np

DENSE = ["auto", "ccd", "rcd", "gcd", "wf", "wfos", "gs", "phaselift", "phasecut", "rank_one"]
SPARSE = ["l1_ccd", "l1_rcd", "stela", "mm", "c_prime", "sparta", "sparse_gs"]


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def dense_problem(rows, columns, seed):
    rng = np.random.default_rng(10_000 + seed)
    return normal(rng, rows, columns), normal(rng, columns)


def sparse_problem(rows, columns, count, seed):
    A, x = dense_problem(rows, columns, seed)
    x[np.random.default_rng(seed).permutation(columns)[count:]] = 0
    return A, x


def problem_for(method, seed=0):
    """A small problem that the method should solve at its first start."""
    return sparse_problem(80, 16, 3, seed) if method in SPARSE else dense_problem(64, 6, seed)


def powers(A, x):
    return np.abs(A @ x) ** 2


def with_noise(values, snr_db, seed=0):
    deviation = np.sqrt(np.mean(values**2)) * 10 ** (-snr_db / 20)
    return values + deviation * np.random.default_rng(seed).normal(size=values.shape)


def error(estimate, truth):
    """The relative squared error at the best global phase."""
    turned = estimate * np.exp(1j * np.angle(np.vdot(estimate, truth)))
    return np.sum(np.abs(turned - truth) ** 2) / np.sum(np.abs(truth) ** 2)
