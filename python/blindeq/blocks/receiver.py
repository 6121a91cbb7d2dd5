"""A whole single-carrier receiver in one block."""

import math
import threading
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from blindeq._checks import flag
from blindeq.blocks._buffers import LargeBuffers
from blindeq.blocks._control import commands_in
from blindeq.blocks._end_of_input import EndOfInput, flag_location
from blindeq.blocks._estimates import RationedEstimates
from blindeq.blocks._safety import SafeBlock
from blindeq.equalizer.model.quality import dispersion_of
from blindeq.equalizer.segment import Segment
from blindeq.equalizer.warmup import compile_kernels
from blindeq.receiver import front_end
from blindeq.receiver.reception import SAMPLES_PER_CALL, ReceiverSettings

_STATUS_INTERVAL = 4096  # symbols
_STATUS = pmt.intern("status")


class receiver(LargeBuffers, SafeBlock, gr.basic_block):
    """Samples in, symbols out: mixer, filter, timing recovery, equalizer and carrier recovery.

    sample_rate, symbol_rate: in any one unit. Their ratio is from 2 to 10000, whole or not, and
        the symbol rate may be 2% off.
    constellation: as in `cd_equalizer`. With "cm" the carrier is left on the symbols.
    carrier_frequency: where the signal lies in the input, in the same unit.
    real_input: take floats, such as a radio's audio, in the place of complex samples.
    rolloff: the signal's excess bandwidth, which sets the filter's width.
    num_taps: the equalizer's, two for each symbol.
    detector, preamble: as in `cd_equalizer`.
    num_inputs: antennas to combine, each with a port and `num_taps` taps. They share one clock.

    The tags and the message ports `control` and `status` are those of `cd_equalizer`, and the
    tags of input 0 are passed on. While there is no lock the output is late, so that a burst can be
    decoded from its first symbol.
    """

    def __init__(
        self,
        sample_rate: float = 48000,
        symbol_rate: float = 9600,
        constellation: Any = "qpsk",
        *,
        carrier_frequency: float = 0.0,
        real_input: bool = False,
        rolloff: float = 0.35,
        num_taps: int = 31,
        detector: str = "linear",
        preamble: Any = None,
        num_inputs: int = 1,
    ) -> None:
        self._settings = settings = ReceiverSettings(
            *(sample_rate, symbol_rate, carrier_frequency, rolloff),
            constellation=constellation,
            num_taps=num_taps,
            detector=detector,
            preamble=preamble,
            num_inputs=num_inputs,
        )
        sample_type = np.float32 if flag("real_input", real_input) else np.complex64
        self._frozen, self._mutex = False, threading.Lock()
        self._begin_stream()
        flag_location()  # Here it can raise; in `start` it could only hang the flowgraph.
        compile_kernels(detector)
        front_end.compile_kernels()

        gr.basic_block.__init__(
            self, "receiver", [sample_type] * settings.chain.inputs, [np.complex64]
        )
        self._input_ends: list[EndOfInput] = []
        self._ended_ports: list[int] = []
        self._finished = False
        self._ready = np.zeros(0, np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_out(_STATUS)
        self.add_message_input("control", self._obey)
        sps = round(settings.sample_rate / settings.symbol_rate)
        self.ask_for_buffers(SAMPLES_PER_CALL, SAMPLES_PER_CALL // 4, sps)

    def set_carrier_frequency(self, carrier_frequency: float) -> None:
        """Tune within the input's band. A bad value is logged and ignored."""
        with self.ignoring_bad_value(), self._mutex:
            self._settings.tune(carrier_frequency)
            self._front_end.downconverter.tune(self._settings.carrier)

    def locked(self) -> bool:
        return self._latest.locked

    def frozen(self) -> bool:
        return self._frozen

    def measured_symbol_rate(self) -> float:
        """Return the symbol rate as last measured against the sample rate."""
        return self._settings.symbol_rate * (1 + self._front_end.rate_error)

    def carrier_offset(self) -> float:
        """Return how far the carrier is above `carrier_frequency`, in the unit of the rates."""
        return self._latest.filter.carrier_offset * self.measured_symbol_rate()

    def start(self) -> bool:
        self._input_ends = [EndOfInput(self, port) for port in range(self.detail().ninputs())]
        return super().start()

    def stop(self) -> bool:
        self._input_ends, self._ended_ports = [], []
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for input at the end of a stream would end the block, with whatever it holds.
        ended = [not self._finished and end.reached() for end in self._input_ends]
        return [0 if self._ready.size or each else 1 for each in ended or [False] * ninputs]

    def general_work(self, input_items: Any, output_items: Any) -> int:
        if not self._ready.size:
            with self._mutex:
                self._ready = self._receive(input_items)
        count = min(self._ready.size, len(output_items[0]))
        output_items[0][:count], self._ready = self._ready[:count], self._ready[count:]
        return count

    def _begin_stream(self) -> None:
        self._front_end, self._chain = self._settings.build()
        self._chain.freeze(self._frozen)
        self._estimates = RationedEstimates()
        # Input tags by their sample, and then by their symbol, both from the stream's start.
        self._untimed_tags: deque[tuple[int, Any]] = deque()
        self._timed_tags: deque[tuple[int, Any]] = deque()
        self._latest, self._next_status = Segment(np.zeros((0, 1))), _STATUS_INTERVAL

    def _obey(self, message: Any) -> None:
        commands = commands_in(message)
        with self._mutex:
            if commands.get("reset"):
                self._chain.relearn()
            if "freeze" in commands:
                self._frozen = commands["freeze"]
                self._chain.freeze(self._frozen)

    def _receive(self, inputs: list[np.ndarray]) -> np.ndarray:
        """Consume the samples, and return the symbols that are due, with their tags given."""
        segments, count = list[Segment](), min(map(len, inputs))
        if count:
            if self._finished:
                self._finished = False
                self._begin_stream()
            to_sample = self._front_end.downconverter.received - self.nitems_read(0)
            tags = sorted(self.get_tags_in_window(0, 0, count), key=lambda tag: tag.offset)
            self._untimed_tags.extend((tag.offset + to_sample, tag) for tag in tags)
            samples = np.array([port[:count] for port in inputs]).T
            segments += self._chain.process(Segment(samples))
            self.consume_each(count)
        elif not self._finished and any(not len(inputs[port]) for port in self._ended_ports):
            segments += self._chain.finish()
            self._finished = True
        # These count from the next call on: samples may have come since this one's were counted.
        self._ended_ports = [port for port, end in enumerate(self._input_ends) if end.reached()]
        to_offset = self.nitems_written(0) - self._latest.end
        for segment in segments:
            if segment.size:
                self._announce(segment, to_offset)
        self._pass_tags_on(to_offset)
        return np.concatenate([self._ready, *(each.symbols for each in segments)], dtype="F")

    def _pass_tags_on(self, to_offset: int) -> None:
        untimed, timed, made = self._untimed_tags, self._timed_tags, self._latest.end
        while untimed and not math.isnan(symbol := self._front_end.symbol_at(untimed[0][0])):
            timed.append((round(symbol), untimed.popleft()[1]))
        while timed and (timed[0][0] < made or self._finished):
            symbol, tag = timed.popleft()
            offset = max(min(symbol, made - 1) + to_offset, self.nitems_written(0))
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)

    def _announce(self, segment: Segment, to_offset: int) -> None:
        """Tag a segment with what changes at its start, and publish the status if that is due."""
        before, self._latest, offset, tags = self._latest, segment, segment.start + to_offset, {}
        if segment.locked != before.locked:
            cost = pmt.from_double(dispersion_of(segment.symbols))
            tags["lock" if segment.locked else "unlock"] = cost
        if segment.slips != before.slips:
            tags["slip"] = pmt.from_long(segment.slips)
        if tags or segment.end >= self._next_status:
            self._next_status = segment.end + _STATUS_INTERVAL
            self._publish_status(segment, offset if tags else offset + segment.size)
        if segment.begins_word:
            tags["preamble"] = pmt.PMT_T
        for key, value in tags.items():
            self.add_item_tag(0, offset, pmt.intern(key), value)

    def _publish_status(self, segment: Segment, offset: int) -> None:
        if pmt.is_null(self.message_subscribers(_STATUS)):
            return
        status = {
            "symbol": offset,
            "locked": bool(segment.locked),
            "cost": dispersion_of(segment.symbols),
            "carrier_offset": float(segment.filter.carrier_offset),
            "slips": segment.slips,
            "taps": segment.filter.taps.astype(np.complex64).ravel(),
        }
        self.message_port_pub(_STATUS, pmt.to_pmt(status | self._estimates.read(segment.estimates)))
