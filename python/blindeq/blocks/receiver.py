"""A whole single-carrier receiver in one block."""

import contextlib
import weakref
from typing import Any

from gnuradio import filter as filters
from gnuradio import gr

from blindeq._checks import flag, real_number
from blindeq.blocks._receiver_stages import BackfillStage, TimingStage
from blindeq.blocks._safety import SafeBlock, _keep_alive
from blindeq.blocks.cd_equalizer import cd_equalizer
from blindeq.reception.backfill import Backfill
from blindeq.reception.channel_filter import channel_filter
from blindeq.reception.retimer import MIN_SPS

MAX_SPS = 10000
_EQUALIZER_SPS = 2
# Timing recovery has a cost for each call, which default buffers would make its largest.
_SAMPLES_PER_CALL = 65536


class receiver(SafeBlock, gr.hier_block2):
    """Samples in, symbols out: mixer, filter, timing recovery, `cd_equalizer` and its carrier loop.

    sample_rate, symbol_rate: in any one unit. Their ratio is from 2 to 10000, whole or not, and
        the symbol rate may be 1% off.
    constellation: as in `cd_equalizer`. With "cm" the carrier is left on the symbols.
    carrier_frequency: where the signal lies in the input, in the same unit.
    real_input: take floats, such as a radio's audio, in the place of complex samples.
    rolloff: the signal's excess bandwidth, which sets the filter's width.
    num_taps: the equalizer's, two for each symbol.

    The tags and the message ports `control` and `status` are the equalizer's. While there is no
    lock the output is late, so that a burst can be decoded from its first symbol once it is found.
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
    ) -> None:
        self._sample_rate = real_number("sample_rate", sample_rate, 1e-12, 1e12)
        self._symbol_rate = real_number(
            f"symbol_rate (for a sample_rate of {sample_rate:g})",
            symbol_rate,
            sample_rate / MAX_SPS,
            sample_rate / 2,
        )
        carrier_frequency = self._checked_carrier(carrier_frequency)
        real_input, rolloff = flag("real_input", real_input), real_number("rolloff", rolloff, 0, 1)
        has_points = not (isinstance(constellation, str) and constellation.lower() == "cm")
        equalizing = num_taps, _EQUALIZER_SPS, constellation
        self._equalizer = cd_equalizer(*equalizing, carrier_recovery=has_points)
        front_end = self._front_end(carrier_frequency, real_input, rolloff)
        backfill = Backfill(*equalizing, has_points)
        self._backfill = BackfillStage(self._timing, backfill, _EQUALIZER_SPS)

        item_size = gr.sizeof_float if real_input else gr.sizeof_gr_complex
        output = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "receiver", gr.io_signature(1, 1, item_size), output)
        self.connect(self, *front_end, self._equalizer, (self._backfill, 1))
        self.connect(self._timing, self._backfill, self)
        self._share_the_equalizers_ports()

    def _share_the_equalizers_ports(self) -> None:
        self.message_port_register_hier_in("control")
        self.message_port_register_hier_out("status")
        outer, inner = self._impl.to_basic_block(), self._equalizer.gateway.to_basic_block()
        edges = [(outer, "control", inner, "control"), (inner, "status", outer, "status")]
        for edge in edges:
            self.primitive_msg_connect(*edge)
        weakref.finalize(self, _take_apart, self._impl, edges).atexit = False

    def _front_end(self, carrier_frequency: float, real_input: bool, rolloff: float) -> list[Any]:
        """Make the blocks that bring the input to two samples for each true symbol."""
        sps = self._sample_rate / self._symbol_rate
        up, down = (2, 1) if sps < MIN_SPS else (1, int(sps / MIN_SPS))
        stuffer, tuner = (
            (filters.interp_fir_filter_fff, filters.freq_xlating_fir_filter_fcf)
            if real_input
            else (filters.interp_fir_filter_ccf, filters.freq_xlating_fir_filter_ccf)
        )
        taps = channel_filter(up * sps, rolloff)
        self._tuner = tuner(down, taps, carrier_frequency, up * self._sample_rate)
        self._tuner.set_min_output_buffer(0, _SAMPLES_PER_CALL)
        self._timing = TimingStage(self._tuner, up * sps / down, tag_delay=taps.size // 2 / down)
        # The tuner's filter also removes the image that stuffing with zeros makes.
        stuffing = [stuffer(up, [1.0] + [0.0] * (up - 1))] if up > 1 else []
        return [*stuffing, self._tuner, self._timing]

    def _checked_carrier(self, frequency: Any) -> float:
        limit = self._sample_rate / 2
        return real_number("carrier_frequency", frequency, -limit, limit)

    def to_basic_block(self) -> Any:
        # A hierarchical block forwards this method to its C++ half, out of the reach of super().
        _keep_alive(self)
        return self._impl.to_basic_block()

    def set_carrier_frequency(self, carrier_frequency: float) -> None:
        """Tune within the input's band. A bad value is logged and ignored."""
        try:
            self._tuner.set_center_freq(self._checked_carrier(carrier_frequency))
        except ValueError as error:
            self.log_warning(str(error))

    def locked(self) -> bool:
        return self._equalizer.locked()

    def measured_symbol_rate(self) -> float:
        """Return the symbol rate as last measured against the sample rate."""
        return self._symbol_rate * (1 + self._timing.retimer.clock_error)

    def carrier_offset(self) -> float:
        """Return how far the carrier is above `carrier_frequency`, in the unit of the rates."""
        return self._equalizer.carrier_offset() * self.measured_symbol_rate()


def _take_apart(hierarchy: Any, message_edges: list[Any]) -> None:
    """Free the C++ half of a hierarchical block, which owns itself through its message edges.

    Its buffers would stay for ever, and a system has room for those of a few hundred receivers.
    """
    for edge in message_edges:
        # GNU Radio removes an edge from an outer port, and then complains that there is no port.
        with contextlib.suppress(RuntimeError):
            hierarchy.primitive_msg_disconnect(*edge)
    hierarchy.disconnect_all()
