"""Identifying a filter from its known input and the power of its output."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blindeq._checks import whole_number
from blindeq.retrieval import limits
from blindeq.retrieval.frames import (
    AMPLE_RESTARTS,
    ROWS_PER_UNKNOWN,
    Estimate,
    FrameRetriever,
    WarmStarter,
)
from blindeq.retrieval.guess import is_nearly_real
from blindeq.retrieval.operators import gaussian_matrix
from blindeq.retrieval.weighting import checked_weights

MAX_TAPS = 1024
MAX_WINDOW_ENTRIES = 2**24
MAX_HOP = 2**30
_CONSTANT_ENVELOPE = 0.01
# A tap is a path if its share of the energy is this many times residual^2 / rows, which is about
# ten times what noise puts there.
_PATH_THRESHOLD = 30.0


class SlidingWindow:
    """Fits h to measurements of |convolve(samples, h)| over the last `window`, once every `hop`.

    Each row of A is a stretch of the known samples, newest first. Rows are left out if they touch
    NaN, Inf or what came before the stream, or if they are all zero. `weights` belong to the places
    in the window, oldest first. `options` go to `Retriever`.
    """

    def __init__(
        self,
        num_taps: int,
        window: int | None,
        hop: int | None,
        starter: WarmStarter,
        weights: Any,
        **options: Any,
    ) -> None:
        self.num_taps = taps = whole_number("num_taps", num_taps, 1, MAX_TAPS)
        window = max(16 * taps, 256) if window is None else window
        self.window = whole_number("window", window, 2 * taps)
        entries = self.window * taps
        limits.check_size("window * num_taps", entries, MAX_WINDOW_ENTRIES, "shorten the window")
        self.hop = self.window if hop is None else whole_number("hop", hop, 1, MAX_HOP)
        self._weights = None
        if weights is not None:
            self._weights = checked_weights(weights, self.window, "samples of the window")
        is_auto = options.get("method", "auto") == "auto" and options.get("restarts") is None
        if is_auto and self.window >= 2 * ROWS_PER_UNKNOWN * taps:
            options["restarts"] = AMPLE_RESTARTS
        self._starter, self._options = starter, options
        self._least_rows = min(ROWS_PER_UNKNOWN * taps, self.window // 2)
        self._readings = np.full(self.window, np.nan)
        self._samples = np.full(self.window + taps - 1, np.nan, np.complex128)
        self.samples_wanted = self.hop
        # Checks the options, and compiles the kernels.
        FrameRetriever(gaussian_matrix(2 * taps, taps, seed=0), **options).prepare()

    def push(self, readings: np.ndarray, samples: np.ndarray) -> Estimate | None:
        """Take up to `samples_wanted` of each, and return an estimate if that ends a hop."""
        self._readings = np.concatenate([self._readings, readings])[-self._readings.size :]
        self._samples = np.concatenate([self._samples, samples])[-self._samples.size :]
        self.samples_wanted -= len(readings)
        if self.samples_wanted:
            return None
        self.samples_wanted = self.hop
        rows = sliding_window_view(self._samples, self.num_taps)[:, ::-1]
        usable = np.isfinite(self._readings) & np.isfinite(rows).all(axis=1) & rows.any(axis=1)
        if self._weights is not None:
            usable &= self._weights > 0.0
        if usable.sum() < self._least_rows:
            return Estimate.unsolved(self.num_taps, "too_few_samples")
        A = rows[usable]
        weights = None if self._weights is None else self._weights[usable]
        retriever = FrameRetriever(A, weights=weights, **self._options)
        estimate = self._starter.solve(retriever, self._readings[usable])
        is_fitted = estimate.converged or estimate.status == "underdetermined"
        return _flagged_if_ambiguous(estimate, A) if is_fitted else estimate

    def reset(self) -> None:
        """Forget the window and the last estimate. The estimates keep their rhythm."""
        self._readings[:] = np.nan
        self._starter.reset()


def _flagged_if_ambiguous(estimate: Estimate, A: np.ndarray) -> Estimate:
    """Withdraw `converged` from a fit that another channel matches just as well.

    Behind a constant envelope the power shows only the total energy and the products of pairs of
    taps. These leave one path's delay open, and which of two paths is the stronger: the earlier is
    chosen. Behind BPSK only their real parts show, and complex taps need five paths.
    """
    sizes, taps = np.abs(A), estimate.x.copy()
    if taps.size == 1 or not taps.any() or sizes.std() > _CONSTANT_ENVELOPE * sizes.mean():
        return estimate
    shares = np.abs(taps / np.linalg.norm(taps)) ** 2
    paths = np.flatnonzero(shares > max(_PATH_THRESHOLD * estimate.residual**2 / len(A), 1e-8))
    needed = 5 if is_nearly_real(A[:, 0]) and not is_nearly_real(taps) else 3
    if paths.size >= needed:
        return estimate
    if paths.size == 2:
        gains = np.abs(taps[paths])
        taps[paths] *= np.sort(gains)[::-1] / gains
    return estimate._replace(x=taps, status="ambiguous", predicted_error=np.inf)
