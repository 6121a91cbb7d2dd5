"""The SC-PRIME batch block."""

import collections
import math
import time
from typing import Any

import numpy as np
from gnuradio import gr

from blindeq._checks import real_number
from blindeq.blocks._blas import OneBlasThread
from blindeq.blocks._safety import SafeBlock
from blindeq.blocks._vectors import estimate_ports, vector_type, write_estimate
from blindeq.retrieval.frame_batches import BatchSolver
from blindeq.retrieval.frames import Estimate
from blindeq.retrieval.named_matrices import sensing_matrix

_POLL_SECONDS = 0.01


class sc_prime(SafeBlock, OneBlasThread, gr.basic_block):
    """Recovers `batch_size` frames at a time, with the options of `blindeq.sc_prime`.

    The matrix, ports and tags are those of `phase_retrieval`. A batch that is not full is solved
    once no frame has come for `timeout` seconds. With None it waits for ever, and a stream's last
    part batch is dropped.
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
        batch_size: int = 256,
        timeout: float | None = 2.0,
        dictionary: Any = "cosine",
        num_atoms: int | None = None,
        signal_shape: Any = None,
        real: bool = False,
        penalty: float | None = None,
        coupling: float | None = None,
        max_iterations: int | None = None,
        tolerance: float | None = None,
        seed: int | None = 0,
    ) -> None:
        A = sensing_matrix(matrix, num_measurements, num_unknowns, matrix_seed, matrix_file)
        inputs = [vector_type("num_measurements", np.float32, A.shape[0])]
        stopping = {"max_iterations": max_iterations, "tolerance": tolerance}
        solver = BatchSolver(
            A,
            measurement,
            batch_size,
            dictionary=dictionary,
            num_atoms=num_atoms,
            signal_shape=signal_shape,
            real=real,
            penalty=penalty,
            coupling=coupling,
            seed=seed,
            **{key: value for key, value in stopping.items() if value is not None},
        )
        gr.basic_block.__init__(
            self, "sc_prime", inputs, estimate_ports("num_unknowns", A.shape[1])
        )
        self._solver = solver
        self._timeout = math.inf if timeout is None else real_number("timeout", timeout, 0.0, 1e6)
        # The batch lives here, since GNU Radio's buffers may hold only a few large vectors.
        self._frames: list[np.ndarray] = []
        self._solved: collections.deque[Estimate] = collections.deque()
        self._last_arrival = 0.0
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def dictionary(self) -> np.ndarray:
        """Return the N x L atoms learnt from the latest batch, or before that the first ones."""
        return self._solver.dictionary.copy()

    def start(self) -> bool:
        self._last_arrival = time.monotonic()
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for input at the end of a stream ends the block, with whatever it holds.
        is_holding = self._solved or (self._frames and self._timeout < math.inf)
        return [0 if is_holding else 1]

    def general_work(self, input_items: Any, output_items: Any) -> int:
        if not self._solved:
            self._gather(input_items[0])
        count = min(len(self._solved), len(output_items[0]))
        for index in range(count):
            write_estimate(self, output_items, index, self._solved.popleft())
        return count

    def _gather(self, arrived: np.ndarray) -> None:
        frames = arrived[: self._solver.batch_size - len(self._frames)]
        if len(frames):
            place = self.nitems_written(0) + len(self._frames) - self.nitems_read(0)
            for tag in self.get_tags_in_window(0, 0, len(frames)):
                self.add_item_tag(0, place + tag.offset, tag.key, tag.value, tag.srcid)
            self._frames.extend(frames.copy())
            self.consume(0, len(frames))
            self._last_arrival = time.monotonic()
            is_due = len(self._frames) == self._solver.batch_size
        else:
            is_due = time.monotonic() - self._last_arrival >= self._timeout
            time.sleep(_POLL_SECONDS)
        if is_due:
            self._solved.extend(self._solver.solve(np.array(self._frames)))
            self._frames = []
