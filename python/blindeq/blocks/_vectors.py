"""What the phase-retrieval blocks share: vector ports, and an estimate's outputs and tags."""

import math
import mmap
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from blindeq.retrieval.frames import Estimate

MAX_VECTOR_LENGTH = 2**24
_MAX_BUFFER_BYTES = 2**30
# Downstream sees nothing, and the flowgraph cannot stop, until a call returns.
_SECONDS_PER_CALL = 0.02

_RESIDUAL, _CONVERGED, _STATUS = map(pmt.intern, ("residual", "converged", "status"))
_PREDICTED_ERROR, _DETECTOR = map(pmt.intern, ("predicted_error", "detector"))


def vector_type(name: str, dtype: type, length: int) -> tuple[type, tuple[int]]:
    """Return a port's type, unless GNU Radio could not make a buffer for it."""
    if length > MAX_VECTOR_LENGTH:
        raise ValueError(f"{name} may be at most {MAX_VECTOR_LENGTH:,} in a block, not {length:,}")
    # A buffer is a whole number of items and of pages, so an odd length makes it enormous.
    least = math.lcm(np.dtype(dtype).itemsize * length, mmap.PAGESIZE)
    if least > _MAX_BUFFER_BYTES:
        raise ValueError(
            f"{name} = {length:,} would make GNU Radio claim {least / 2**30:.1f} GiB for each "
            "buffer: pad it to a multiple of 1024"
        )
    return dtype, (length,)


def estimate_ports(name: str, length: int) -> Any:
    """Return the signature of an output of estimates and an optional one of their residuals."""
    return gr.py_io_signature(1, 2, [vector_type(name, np.complex64, length), np.float32])


def write_estimate(block: Any, output_items: Any, index: int, estimate: Estimate) -> None:
    """Put an estimate at `index` of this call's outputs, with its tags."""
    for output, value in zip(output_items, (estimate.x, estimate.residual), strict=False):
        output[index] = value
    offset = block.nitems_written(0) + index
    block.add_item_tag(0, offset, _RESIDUAL, pmt.from_double(estimate.residual))
    block.add_item_tag(0, offset, _CONVERGED, pmt.from_bool(estimate.converged))
    block.add_item_tag(0, offset, _STATUS, pmt.intern(estimate.status))
    block.add_item_tag(0, offset, _PREDICTED_ERROR, pmt.from_double(estimate.predicted_error))
    if estimate.detector is not None:
        # A PMT tuple holds at most ten values.
        findings = vars(estimate.detector) | {"outliers": list(estimate.detector.outliers)}
        block.add_item_tag(0, offset, _DETECTOR, pmt.to_pmt(findings))


def call_timer() -> Callable[[], bool]:
    """Return a function that tells when this call of `work` has lasted long enough."""
    deadline = time.monotonic() + _SECONDS_PER_CALL
    return lambda: time.monotonic() > deadline
