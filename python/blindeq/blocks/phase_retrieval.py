"""The phase retrieval block."""

import threading
from typing import Any

import numpy as np
from gnuradio import gr

from blindeq._checks import flag
from blindeq.blocks._blas import OneBlasThread
from blindeq.blocks._safety import SafeBlock
from blindeq.blocks._vectors import call_timer, estimate_ports, vector_type, write_estimate
from blindeq.retrieval.frames import FrameRetriever, WarmStarter
from blindeq.retrieval.named_matrices import sensing_matrix


class phase_retrieval(SafeBlock, OneBlasThread, gr.sync_block):
    """Recovers x from each vector of readings of |A x|, with the options of `blindeq.retrieve`.

    A is `matrix` (an array, a sparse matrix, an operator, or the name of one to draw from
    `matrix_seed`) unless a `matrix_file` is given. Output 0 has the estimates, tagged `residual`,
    `converged`, `status`, `predicted_error` and, where one was learnt, `detector`; the optional
    output 1 has the residuals. A frame with NaN or Inf gives zeros and the status `bad_frame`.
    A setter that is given a bad value logs and ignores it.
    """

    def __init__(
        self,
        matrix: Any = "gaussian",
        num_measurements: int | None = None,
        num_unknowns: int | None = None,
        *,
        matrix_seed: int = 0,
        matrix_file: str = "",
        measurement: str = "intensities",
        weights: Any = None,
        method: str = "auto",
        warm_start: bool = True,
        start: str | None = None,
        real: bool = False,
        restarts: int | None = None,
        max_iterations: int | None = None,
        tolerance: float | None = None,
        penalty: float | None = None,
        sparsity: int | None = None,
        refit: bool = True,
        seed: int | None = 0,
    ) -> None:
        starter = WarmStarter(measurement, warm_start, start)
        A = sensing_matrix(matrix, num_measurements, num_unknowns, matrix_seed, matrix_file)
        inputs = [vector_type("num_measurements", np.float32, A.shape[0])]
        outputs = estimate_ports("num_unknowns", A.shape[1])
        gr.sync_block.__init__(self, "phase_retrieval", inputs, outputs)
        self._starter, self._matrix_seed, self._reads_file = starter, matrix_seed, bool(matrix_file)
        self._must_reset = False
        # Only setters take this lock: they swap in a finished solver, and never wait for a frame.
        self._lock = threading.Lock()
        self._settings: dict[str, Any] = {}
        self._configure(
            A=A,
            weights=weights,
            method=method,
            real=real,
            restarts=restarts,
            max_iterations=max_iterations,
            tolerance=tolerance,
            penalty=penalty,
            sparsity=sparsity,
            refit=refit,
            seed=seed,
        )

    def set_matrix(self, matrix: Any) -> None:
        """Use another A of the same shape from the next frame on, as after a new calibration."""
        with self.ignoring_bad_value():
            if self._reads_file:
                raise ValueError("matrix is not used while there is a matrix_file")
            self._configure(A=sensing_matrix(matrix, *self._retriever.shape, self._matrix_seed))

    def set_weights(self, weights: Any) -> None:
        with self.ignoring_bad_value():
            self._configure(weights=weights)

    def set_method(self, method: str) -> None:
        with self.ignoring_bad_value():
            self._configure(method=method)

    def set_penalty(self, penalty: float | None) -> None:
        with self.ignoring_bad_value():
            self._configure(penalty=penalty)

    def set_sparsity(self, sparsity: int | None) -> None:
        with self.ignoring_bad_value():
            self._configure(sparsity=sparsity)

    def set_warm_start(self, warm_start: bool) -> None:
        with self.ignoring_bad_value():
            self._starter.warm_start = flag("warm_start", warm_start)

    def reset(self) -> None:
        """Solve the next frame with no memory of the last."""
        self._must_reset = True

    def _configure(self, **changes: Any) -> None:
        with self._lock:
            settings = self._settings | changes
            retriever = FrameRetriever(**settings)
            retriever.prepare()
            self._settings, self._retriever = settings, retriever

    def work(self, input_items: Any, output_items: Any) -> int:
        is_time_up = call_timer()
        for index, frame in enumerate(input_items[0]):
            if self._must_reset:
                self._must_reset = False
                self._starter.reset()
            write_estimate(self, output_items, index, self._starter.solve(self._retriever, frame))
            if is_time_up():
                break
        return index + 1
