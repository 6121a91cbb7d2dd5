"""What the streaming equalizer blocks share: alignment, tags, status and control."""

import threading
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from blindeq._checks import flag, whole_number
from blindeq.blocks._buffers import LargeBuffers
from blindeq.blocks._control import commands_in
from blindeq.blocks._end_of_input import EndOfInput, flag_location
from blindeq.blocks._estimates import RationedEstimates
from blindeq.blocks._length_tags import LengthTagDetector
from blindeq.blocks._safety import SafeBlock
from blindeq.equalizer.streaming import Equalizer

# Enough that the cost of a call into Python is small beside the work.
_SAMPLES_PER_CALL = 32768
# Bounds the buffer of a port that carries a vector for each symbol.
_MOST_BYTES_PER_CALL = 2**23

_STATUS, _PREAMBLE = pmt.intern("status"), pmt.intern("preamble")


class EqualizerBlock(LargeBuffers, SafeBlock, gr.basic_block):
    """An `Equalizer` between any number of ports. The outputs of symbols come first.

    A subclass gives `_advance`, and may add to `_status`. Both are called with `_mutex` held.
    The tags of input 0 go to every output of symbols.
    """

    def __init__(
        self,
        equalizer: Equalizer,
        sps: int,
        inputs: Any,
        outputs: Any,
        frozen: bool,
        aligned: bool,
        status_interval: int,
        preamble_key: Any,
    ) -> None:
        equalizer.frozen, aligned = frozen, flag("aligned", aligned)
        status_interval = whole_number("status_interval", status_interval, 1)
        if aligned:
            flag_location()  # Here it can raise; in `start` it could only hang the flowgraph.
        gr.basic_block.__init__(self, type(self).__name__, inputs, outputs)
        self._equalizer, self._sps, self._mutex = equalizer, int(sps), threading.Lock()

        self._preamble_key = preamble_key
        # Symbols that the equalizer has made, and those of its delay that are yet to be dropped.
        self._made, self._aligned = 0, aligned
        self._to_drop = equalizer.delay if aligned else 0
        self._input_ends: list[EndOfInput] = []
        self._ended_ports: list[int] = []
        self._padding: list[np.ndarray] = []

        self._waiting_tags: deque[tuple[int, Any]] = deque()
        self._length_tags = None if aligned else LengthTagDetector()
        self._announced = self._output_states()
        self._estimates = RationedEstimates()
        self._status_interval = self._next_status = status_interval

        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_out(_STATUS)
        self.add_message_input("control", self._obey)
        ports = self.output_signature()
        widest = max(ports.sizeof_stream_item(port) for port in range(ports.max_streams()))
        symbols = min(_SAMPLES_PER_CALL // self._sps, _MOST_BYTES_PER_CALL // widest)
        self.ask_for_buffers(_SAMPLES_PER_CALL, 1 << (symbols.bit_length() - 1), self._sps)

    def _advance(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """Fill the connected outputs up to the equalizer's next event, and return the count."""
        raise NotImplementedError

    def _output_states(self) -> list[tuple[bool, int]]:
        """Return the lock and the slips of each output of symbols."""
        locked, slips = self.locked(), self.slips()
        if isinstance(locked, bool):
            return [(locked, slips)]
        return list(zip(locked.tolist(), slips.tolist(), strict=True))

    def _status(self, estimates: dict[str, Any]) -> dict[str, Any]:
        """Return the status message, apart from its key `symbol`."""
        measurements = {
            "locked": self.locked(),
            "cost": self.cost(),
            "carrier_offset": self.carrier_offset(),
            "slips": self.slips(),
            "sinr_db": estimates["sinr_db"],
        }
        plain = {key: np.asarray(value).tolist() for key, value in measurements.items()}
        return {**plain, "taps": self._equalizer.taps.astype(np.complex64).ravel()}

    def taps(self) -> np.ndarray:
        """Return the taps, in convolution order and with no conjugate."""
        with self._mutex:
            return self._equalizer.taps

    def delay(self) -> int:
        """Return the constant delay, in symbols: 0 if aligned."""
        return 0 if self._aligned else self._equalizer.delay

    def locked(self) -> Any:
        return self._equalizer.locked

    def cost(self) -> Any:
        """Return the constant-modulus cost of the recent output: 0 for clean PSK, 1 for noise."""
        return self._equalizer.cost

    def carrier_offset(self) -> Any:
        """Return the offset that carrier recovery is removing, in cycles a symbol."""
        return self._equalizer.carrier_offset

    def slips(self) -> Any:
        """Return how often the timing had to jump while locked."""
        return self._equalizer.slips

    def sinr_db(self) -> Any:
        """Return a blind estimate of the recent output's SINR, or NaN if there is no output."""
        with self._mutex:
            return self._equalizer.sinr_db

    def frozen(self) -> bool:
        return self._equalizer.frozen

    def set_frozen(self, frozen: bool) -> None:
        """Hold the taps, or let them move again. A bad value is logged and ignored."""
        with self.ignoring_bad_value(), self._mutex:
            self._equalizer.frozen = frozen

    def reset(self) -> None:
        """Return to the first taps and acquire afresh. No symbol or tag on its way is dropped."""
        with self._mutex:
            self._equalizer.relearn()

    def _obey(self, message: Any) -> None:
        commands = commands_in(message)
        if commands.get("reset"):
            self.reset()
        if "freeze" in commands:
            self.set_frozen(commands["freeze"])

    def start(self) -> bool:
        if self._aligned:
            self._input_ends = [EndOfInput(self, port) for port in range(self.detail().ninputs())]
        return super().start()

    def stop(self) -> bool:
        self._input_ends, self._ended_ports = [], []
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if not self._owes_a_tail():
            return [self._sps] * ninputs
        return [0 if self._padding or end.reached() else self._sps for end in self._input_ends]

    def general_work(self, input_items: Any, output_items: Any) -> int:
        sps = self._sps
        if not self._padding and any(len(input_items[port]) < sps for port in self._ended_ports):
            length = self._equalizer.delay * sps
            self._padding = [np.pad(last[:length], (0, length))[:length] for last in input_items]
        # These count from the next call on: samples may have come since this one's were counted.
        self._ended_ports = [port for port, end in enumerate(self._input_ends) if end.reached()]

        inputs = self._padding or input_items
        count = min(min(map(len, inputs)) // sps, self._to_drop or len(output_items[0]))
        if not self._padding:
            self._take_tags(count)
        written = self._equalize([samples[: count * sps] for samples in inputs], output_items)
        if self._padding:
            self._use_up_padding(count)
        else:
            self.consume_each(count * sps)
        return written

    def _owes_a_tail(self) -> bool:
        return self._aligned and (bool(self._padding) or self._to_drop < self._equalizer.delay)

    def _use_up_padding(self, count: int) -> None:
        self._padding = [rest[count * self._sps :] for rest in self._padding]
        if not self._padding[0].size:
            # The equalizer now holds silence alone, as it did before the stream.
            self._padding, self._ended_ports, self._to_drop = [], [], self._equalizer.delay

    def _equalize(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """Equalize all of `inputs`, and return how many items were put out."""
        count, written = len(inputs[0]) // self._sps, self.nitems_written(0)
        dropping = self._to_drop
        if dropping:
            outputs = [np.empty((count, *port.shape[1:]), port.dtype) for port in outputs]
        inputs, done = [samples.astype(np.complex64, copy=False) for samples in inputs], 0
        with self._mutex:
            while done < count:
                if not dropping:
                    self._announce(written + done)
                done += self._advance(
                    [samples[done * self._sps :] for samples in inputs],
                    [port[done:count] for port in outputs],
                )
            if not dropping and written + count >= self._next_status:
                self._publish_status(written + count)
            preambles = self._equalizer.take_preambles()
        for port, found in enumerate(preambles if len(self._announced) > 1 else [preambles]):
            for symbol in [] if dropping else found:
                self.add_item_tag(port, written + symbol - self._made, _PREAMBLE, pmt.PMT_T)
        self._give_tags(count, written)
        self._made += count
        self._to_drop = max(dropping - count, 0)
        return 0 if dropping else count

    def _take_tags(self, count: int) -> None:
        """Keep the tags of the next `count` symbols' input until those symbols are made."""
        first, due = self.nitems_read(0), self._made + self._equalizer.delay
        tags = self.get_tags_in_range(0, first, first + count * self._sps)
        for tag in sorted(tags, key=lambda tag: tag.offset):
            self._waiting_tags.append((due + (tag.offset - first) // self._sps, tag))
            if self._preamble_key is not None and pmt.eqv(tag.key, self._preamble_key):
                with self._mutex:
                    self._equalizer.mark_preamble(tag.offset - first)
            if self._length_tags and self._length_tags.is_length_tag(tag):
                self._length_tags = None
                self.log_warning(
                    f"the length tag '{tag.key}' leaves {self.delay()} symbols late, which stops "
                    "a tagged-stream block: set aligned=True (Aligned, in Companion)"
                )

    def _give_tags(self, count: int, written: int) -> None:
        while self._waiting_tags and self._waiting_tags[0][0] < self._made + count:
            due, tag = self._waiting_tags.popleft()
            for port in range(len(self._announced)):
                self.add_item_tag(port, written + due - self._made, tag.key, tag.value, tag.srcid)

    def _announce(self, offset: int) -> None:
        """Tag the symbols at `offset` with any change of lock or timing that begins with them."""
        states, tags = self._output_states(), []
        for port, (locked, slips) in enumerate(states):
            if locked != self._announced[port][0]:
                cost = pmt.from_double(float(np.ravel(self.cost())[port]))
                tags.append((port, "lock" if locked else "unlock", cost))
            if slips != self._announced[port][1]:
                tags.append((port, "slip", pmt.from_long(slips)))
        self._announced = states
        for port, key, value in tags:
            self.add_item_tag(port, offset, pmt.intern(key), value)
        if tags:
            self._publish_status(offset)

    def _publish_status(self, offset: int) -> None:
        self._next_status = offset + self._status_interval
        if not pmt.is_null(self.message_subscribers(_STATUS)):
            status = {"symbol": offset, **self._status(self._estimates.read(self._equalizer))}
            self.message_port_pub(_STATUS, pmt.to_pmt(status))


def preamble_key(preamble_tag: Any, preamble: Any) -> Any:
    """Return the tag's key, or None. As with the stock block, an empty name is no tag."""
    if not isinstance(preamble_tag, str | None):
        raise ValueError(f"preamble_tag must be a tag's key as text, not {preamble_tag!r:.80}")
    if preamble_tag and preamble is None:
        raise ValueError("preamble_tag needs the known symbols that it marks: give preamble too")
    return pmt.intern(preamble_tag) if preamble_tag else None
