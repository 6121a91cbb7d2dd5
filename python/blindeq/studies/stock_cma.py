"""GNU Radio's own CMA equalizer, run in a real flowgraph and given a fair chance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blindeq._checks import real_number, whole_number
from blindeq.link import constellation_points, link_quality

# For input at unit power: from too slow to converge up to unstable.
STEPS = (1e-4, 3e-4, 1e-3, 2e-3, 4e-3, 1e-2)


@dataclass(frozen=True)
class TunedCma:
    """The run at the step that did best; `sinr_db` is measured on the record's last part."""

    step: float
    symbols: np.ndarray
    taps: np.ndarray
    sinr_db: float


def require_gnuradio() -> None:
    """Raise a ValueError with the remedy where this Python has no GNU Radio."""
    try:
        from gnuradio import digital  # noqa: F401
    except ImportError as error:
        raise ValueError(
            f"the stock CMA needs GNU Radio, which this Python cannot import ({error}): "
            "run `blindeq doctor`, or leave that method out"
        ) from None


def stock_cma_block(
    num_taps: int, sps: int, constellation: Any, step: float, centre_tap: bool = True
) -> Any:
    """Return a `digital.linear_equalizer` with CMA, aiming at unit symbol power.

    With `centre_tap` false it starts as it does in Companion, from a tap of no delay.
    """
    require_gnuradio()
    from gnuradio import digital

    num_taps, sps = whole_number("num_taps", num_taps, 1), whole_number("sps", sps, 1)
    points = constellation_points(constellation)
    algorithm = digital.adaptive_algorithm_cma(
        digital.constellation_calcdist(list(points), [], 1, 1).base(),
        real_number("step", step, 0),
        float(np.mean(np.abs(points) ** 4)),
    )
    block = digital.linear_equalizer(num_taps, sps, algorithm.base(), True, [], "")
    if centre_tap:
        block.set_taps(list(np.eye(num_taps, dtype=complex)[num_taps // 2, ::-1]))
    return block


def run_stock_cma(
    samples: np.ndarray,
    num_taps: int = 21,
    sps: int = 1,
    constellation: Any = "qpsk",
    step: float = 1e-3,
    centre_tap: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the block's output and its last taps, in convolution order with no conjugate."""
    equalizer = stock_cma_block(num_taps, sps, constellation, step, centre_tap)
    from gnuradio import blocks, gr

    source = blocks.vector_source_c(np.asarray(samples, dtype=np.complex64))
    sink = blocks.vector_sink_c()
    flowgraph = gr.top_block()
    flowgraph.connect(source, equalizer, sink)
    flowgraph.run()
    return np.array(sink.data(), dtype=np.complex64), np.array(equalizer.taps())[::-1]


def best_stock_cma(
    samples: np.ndarray,
    sent: np.ndarray,
    num_taps: int = 21,
    sps: int = 1,
    constellation: Any = "qpsk",
    centre_tap: bool = True,
    steps: Sequence[float] = STEPS,
) -> TunedCma:
    """Try each step, and keep the one whose last quarter of output is nearest the symbols sent.

    The block has no gain control, so the samples are brought to unit power first. The taps
    returned apply to the samples as given.
    """
    level = float(np.sqrt(np.mean(np.abs(samples) ** 2))) or 1.0
    runs = []
    for step in steps:
        symbols, taps = run_stock_cma(
            samples / level, num_taps, sps, constellation, step, centre_tap
        )
        sinr_db = -np.inf
        if np.isfinite(symbols).all() and np.isfinite(taps).all():
            start = max(0, symbols.size - max(symbols.size // 4, 256))
            sinr_db = link_quality(symbols[start:], sent[start:], constellation).sinr_db
        runs.append(TunedCma(step, symbols, taps / level, sinr_db))
    return max(runs, key=lambda run: run.sinr_db)
