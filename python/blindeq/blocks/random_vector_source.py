"""The random vector source block."""

from typing import Any

import numpy as np
from gnuradio import gr

from blindeq._checks import whole_number
from blindeq.blocks._safety import WORK_DONE, SafeBlock
from blindeq.blocks._vectors import vector_type
from blindeq.retrieval.simulation import RandomVectors


class random_vector_source(SafeBlock, gr.sync_block):
    """Gaussian vectors, or with `sparsity` sparse ones, endless unless `num_vectors` is given.

    `correlation` is that of one vector with the next. With a `dictionary` ("cosine" or an N x L
    array) the random entries are the weights of its atoms. Setters log and ignore a bad value.
    """

    def __init__(
        self,
        num_unknowns: int = 64,
        *,
        sparsity: int | None = None,
        real: bool = False,
        correlation: float = 0.0,
        dictionary: Any = None,
        num_vectors: int = 0,
        seed: int | None = 0,
    ) -> None:
        vectors = RandomVectors(num_unknowns, sparsity, real, correlation, dictionary, seed)
        outputs = [vector_type("num_unknowns", np.complex64, vectors.size)]
        gr.sync_block.__init__(self, "random_vector_source", None, outputs)
        self._vectors = vectors
        self._vectors_left = whole_number("num_vectors", num_vectors, 0) or None

    def set_sparsity(self, sparsity: int | None) -> None:
        with self.ignoring_bad_value():
            self._vectors.set_sparsity(sparsity)

    def set_correlation(self, correlation: float) -> None:
        with self.ignoring_bad_value():
            self._vectors.set_correlation(correlation)

    def work(self, input_items: Any, output_items: Any) -> int:
        if self._vectors_left == 0:
            return WORK_DONE
        output = output_items[0][: self._vectors_left]
        for vector in output:
            vector[:] = self._vectors.draw()
        if self._vectors_left is not None:
            self._vectors_left -= len(output)
        return len(output)
