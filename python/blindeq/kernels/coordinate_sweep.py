"""Exact coordinate steps on sum((|A x|^2 - b)^2), for a dense or a sparse A.

`columns` is (real, imag, starts, rows): the entries column after column, where each column starts,
and each entry's row (empty for a dense matrix). `fit` has three rows: Re(A x), Im(A x) and b.
Dense columns and `fit` may be padded with zeros to one length.
"""

import numpy as np

from blindeq.kernels.jit import kernel
from blindeq.kernels.quartic import penalised_argmin, quartic_argmin

Columns = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
REAL_PART, IMAGINARY_PART, BOTH_PARTS = 1, 2, 3
_LINE = 8


def aligned_rows(count: int, length: int) -> np.ndarray:
    """Return `count` rows of at least `length` zeros, each a whole number of cache lines.

    Vector loads that straddle two lines make a sweep take half as long again.
    """
    padded = -(-length // _LINE) * _LINE
    store = np.zeros(count * padded + _LINE)
    skip = -(store.ctypes.data // store.itemsize) % _LINE
    return store[skip : skip + count * padded].reshape(count, padded)


@kernel
def split_columns(matrix: np.ndarray, real: np.ndarray, imag: np.ndarray) -> None:
    """Write the columns of a row-major complex matrix into the rows of `real` and `imag`."""
    height, width = matrix.shape
    # In tiles, so that each cache line is fetched once.
    for left in range(0, width, _LINE):
        for top in range(0, height, _LINE):
            for column in range(left, min(left + _LINE, width)):
                for row in range(top, min(top + _LINE, height)):
                    real[column, row] = matrix[row, column].real
                    imag[column, row] = matrix[row, column].imag


@kernel
def _line_search(
    d4: float, d3: float, d2: float, d1: float, penalty: float, position: float
) -> float:
    if penalty > 0.0:
        return penalised_argmin(d4, d3, d2, d1, penalty, position)
    return quartic_argmin(d4, d3, d2, d1)


@kernel
def _best_step(
    real: np.ndarray, imag: np.ndarray, fit: np.ndarray, parts: int, penalty: float, entry: complex
) -> complex:
    """Return the exact step of an entry's real part, followed by that of its imaginary part.

    A step t + js turns each misfit r into r + 2 t p + 2 s q + (t^2 + s^2) c, so one set of sums
    gives both quartics.
    """
    y_real, y_imag, target = fit[0], fit[1], fit[2]
    cc = cp = cq = cr = pp = pq = qq = rp = rq = 0.0
    for m in range(real.size):
        c = real[m] * real[m] + imag[m] * imag[m]
        p = y_real[m] * real[m] + y_imag[m] * imag[m]
        q = y_imag[m] * real[m] - y_real[m] * imag[m]
        r = y_real[m] * y_real[m] + y_imag[m] * y_imag[m] - target[m]
        cc += c * c
        cp += c * p
        cq += c * q
        cr += c * r
        pp += p * p
        pq += p * q
        qq += q * q
        rp += r * p
        rq += r * q
    t = s = 0.0
    if parts & REAL_PART:
        t = _line_search(cc, 4.0 * cp, 4.0 * pp + 2.0 * cr, 4.0 * rp, penalty, entry.real)
        cr += t * (2.0 * cp + t * cc)
        rq += t * (2.0 * pq + t * cq)
    if parts & IMAGINARY_PART:
        s = _line_search(cc, 4.0 * cq, 4.0 * qq + 2.0 * cr, 4.0 * rq, penalty, entry.imag)
    return complex(t, s)


@kernel
def sweep(
    columns: Columns,
    fit: np.ndarray,
    x: np.ndarray,
    order: np.ndarray,
    parts: np.ndarray,
    penalties: np.ndarray,
) -> float:
    """Minimise over the given `parts` of the entries in `order`, updating `x` and `fit`.

    Returns the objective: the squared misfit plus sum(penalties (|Re x| + |Im x|)).
    """
    all_real, all_imag, starts, all_rows = columns
    y_real, y_imag, target = fit[0], fit[1], fit[2]
    is_sparse = all_rows.size > 0
    seen = np.empty_like(fit) if is_sparse else fit
    for visit in range(order.size):
        n = order[visit]
        real, imag = all_real[starts[n] : starts[n + 1]], all_imag[starts[n] : starts[n + 1]]
        if is_sparse:
            for k in range(real.size):
                for line in range(3):
                    seen[line, k] = fit[line, all_rows[starts[n] + k]]
        step = _best_step(real, imag, seen, parts[visit], penalties[n], x[n])
        if step == 0.0:
            continue
        x[n] += step
        t, s = step.real, step.imag
        if is_sparse:
            for k in range(real.size):
                y_real[all_rows[starts[n] + k]] += t * real[k] - s * imag[k]
                y_imag[all_rows[starts[n] + k]] += t * imag[k] + s * real[k]
        else:
            for m in range(real.size):
                y_real[m] += t * real[m] - s * imag[m]
                y_imag[m] += t * imag[m] + s * real[m]
    objective = 0.0
    for m in range(target.size):
        objective += (y_real[m] * y_real[m] + y_imag[m] * y_imag[m] - target[m]) ** 2
    for n in range(x.size):
        objective += penalties[n] * (abs(x[n].real) + abs(x[n].imag))
    return objective
