"""QPSK through a multipath channel in a flowgraph, equalized by our block and by the stock CMA."""

from dataclasses import dataclass

import numpy as np
from gnuradio import blocks, gr

import blindeq.blocks
from blindeq.equalizer.settings import DETECTORS
from blindeq.link import dfe_bound_db, link_quality, wiener
from blindeq.studies.stock_cma import STEPS, run_stock_cma

NUM_TAPS = 21
NUM_SYMBOLS = 100_000
EARLY = slice(1000, 3000)
LATE = slice(NUM_SYMBOLS - 2000, NUM_SYMBOLS)
# More than the delay of any equalizer here, so that a span of output meets all its symbols.
_LOOK_BACK = 256
# Early in the stream a step that is too large for the long run can be the best.
_STEPS = (*STEPS, 2e-2)
# Its null costs any linear equalizer over 10 dB at the demo's usual SNR.
HARD_CHANNEL = "proakis-b"


def span_sinr_db(symbols: np.ndarray, sent: np.ndarray, span: slice) -> float:
    """Measure a span of output against the symbols sent; NaN where they cannot be found."""
    return link_quality(symbols[span], sent[max(span.start - _LOOK_BACK, 0) : span.stop]).sinr_db


@dataclass(frozen=True)
class HardOutcome:
    """Our block's output on the hard channel, by detector."""

    wiener_sinr_db: float
    dfe_bound_db: float
    sent: np.ndarray
    outputs: dict[str, np.ndarray]


@dataclass(frozen=True)
class Outcome:
    """The streams of one experiment. The stock CMA's outputs are keyed by its step."""

    channel: str
    snr_db: float
    wiener_sinr_db: float
    sent: np.ndarray
    received: np.ndarray
    ours: np.ndarray
    cma_from_centre: dict[float, np.ndarray]
    cma_as_in_companion: dict[float, np.ndarray]
    hard: HardOutcome

    def sinr_db(self, symbols: np.ndarray, span: slice) -> float:
        return span_sinr_db(symbols, self.sent, span)

    def best_step(self, runs: dict[float, np.ndarray], span: slice) -> float:
        """Return the step that did best over `span`, chosen with hindsight."""
        return max(runs, key=lambda step: np.nan_to_num(self.sinr_db(runs[step], span), nan=-1e3))


def _run_flowgraph(
    channel: str, snr_db: float, seed: int, detector: str = "linear"
) -> list[np.ndarray]:
    """Return what leaves the source, the channel and the equalizer."""
    chain = [
        blindeq.blocks.symbol_source("qpsk", num_symbols=NUM_SYMBOLS, seed=seed),
        blindeq.blocks.channel(channel, snr_db=snr_db, seed=seed),
        blindeq.blocks.cd_equalizer(num_taps=NUM_TAPS, detector=detector),
    ]
    sinks = [blocks.vector_sink_c() for _ in chain]
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    for block, sink in zip(chain, sinks, strict=True):
        flowgraph.connect(block, sink)
    flowgraph.run()
    streams = [np.array(sink.data(), dtype=np.complex64) for sink in sinks]
    if streams[-1].size != NUM_SYMBOLS:
        raise OSError(f"the flowgraph stopped after {streams[-1].size} symbols: see the log above")
    return streams


def _run_hard_channel(snr_db: float, seed: int) -> HardOutcome:
    streams = {name: _run_flowgraph(HARD_CHANNEL, snr_db, seed, name) for name in DETECTORS}
    return HardOutcome(
        wiener(HARD_CHANNEL, NUM_TAPS, snr_db).sinr_db,
        dfe_bound_db(HARD_CHANNEL, snr_db),
        streams["linear"][0],
        {name: outputs[-1] for name, outputs in streams.items()},
    )


def run_experiment(channel: str, snr_db: float, seed: int) -> Outcome:
    """Run our equalizer once, and the stock CMA on the same samples at each of its steps."""
    bound = wiener(channel, NUM_TAPS, snr_db).sinr_db
    sent, received, ours = _run_flowgraph(channel, snr_db, seed)
    # The stock block depends on the input's level, so it is given the one that suits it.
    levelled = received / np.sqrt(np.mean(np.abs(received) ** 2))
    from_centre, as_in_companion = (
        {
            step: run_stock_cma(levelled, NUM_TAPS, step=step, centre_tap=centre)[0]
            for step in _STEPS
        }
        for centre in (True, False)
    )
    hard = _run_hard_channel(snr_db, seed)
    return Outcome(channel, snr_db, bound, sent, levelled, ours, from_centre, as_in_companion, hard)
