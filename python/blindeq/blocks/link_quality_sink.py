"""The link quality sink block."""

import dataclasses
import threading
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from blindeq.blocks._safety import SafeBlock
from blindeq.link.meter import QualityMeter
from blindeq.link.quality import LinkQuality


class link_quality_sink(SafeBlock, gr.basic_block):
    """Scores the symbols received, on input 0, against those sent, on input 1.

    After `skip` symbols, each `window` finds its own rotation and a delay of up to `max_delay`
    either way. Its score leaves as a dict on the port "quality", and its SINR in dB on the optional
    output. A window that finds no match has `synchronised` false and an SINR of NaN.
    """

    def __init__(
        self,
        constellation: Any = "qpsk",
        *,
        window: int = 2048,
        skip: int = 0,
        max_delay: int = 4096,
    ) -> None:
        meter = QualityMeter(constellation, window, skip, max_delay)
        output = gr.py_io_signature(0, 1, [np.float32])
        gr.basic_block.__init__(self, "link_quality_sink", [np.complex64] * 2, output)
        self._meter = meter
        self._warned = False
        self._lock = threading.Lock()
        self._port = pmt.intern("quality")
        self.message_port_register_out(self._port)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def latest(self) -> LinkQuality:
        """Return the score of the last `window` symbols."""
        with self._lock:
            return self._meter.latest()

    def total(self) -> LinkQuality:
        """Return the score of all symbols after `skip`, apart from `symbols_missed`."""
        with self._lock:
            return self._meter.total()[0]

    def symbols_missed(self) -> int:
        """Return how many symbols fell in windows that found no match."""
        with self._lock:
            return self._meter.total()[1]

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1, 1]

    def general_work(self, input_items: Any, output_items: Any) -> int:
        received, sent = input_items
        count = min(received.size, sent.size)
        if output_items:
            count = min(count, len(output_items[0]) * self._meter.window)
        with self._lock:
            scores = self._meter.process(received[:count], sent[:count])
        for score in scores:
            self._report(score)
        if output_items:
            output_items[0][: len(scores)] = [score.sinr_db for score in scores]
        self.consume_each(count)
        return len(scores)

    def _report(self, score: LinkQuality) -> None:
        if not (score.synchronised or self._warned):
            self.log_warning(
                "cannot find the symbols sent among those received: the equalizer may not have "
                "locked, a carrier offset may be left, or the delay may be more than max_delay"
            )
        self._warned = not score.synchronised
        fields = dataclasses.asdict(score) | {"symbol_error_rate": score.symbol_error_rate}
        self.message_port_pub(self._port, pmt.to_pmt(fields))
