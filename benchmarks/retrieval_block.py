"""Frames a second through the phase retrieval block, beside `retrieve` called once a frame."""

import time

import numpy as np
from gnuradio import blocks, gr
from threadpoolctl import threadpool_limits

import blindeq.blocks
from blindeq.retrieval import gaussian_matrix, retrieve, squared_error
from blindeq.retrieval.simulation import RandomVectors

FRAMES_BY_SIZE = {16: 200, 64: 100, 256: 20}
DRIFTING = 0.999


def through_block(
    A: np.ndarray, frames: np.ndarray, method: str, warm_start: bool
) -> tuple[float, np.ndarray]:
    """Return the CPU seconds of a whole flowgraph, and its estimates."""
    rows, size = A.shape
    source = blocks.vector_source_f(frames.ravel().tolist(), False, rows)
    solver = blindeq.blocks.phase_retrieval(A, method=method, warm_start=warm_start)
    sink, top = blocks.vector_sink_c(size), gr.top_block()
    top.connect(source, solver, sink)
    begun = time.process_time()
    top.run()
    return time.process_time() - begun, np.reshape(sink.data(), (-1, size))


def one_by_one(A: np.ndarray, frames: np.ndarray, method: str) -> float:
    """Return the CPU seconds of a plain loop, which repeats the work on A for each frame."""
    begun = time.process_time()
    for frame in frames:
        retrieve(A, intensities=frame, method=method, seed=0)
    return time.process_time() - begun


def main() -> None:
    """Print the rates on one thread, with the worst error of the block's estimates."""
    print(f"Phase retrieval block, frames a second; M = 6N, no noise, correlation {DRIFTING}")
    print(
        f"{'N':>5} {'method':>7} {'warm':>7} {'cold':>7} {'loop':>7} {'warm/loop':>10} {'error':>8}"
    )
    with threadpool_limits(1):
        for size, count in FRAMES_BY_SIZE.items():
            A = gaussian_matrix(6 * size, size, seed=0)
            vectors = RandomVectors(size, None, False, DRIFTING, None, seed=0)
            truths = np.array([vectors.draw() for _ in range(count)])
            frames = (np.abs(truths @ A.T) ** 2).astype(np.float32)
            for method in ("ccd", "auto"):
                warm, cold = (through_block(A, frames, method, on) for on in (True, False))
                loop = one_by_one(A, frames, method)
                worst = max(max(map(squared_error, run[1], truths)) for run in (warm, cold))
                print(
                    f"{size:5} {method:>7} {count / warm[0]:7.0f} {count / cold[0]:7.0f} "
                    f"{count / loop:7.0f} {loop / warm[0]:10.1f} {worst:8.0e}"
                )


if __name__ == "__main__":
    main()
