"""The sliding-window phase retrieval block."""

from typing import Any

import numpy as np
from gnuradio import gr

from blindeq._checks import flag
from blindeq.blocks._blas import OneBlasThread
from blindeq.blocks._safety import SafeBlock
from blindeq.blocks._vectors import call_timer, estimate_ports, write_estimate
from blindeq.retrieval.frames import WarmStarter
from blindeq.retrieval.sliding import SlidingWindow


class sliding_retrieval(SafeBlock, OneBlasThread, gr.basic_block):
    """Identifies a filter from the power of its output, on input 0, and its input, on input 1.

    Every `hop` samples it gives the taps h that fit |convolve(samples, h)|^2 to the last `window`
    powers, up to a global phase. With `conjugate` it gives w = conj(h), for which the powers are
    |w^H r|^2. `weights` has one value for each place in the window, oldest first.
    The outputs, the tags and the other options are those of `phase_retrieval`.
    """

    def __init__(
        self,
        num_taps: int = 8,
        window: int | None = None,
        hop: int | None = None,
        *,
        measurement: str = "intensities",
        weights: Any = None,
        conjugate: bool = False,
        method: str = "auto",
        warm_start: bool = True,
        real: bool = False,
        restarts: int | None = None,
        max_iterations: int | None = None,
        tolerance: float | None = None,
        penalty: float | None = None,
        sparsity: int | None = None,
        refit: bool = True,
        seed: int | None = 0,
    ) -> None:
        sliding = SlidingWindow(
            num_taps,
            window,
            hop,
            WarmStarter(measurement, warm_start),
            weights,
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
        outputs = estimate_ports("num_taps", sliding.num_taps)
        gr.basic_block.__init__(self, "sliding_retrieval", [np.float32, np.complex64], outputs)
        self._sliding, self._conjugate = sliding, flag("conjugate", conjugate)
        self._taps = np.zeros(sliding.num_taps, np.complex128)
        self._must_reset = False
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def taps(self) -> np.ndarray:
        """Return the latest estimate that was solved for, or zeros before the first."""
        return self._taps.copy()

    def reset(self) -> None:
        """Forget the window and the last estimate."""
        self._must_reset = True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1, 1]

    def general_work(self, input_items: Any, output_items: Any) -> int:
        if self._must_reset:
            self._must_reset = False
            self._sliding.reset()
        readings, samples = input_items
        available, is_time_up = min(len(readings), len(samples)), call_timer()
        used = made = 0
        while used < available and made < len(output_items[0]):
            end = min(used + self._sliding.samples_wanted, available)
            self._pass_tags(used, end, self.nitems_written(0) + made)
            estimate, used = self._sliding.push(readings[used:end], samples[used:end]), end
            if estimate is not None:
                if self._conjugate:
                    estimate = estimate._replace(x=estimate.x.conj())
                if np.isfinite(estimate.residual):
                    self._taps = estimate.x.astype(np.complex128)
                write_estimate(self, output_items, made, estimate)
                made += 1
            if is_time_up():
                break
        self.consume_each(used)
        return made

    def _pass_tags(self, first: int, end: int, offset: int) -> None:
        for tag in self.get_tags_in_window(0, first, end):
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)
