"""Compiling every kernel ahead of its first use, on several cores and with a progress bar.

`./run`, the CMake installation and `blindeq register` do this, unless BLINDEQ_COMPILE_AHEAD is 0.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait

_SECONDS_BETWEEN_UPDATES = 1.0


def _equalizer() -> None:
    from blindeq.equalizer.settings import DETECTORS
    from blindeq.equalizer.warmup import compile_kernels

    for detector in DETECTORS:
        compile_kernels(detector)


def _simulation() -> None:
    from blindeq.link.channel import compile_kernels
    from blindeq.link.source import SymbolStream

    compile_kernels()
    SymbolStream("qpsk", 2, 0.35, 8, 0).take(1)


def _receiver() -> None:
    from blindeq.receiver.front_end import compile_kernels

    compile_kernels()


def _retrieval() -> None:
    from blindeq.retrieval import Retriever, gaussian_matrix

    for method in ("auto", "ccd"):
        Retriever(gaussian_matrix(24, 4, seed=0), method=method).prepare()


# The longest comes first, so that the others run beside it.
_PARTS = (_equalizer, _retrieval, _simulation, _receiver)


def _compile_quietly(part: Callable[[], None]) -> None:
    from blindeq.dsp.cold_start import compilations

    compilations.notice_due = False
    part()


def compile_ahead() -> None:
    """Fill Numba's cache. Parts that are in it already take a moment to check."""
    if os.environ.get("BLINDEQ_COMPILE_AHEAD") == "0":
        return
    from tqdm import tqdm

    # Numba compiles on one thread at a time. A fork finds this very copy, wherever it lies.
    workers = min(len(_PARTS), os.cpu_count() or 1)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
        jobs = [pool.submit(_compile_quietly, part) for part in _PARTS]
        layout = "Compiling for this processor, once: {n} of {total} parts, {elapsed}"
        with tqdm(total=len(jobs), bar_format=layout) as progress:
            while progress.n < len(jobs):
                progress.n = len(wait(jobs, _SECONDS_BETWEEN_UPDATES).done)
                progress.refresh()
    for job in jobs:
        job.result()


if __name__ == "__main__":
    try:
        compile_ahead()
    except ImportError as error:
        sys.exit(f"Could not compile: {error}")
