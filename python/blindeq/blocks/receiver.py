"""A whole single-carrier receiver in one block."""

import math
import threading
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from blindeq._checks import flag, real_number
from blindeq.blocks._buffers import LargeBuffers
from blindeq.blocks._control import commands_in
from blindeq.blocks._end_of_input import EndOfInput, flag_location
from blindeq.blocks._estimates import RationedEstimates
from blindeq.blocks._safety import SafeBlock
from blindeq.equalizer.result import Equalized, dispersion_of
from blindeq.equalizer.warmup import compile_kernels
from blindeq.link.modulations import modulation_of
from blindeq.receiver import front_end
from blindeq.receiver.pipeline import Receiver

MAX_SPS = 10000
# Timing recovery has a cost for each call, which default buffers would make its largest.
_SAMPLES_PER_CALL = 65536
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
    detector: as in `cd_equalizer`.

    The tags and the message ports `control` and `status` are those of `cd_equalizer`. While there
    is no lock the output is late, so that a burst can be decoded from its first symbol.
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
    ) -> None:
        self._sample_rate = real_number("sample_rate", sample_rate, 1e-12, 1e12)
        self._symbol_rate = real_number(
            f"symbol_rate (for a sample_rate of {sample_rate:g})",
            symbol_rate,
            sample_rate / MAX_SPS,
            sample_rate / 2,
        )
        self._carrier = self._checked_carrier(carrier_frequency)
        self._rolloff = real_number("rolloff", rolloff, 0, 1)
        sample_type = np.float32 if flag("real_input", real_input) else np.complex64
        self._equalizing = {
            "num_taps": num_taps,
            "constellation": constellation,
            "detector": detector,
        }
        self._frozen, self._mutex = False, threading.Lock()
        self._begin_stream()
        flag_location()  # Here it can raise; in `start` it could only hang the flowgraph.
        compile_kernels(detector)
        front_end.compile_kernels()

        gr.basic_block.__init__(self, "receiver", [sample_type], [np.complex64])
        self._input_end: EndOfInput | None = None
        self._input_has_ended = self._finished = False
        self._ready = np.zeros(0, np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_out(_STATUS)
        self.add_message_input("control", self._obey)
        sps = round(self._sample_rate / self._symbol_rate)
        self.ask_for_buffers(_SAMPLES_PER_CALL, _SAMPLES_PER_CALL // 4, sps)

    def set_carrier_frequency(self, carrier_frequency: float) -> None:
        """Tune within the input's band. A bad value is logged and ignored."""
        try:
            with self._mutex:
                self._carrier = self._checked_carrier(carrier_frequency)
                self._receiver.front_end.downconverter.tune(self._carrier)
        except ValueError as error:
            self.log_warning(str(error))

    def locked(self) -> bool:
        return self._receiver.locked

    def frozen(self) -> bool:
        return self._frozen

    def measured_symbol_rate(self) -> float:
        """Return the symbol rate as last measured against the sample rate."""
        return self._symbol_rate * (1 + self._receiver.front_end.rate_error)

    def carrier_offset(self) -> float:
        """Return how far the carrier is above `carrier_frequency`, in the unit of the rates."""
        return self._receiver.carrier_offset * self.measured_symbol_rate()

    def start(self) -> bool:
        self._input_end = EndOfInput(self, 0)
        return super().start()

    def stop(self) -> bool:
        self._input_end, self._input_has_ended = None, False
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for input at the end of a stream would end the block, with whatever it holds.
        must_finish = not self._finished and self._input_end and self._input_end.reached()
        return [0 if self._ready.size or must_finish else 1]

    def general_work(self, input_items: Any, output_items: Any) -> int:
        if not self._ready.size:
            with self._mutex:
                self._ready = self._receive(input_items[0])
        count = min(self._ready.size, len(output_items[0]))
        output_items[0][:count], self._ready = self._ready[:count], self._ready[count:]
        return count

    def _checked_carrier(self, frequency: Any) -> float:
        limit = self._sample_rate / 2
        return real_number("carrier_frequency", frequency, -limit, limit) / self._sample_rate

    def _begin_stream(self) -> None:
        sps = self._sample_rate / self._symbol_rate
        front = front_end.FrontEnd(
            sps,
            rolloff=self._rolloff,
            carrier=self._carrier,
            dc_offset=None,
            staggered=modulation_of(self._equalizing["constellation"]).staggered,
        )
        self._receiver = Receiver(front, **self._equalizing)
        self._receiver.set_frozen(self._frozen)
        self._estimates = RationedEstimates(self._receiver)
        # Input tags by their sample, and then by their symbol, both from the stream's start.
        self._untimed_tags: deque[tuple[int, Any]] = deque()
        self._timed_tags: deque[tuple[int, Any]] = deque()
        self._made = self._slips = 0
        self._next_status, self._tagged_lock = _STATUS_INTERVAL, False

    def _obey(self, message: Any) -> None:
        commands = commands_in(message)
        with self._mutex:
            if commands.get("reset"):
                self._receiver.relearn()
            if "freeze" in commands:
                self._frozen = commands["freeze"]
                self._receiver.set_frozen(self._frozen)

    def _receive(self, samples: np.ndarray) -> np.ndarray:
        """Consume the samples, and return the symbols that are due, with their tags given."""
        pieces = []
        if samples.size:
            if self._finished:
                self._finished = False
                self._begin_stream()
            to_sample = self._receiver.front_end.downconverter.received - self.nitems_read(0)
            tags = sorted(self.get_tags_in_window(0, 0, samples.size), key=lambda tag: tag.offset)
            self._untimed_tags.extend((tag.offset + to_sample, tag) for tag in tags)
            pieces = self._receiver.push(samples)
            self.consume(0, samples.size)
        elif self._input_has_ended and not self._finished:
            pieces, self._finished = self._receiver.finish(), True
        # This counts from the next call on: samples may have come since this one's were counted.
        self._input_has_ended = bool(self._input_end and self._input_end.reached())

        to_offset = self.nitems_written(0) - self._made
        for piece in pieces:
            self._announce(piece, to_offset)
        self._pass_tags_on(to_offset)
        return np.concatenate([self._ready, *(piece.symbols for piece in pieces)], dtype="F")

    def _pass_tags_on(self, to_offset: int) -> None:
        untimed, timed, front = self._untimed_tags, self._timed_tags, self._receiver.front_end
        while untimed and not math.isnan(symbol := front.symbol_at(untimed[0][0])):
            timed.append((round(symbol), untimed.popleft()[1]))
        while timed and (timed[0][0] < self._made or self._finished):
            symbol, tag = timed.popleft()
            offset = max(min(symbol, self._made - 1) + to_offset, self.nitems_written(0))
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)

    def _announce(self, piece: Equalized, to_offset: int) -> None:
        """Tag a piece with its changes of lock and timing, and publish the status if it is due."""
        tags = []
        if piece.locked != self._tagged_lock:
            self._tagged_lock = piece.locked
            cost = pmt.from_double(dispersion_of(piece.symbols))
            tags.append((self._made, "lock" if piece.locked else "unlock", cost))
        first, self._made = self._made, self._made + piece.symbols.size
        for slip in self._receiver.take_slips(self._made):
            self._slips += 1
            tags.append((max(slip, first), "slip", pmt.from_long(self._slips)))
        for symbol, key, value in tags:
            self.add_item_tag(0, symbol + to_offset, pmt.intern(key), value)
        if tags or self._made >= self._next_status:
            self._next_status = self._made + _STATUS_INTERVAL
            self._publish_status(piece, (tags[0][0] if tags else self._made) + to_offset)

    def _publish_status(self, piece: Equalized, offset: int) -> None:
        if pmt.is_null(self.message_subscribers(_STATUS)):
            return
        status = {
            "symbol": offset,
            "locked": bool(piece.locked),
            "cost": dispersion_of(piece.symbols),
            "carrier_offset": float(piece.carrier_offset),
            "slips": self._slips,
            "taps": piece.taps.astype(np.complex64),
        }
        self.message_port_pub(_STATUS, pmt.to_pmt(status | self._estimates.read()))
