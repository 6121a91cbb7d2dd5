"""The ISI sink block."""

import collections
import math
import threading
from typing import Any

import numpy as np
from gnuradio import gr

from blindeq._checks import flag, whole_number
from blindeq.blocks._safety import SafeBlock
from blindeq.link.channel import MAX_RESPONSE_LENGTH
from blindeq.link.presets import impulse_response
from blindeq.link.source import MAX_SPS
from blindeq.link.theory import MAX_EQUALIZER_TAPS, isi_db_by_row, pulse_taps

MAX_HISTORY_LENGTH = 10**7


class isi_sink(SafeBlock, gr.basic_block):
    """The ISI in dB that an equalizer's taps leave on a known channel.

    Input 0 takes a vector of taps for each symbol, and the first of every `decimation` is measured.
    With `response_length` above 0, input 1 takes the channel block's true response in the place of
    `channel`. The optional output has the readings. Taps that are zero or not finite read as NaN.
    """

    def __init__(
        self,
        channel: Any = "shalvi-weinstein",
        num_taps: int = 21,
        *,
        sps: int = 1,
        pulse: Any = None,
        reversed_taps: bool = False,
        decimation: int = 64,
        history_length: int = 10000,
        response_length: int = 0,
    ) -> None:
        num_taps = whole_number("num_taps", num_taps, 1, MAX_EQUALIZER_TAPS)
        length = whole_number("response_length", response_length, 0, MAX_RESPONSE_LENGTH)
        inputs = [(np.complex64, (size,)) for size in (num_taps, length) if size]
        gr.basic_block.__init__(self, "isi_sink", inputs, gr.py_io_signature(0, 1, [np.float32]))
        self._channel = impulse_response("channel", channel)
        self._sps = whole_number("sps", sps, 1, MAX_SPS)
        self._pulse = pulse_taps(pulse)
        self._tap_order = -1 if flag("reversed_taps", reversed_taps) else 1
        self._decimation = whole_number("decimation", decimation, 1, 2**30)
        self._readings: collections.deque[float] = collections.deque(
            maxlen=whole_number("history_length", history_length, 1, MAX_HISTORY_LENGTH)
        )
        self._until_reading = 0
        self._lock = threading.Lock()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._buffer_items = max(min(8192, 2**19 // max(num_taps, length)), 2 * self._sps)
        self._ask_for_long_buffers()

    def _ask_for_long_buffers(self) -> None:
        # A default buffer holds a few hundred vectors, which makes every call short, the
        # equalizer's too. GNU Radio allots longer ones to a block that claims to decimate.
        self.set_relative_rate(1, self._buffer_items)

    def start(self) -> bool:
        # The buffers exist by now, and the claim would make the scheduler drop the stream's tail.
        self.set_relative_rate(1, 1)
        return True

    def stop(self) -> bool:
        self._ask_for_long_buffers()
        return True

    def isi_db(self) -> float:
        """Return the latest reading, or NaN before the first."""
        with self._lock:
            return self._readings[-1] if self._readings else math.nan

    def isi_history(self) -> np.ndarray:
        """Return the last `history_length` readings, oldest first."""
        with self._lock:
            return np.array(self._readings)

    def set_channel(self, channel: Any) -> None:
        """Measure against another channel from now on. A bad one is logged and ignored."""
        with self.ignoring_bad_value():
            self._channel = impulse_response("channel", channel)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1, self._sps][:ninputs]

    def general_work(self, input_items: Any, output_items: Any) -> int:
        taps, *responses = input_items
        count = len(taps)
        if responses:
            count = min(count, len(responses[0]) // self._sps)
        if output_items:
            count = min(count, self._until_reading + len(output_items[0]) * self._decimation)
        chosen = np.arange(self._until_reading, count, self._decimation)
        self._until_reading = (self._until_reading - count) % self._decimation
        if chosen.size:
            channels = responses[0][chosen * self._sps] if responses else self._channel[None]
            in_order = taps[chosen, :: self._tap_order]
            readings = isi_db_by_row(channels, in_order, self._sps, self._pulse)
            with self._lock:
                self._readings.extend(readings.tolist())
            if output_items:
                output_items[0][: chosen.size] = readings
        self.consume(0, count)
        if responses:
            self.consume(1, count * self._sps)
        return chosen.size
