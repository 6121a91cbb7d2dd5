"""`sc_prime`: checks, units and conventions around the dictionary-learning solver."""

import math
from typing import Any

import numpy as np

from blindeq._checks import flag, one_of, real_number, whole_number
from blindeq.retrieval import limits
from blindeq.retrieval.attempt import Attempt
from blindeq.retrieval.batch_verdict import batch_status, column_statuses
from blindeq.retrieval.inputs import (
    Callback,
    Seed,
    check_callback,
    checked_seed,
    checked_shape,
    finite_array,
    gaussian,
    given_readings,
    linear_readings,
)
from blindeq.retrieval.problem import Problem, normalised
from blindeq.retrieval.result import BatchRetrieval
from blindeq.retrieval.sensing import Sensing
from blindeq.retrieval.solvers.dictionary import (
    DictionaryLearning,
    cosine_atoms,
    first_signals,
    random_atoms,
)


def _first_atoms(
    dictionary: Any, count: int, signal_shape: Any, size: int, real: bool, rng: np.random.Generator
) -> np.ndarray:
    sides = checked_shape(signal_shape, size)
    if isinstance(dictionary, str):
        if one_of("dictionary", dictionary, ("cosine", "random")) == "random":
            return random_atoms(size, count, real, rng)
        return cosine_atoms(sides, count, real, rng)
    atoms = _matrix("dictionary", dictionary, (size, count), real)
    if not atoms.any():
        raise ValueError("dictionary must hold at least one number that is not zero")
    atoms /= np.abs(atoms).max()
    return atoms / np.maximum(np.linalg.norm(atoms, axis=0), 1e-150)


def _matrix(name: str, value: Any, shape: tuple[int, int], real: bool) -> np.ndarray:
    array = finite_array(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    return (array.real if real else array).astype(np.complex128)


def sc_prime(
    A: Any,
    *,
    intensities: Any = None,
    magnitudes: Any = None,
    dictionary: Any = "cosine",
    num_atoms: int | None = None,
    signal_shape: Any = None,
    start: Any = None,
    real: bool = False,
    penalty: float | None = None,
    coupling: float | None = None,
    max_iterations: int = 2000,
    tolerance: float = 2e-4,
    seed: Seed = None,
    callback: Callback | None = None,
) -> BatchRetrieval:
    """Recover the N x P signals X from the M x P values |A @ X|^2 or |A @ X|, with a dictionary.

    It minimises | |A X| - magnitudes |^2 + coupling |X - D Z|^2 + penalty |Z|_1 over X, atoms D of
    at most unit norm, and codes Z. Each column has its own global phase: its largest entry is made
    real and positive, unless `start` is an array, whose columns' phases it then follows.

    dictionary: where D starts: "cosine" (the DCT), "random", or an N x L array.
    num_atoms: L for a named dictionary; N if None. Past N, "cosine" adds spikes.
    signal_shape: (height, width) if the columns are image patches, flattened row by row.
    start: None chooses; "random", or an N x P array.
    penalty, coupling: None chooses.
    tolerance: stop when the objective changes by a smaller share in one iteration.
    The other options are those of `retrieve`.
    """
    kind, values = linear_readings(*given_readings(intensities=intensities, magnitudes=magnitudes))
    real, rng = flag("real", real), np.random.default_rng(checked_seed(seed))
    most = whole_number("max_iterations", max_iterations, 0, limits.MAX_ITERATIONS)
    attempt = Attempt(0, rng, most, real_number("tolerance", tolerance, 0.0, 1.0))
    penalty = None if penalty is None else real_number("penalty", penalty, 0.0)
    coupling = None if coupling is None else real_number("coupling", coupling, 1e-300)
    check_callback(callback)
    # The atoms describe x itself, so its entries cannot be rescaled one by one.
    sensing = Sensing(A, even_out=False)
    rows, size = sensing.shape
    if values.ndim != 2 or len(values) != rows or values.size == 0:
        raise ValueError(
            f"{kind} must have A's {rows} rows and one column per signal, not shape {values.shape}"
        )
    count = np.shape(dictionary)[1] if np.ndim(dictionary) == 2 else size
    count = count if num_atoms is None else whole_number("num_atoms", num_atoms, 1)
    limits.check_batch(rows, size, count, values.shape[1])
    atoms = _first_atoms(dictionary, count, signal_shape, size, real, rng)
    shape, given = (size, values.shape[1]), None
    if isinstance(start, str):
        one_of("start", start, ("random",))
    elif start is not None:
        given = _matrix("start", start, shape, real)
        given = given if given.any() else None

    def typed(array: np.ndarray) -> np.ndarray:
        return array.real.copy() if real else array

    if values.max() <= 0.0 or not sensing.live.any():
        x, codes = typed(np.zeros(shape, complex)), typed(np.zeros((count, shape[1]), complex))
        residual = float(values.any())
        status = "poor_fit" if residual else "exact"
        each = tuple("poor_fit" if column.any() else "exact" for column in values.T)
        return BatchRetrieval(x, status, residual, np.zeros(1), 0, typed(atoms), codes, each)
    intensities, magnitudes, gain = normalised(kind, values)
    problem, scale = Problem(sensing, intensities, magnitudes, kind, real), sensing.column_scale[0]
    unit = gain / scale
    if given is not None:
        x = problem.at_measured_power(given / np.abs(given).max())
    elif isinstance(start, str):
        x = problem.at_measured_power(gaussian(rng, shape, real))
    else:
        x = first_signals(problem, atoms)
    if callback is not None:
        attempt.callback = lambda iteration, x: callback(iteration, typed(x * unit))
    weight = sensing.squared_norm if coupling is None else coupling / scale / scale
    learner = DictionaryLearning(problem, x, atoms.copy(), weight)
    if penalty is None:
        x = learner.run_in_stages(attempt)
    else:
        x = attempt.run(learner.steps(penalty / gain / scale))
    residual = math.sqrt(problem.misfit(problem.forward(x)))
    anchors = x[np.argmax(np.abs(x), axis=0), np.arange(shape[1])]
    if given is not None:
        anchors = np.sum(x * given.conj(), axis=0)
    factors = unit * np.exp(-1j * np.angle(anchors))
    status, statuses = "iteration_limit", ["iteration_limit"] * shape[1]
    if attempt.settled:
        statuses = column_statuses(problem, x, atoms, learner.codes)
        status = batch_status(problem, statuses)
    return BatchRetrieval(
        typed(x * factors),
        status,
        residual,
        np.array(attempt.history),
        1,
        typed(learner.atoms),
        typed(learner.codes * factors),
        tuple(statuses),
    )
