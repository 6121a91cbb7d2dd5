"""Exact coordinate steps on sum((|A x|^2 - b)^2), for a dense or a sparse A.

`columns` is (real, imag, starts, rows): the entries column after column, where each column starts,
and each entry's row (empty for a dense matrix). `fit` has three rows: Re(A x), Im(A x) and the
misfit |A x|^2 - b.
Dense columns and `fit` may be padded with zeros to one length.
Both are float32. The misfit is updated, never recomputed, so it keeps its digits as it shrinks.
"""

import numpy as np

from blindeq.dsp.jit import float32, kernel
from blindeq.dsp.quartic import penalised_argmin, quartic_argmin

Columns = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
# A column's first entry and length. Slices would cost reference counts on every step,
# and signed offsets would stop the loops from being vectorised.
Span = tuple[np.uint64, np.uint64]
REAL_PART, IMAGINARY_PART, BOTH_PARTS = 1, 2, 3
_LINE = 16


def aligned_rows(count: int, length: int) -> np.ndarray:
    """Return `count` rows of at least `length` zeros, each a whole number of cache lines.

    Vector loads that straddle two lines make a sweep take half as long again.
    """
    padded = -(-length // _LINE) * _LINE
    store = np.zeros(count * padded + _LINE, np.float32)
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
def _move_row(fit: np.ndarray, m: int, a: float, b: float, t: float, s: float) -> None:
    """Update row m of `fit` for the step t + js along a column that holds a + jb there."""
    u, v = t * a - s * b, t * b + s * a
    new_real, new_imag = fit[0, m] + u, fit[1, m] + v
    fit[2, m] += u * (fit[0, m] + new_real) + v * (fit[1, m] + new_imag)
    fit[0, m], fit[1, m] = new_real, new_imag


@kernel
def _best_step(
    real: np.ndarray,
    imag: np.ndarray,
    span: Span,
    fit: np.ndarray,
    parts: int,
    penalty: float,
    entry: complex,
    last_first: np.uint64,
    last_step: complex,
) -> complex:
    """Return the exact step of an entry's real part, followed by that of its imaginary part.

    A step t + js turns each misfit r into r + 2 t p + 2 s q + (t^2 + s^2) c, so one set of sums
    gives both quartics. The same pass first takes `last_step`, along the dense column that starts
    at `last_first`, so that the next column is fetched meanwhile.
    """
    first, count = span
    cc = cp = cq = cr = pp = pq = qq = rp = rq = float32(0.0)
    last_t, last_s = float32(last_step.real), float32(last_step.imag)
    is_pending = last_step != 0.0
    for m in range(count):
        if is_pending:
            _move_row(fit, m, real[last_first + m], imag[last_first + m], last_t, last_s)
        a, b = real[first + m], imag[first + m]
        c = a * a + b * b
        p = fit[0, m] * a + fit[1, m] * b
        q = fit[1, m] * a - fit[0, m] * b
        r = fit[2, m]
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
        t = _line_search(1.0 * cc, 4.0 * cp, 4.0 * pp + 2.0 * cr, 4.0 * rp, penalty, entry.real)
    if parts & IMAGINARY_PART:
        d2 = 4.0 * qq + 2.0 * (cr + t * (2.0 * cp + t * cc))
        d1 = 4.0 * (rq + t * (2.0 * pq + t * cq))
        s = _line_search(1.0 * cc, 4.0 * cq, d2, d1, penalty, entry.imag)
    return complex(t, s)


@kernel
def _take_step(
    real: np.ndarray, imag: np.ndarray, span: Span, fit: np.ndarray, step: complex
) -> None:
    first, count = span
    t, s = float32(step.real), float32(step.imag)
    for m in range(count):
        _move_row(fit, m, real[first + m], imag[first + m], t, s)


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
    real, imag, starts, rows = columns
    seen = np.empty_like(fit) if rows.size else fit
    span, step = (np.uint64(0), np.uint64(0)), 0j
    for visit in range(order.size):
        n, last_first = order[visit], span[0]
        span = np.uint64(starts[n]), np.uint64(starts[n + 1] - starts[n])
        scattered = starts[n + 1] - starts[n] if rows.size else 0
        for k in range(scattered):
            for line in range(3):
                seen[line, k] = fit[line, rows[starts[n] + k]]
        step = _best_step(
            real, imag, span, seen, parts[visit], penalties[n], x[n], last_first, step
        )
        x[n] += step
        # A dense column's step waits for the pass over the next column.
        if step == 0.0 or (rows.size == 0 and visit + 1 < order.size):
            continue
        _take_step(real, imag, span, seen, step)
        step = 0j
        for k in range(scattered):
            for line in range(3):
                fit[line, rows[starts[n] + k]] = seen[line, k]
    objective = 0.0
    for m in range(fit.shape[1]):
        objective += (1.0 * fit[2, m]) ** 2
    for n in range(x.size):
        objective += penalties[n] * (abs(x[n].real) + abs(x[n].imag))
    return objective
