"""The block beside `digital.linear_equalizer` with CMA, in the same flowgraph.

The stock block gets unit-power input, a centre tap and its best step. Rates are the best of six
runs, acquisition included. SINR is over the last quarter of 100,000 symbols; for packets it is the
median from their 500th symbol on. PicSat's frames are counted behind a Costas loop.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gnuradio import digital, gr

import blindeq.blocks
from benchmarks import common, traffic
from benchmarks.ax25 import ax25_frames
from blindeq.studies.stock_cma import STEPS, stock_cma_block

_LOOP = 200_000
_SECONDS = 0.7


class Copy(gr.sync_block):
    """What any Python block costs, with default buffers or with those that ours asks for."""

    def __init__(self, multiple: int) -> None:
        gr.sync_block.__init__(self, "copy", [np.complex64], [np.complex64])
        self.set_output_multiple(multiple)

    def work(self, input_items: Any, output_items: Any) -> int:
        output_items[0][:] = input_items[0]
        return len(output_items[0])


def best_rate(
    make: Callable[[], Any], samples: np.ndarray, copies: int = 1, tags: Sequence[Any] = ()
) -> float:
    rate = common.flowgraph_rate([make()], samples, 2 * samples.size, tags)
    best = 0.0
    for _ in range(3):
        rate = common.flowgraph_rate(
            [make() for _ in range(copies)], samples, int(rate * _SECONDS), tags
        )
        best, rate = max(best, rate), rate / copies
    return best


class Case(NamedTuple):
    label: str
    samples: np.ndarray
    quality: Callable[[np.ndarray], float]  # of an equalizer's output
    settings: dict[str, Any]
    unit: str = "{:.1f} dB"


def _continuous(label: str, signal: tuple[np.ndarray, np.ndarray], **settings: Any) -> Case:
    def sinr(symbols: np.ndarray) -> float:
        constellation = settings.get("constellation", "qpsk")
        return common.blockwise_sinr(symbols[:100_000], signal[0], 75_000, constellation)

    return Case(label, signal[1], sinr, settings)


def _frames(symbols: np.ndarray) -> float:
    loop = digital.costas_loop_cc(0.03, 2)
    return len(ax25_frames(common.flowgraph_output(loop, np.nan_to_num(symbols))))


def _cases() -> Iterator[Case]:
    for rate in ("1e-5", "5e-5", "2e-4"):
        yield _continuous(f"Echo rotating at {rate}", common.turning_echo(_LOOP, float(rate)))
    if traffic.PICSAT.exists():
        settings = {"num_taps": 31, "sps": 2, "constellation": "bpsk"}
        label = "PicSat: BPSK, 2 samples a symbol, 31 taps"
        yield Case(label, traffic.picsat(), _frames, settings, "{:.0f} frames")
    sent, samples = traffic.packets(40)
    label = "Packets of 3000 in every 10,000 symbols, each on a new channel"
    yield Case(label, samples, partial(traffic.packet_sinr_db, sent=sent), {})
    still = common.link(_LOOP)
    for num_taps in (11, 21, 64):
        yield _continuous(f"Static channel, {num_taps} taps", still, num_taps=num_taps)
    yield _continuous("Static channel, 2 samples a symbol", common.link(_LOOP, sps=2), sps=2)
    yield _continuous(
        "Static channel, 16QAM, 31 taps, carrier recovery (ours only)",
        common.link(_LOOP, constellation="16qam", snr_db=30),
        num_taps=31,
        constellation="16qam",
        carrier_recovery=True,
    )


def _row(case: Case) -> list[str]:
    settings, samples = case.settings, case.samples
    ours = partial(blindeq.blocks.cd_equalizer, **settings)
    shape = settings.get("num_taps", 21), settings.get("sps", 1)
    stock = partial(stock_cma_block, *shape, settings.get("constellation", "qpsk"))

    def quality(block: Any) -> float:
        return case.quality(common.flowgraph_output(block, samples))

    stock_quality, step = max((quality(stock(step)), step) for step in (*STEPS, 1.5e-2, 2e-2))
    # In turn, since a shared machine's speed changes from one second to the next.
    turns = [[best_rate(make, samples) for make in (ours, partial(stock, step))] for _ in range(2)]
    rates = np.max(turns, axis=0)
    speeds = [f"{rate / 1e6:.1f}" for rate in rates]
    qualities = [case.unit.format(value) for value in (quality(ours()), stock_quality)]
    return [case.label, *speeds, f"{rates[0] / rates[1]:.1f}", *qualities]


def main() -> None:
    common.print_table(
        ["Case", "Ours, MS/s", "Stock, MS/s", "Ratio", "Our quality", "Stock quality"],
        map(_row, _cases()),
    )
    samples = common.link(_LOOP)[1]
    for name, multiple in (("default", 1), ("large", 32768)):
        rate = best_rate(partial(Copy, multiple), samples) / 1e6
        print(f"A Python block that only copies, {name} buffers: {rate:.0f} MS/s")
    # Tracking keeps a core busy by itself; on a static channel the source and head do too.
    samples = common.turning_echo(_LOOP, 5e-5)[1]
    stock = partial(stock_cma_block, 21, 1, "qpsk", 1e-2)
    for name, make in (("ours", blindeq.blocks.cd_equalizer), ("the stock block", stock)):
        one, two = (best_rate(make, samples, copies) for copies in (1, 2))
        print(f"Two of {name} in one flowgraph, on the rotating echo: {two / one:.2f} times one")
