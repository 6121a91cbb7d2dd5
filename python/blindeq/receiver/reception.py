"""The Blind Receiver, as its block runs it and on an array."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blindeq._checks import flag, real_number
from blindeq.equalizer.chain import build_chain
from blindeq.equalizer.estimates import best_estimates
from blindeq.equalizer.segment import Segment
from blindeq.equalizer.settings import Form, checked_settings
from blindeq.equalizer.shapes import samples_by_time
from blindeq.equalizer.stage import Stage
from blindeq.receiver.front_end import FrontEnd, FrontEndStage

MAX_SPS = 10000
# Timing recovery has a cost for each call, which fewer samples would make its largest.
SAMPLES_PER_CALL = 65536


class ReceiverSettings:
    """The Blind Receiver's parameters, checked. `carrier` is in cycles a sample."""

    def __init__(
        self,
        sample_rate: Any,
        symbol_rate: Any,
        carrier_frequency: Any,
        rolloff: Any,
        **equalizing: Any,
    ) -> None:
        self.sample_rate = rate = real_number("sample_rate", sample_rate, 1e-12, 1e12)
        name = f"symbol_rate (for a sample_rate of {rate:g})"
        self.symbol_rate = real_number(name, symbol_rate, rate / MAX_SPS, rate / 2)
        self.tune(carrier_frequency)
        self.rolloff = real_number("rolloff", rolloff, 0, 1)
        self.chain = checked_settings(sps=2, form=Form.RECEIVER, **equalizing)

    def tune(self, carrier_frequency: Any) -> None:
        limit = self.sample_rate / 2
        self.carrier = real_number("carrier_frequency", carrier_frequency, -limit, limit) / (
            2 * limit
        )

    def build(self) -> tuple[FrontEnd, Stage]:
        """Return a new front end, and the whole chain that begins with it."""
        front_end = FrontEnd(
            self.sample_rate / self.symbol_rate,
            rolloff=self.rolloff,
            carrier=self.carrier,
            dc_offset=None,
            staggered=self.chain.modulation.staggered,
        )
        return front_end, build_chain(self.chain, FrontEndStage(front_end)).stages


@dataclass(frozen=True, eq=False)
class Received:
    """What the Blind Receiver made of some samples.

    symbols: one for each symbol period, noise between packets included.
    preambles: the index of the first symbol of each preamble that was found.
    locked: whether any of the symbols were locked.
    sinr_db: a blind estimate at the end of the longest lock, or NaN if there are too few symbols.
    """

    symbols: np.ndarray
    preambles: list[int]
    locked: bool
    sinr_db: float


def receive(
    samples: Any,
    sample_rate: float,
    symbol_rate: float,
    constellation: Any = "qpsk",
    *,
    carrier_frequency: float = 0.0,
    real_input: bool = False,
    rolloff: float = 0.35,
    num_taps: int = 31,
    detector: str = "linear",
    preamble: Any = None,
    num_inputs: int | None = None,
) -> Received:
    """Run the Blind Receiver over samples of shape (n,), or (inputs, n) from several antennas.

    The keywords are those of `blindeq.blocks.receiver`. The samples show by themselves whether they
    are real and how many inputs there are, so `real_input` and `num_inputs` are only checked.

    >>> from blindeq.link import link_quality, random_symbols
    >>> sent = random_symbols(2000, seed=1)
    >>> result = receive(np.repeat(sent, 5), 48000, 9600)
    >>> result.locked, link_quality(result.symbols, sent, skip=10).symbol_errors
    (True, 0)
    """
    by_time = samples_by_time(samples, num_inputs)
    if flag("real_input", real_input) and by_time.imag.any():
        raise ValueError("real_input is set, but the samples are complex: leave it out")
    settings = ReceiverSettings(
        *(sample_rate, symbol_rate, carrier_frequency, rolloff),
        constellation=constellation,
        num_taps=num_taps,
        detector=detector,
        preamble=preamble,
        num_inputs=by_time.shape[1],
    )
    chain, segments = settings.build()[1], list[Segment]()
    for first in range(0, len(by_time), SAMPLES_PER_CALL):
        segments += chain.process(Segment(by_time[first : first + SAMPLES_PER_CALL]))
    segments += chain.finish()
    locked = [each for each in segments if each.locked]
    return Received(
        np.concatenate([np.zeros(0, np.complex64), *(each.symbols for each in segments)]),
        [each.start for each in segments if each.begins_word],
        bool(locked),
        best_estimates(locked or segments).sinr_db if segments else np.nan,
    )
