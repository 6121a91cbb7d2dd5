"""The symbol source block."""

from typing import Any

import numpy as np
from gnuradio import gr

from blindeq._checks import whole_number
from blindeq.blocks._safety import WORK_DONE, SafeBlock
from blindeq.link.source import DEFAULT_SPAN, SymbolStream

# Tells the scheduler that each output has been given its own count.
_WORK_CALLED_PRODUCE = -2


class symbol_source(SafeBlock, gr.basic_block):
    """Random symbols at unit power, endless unless `num_symbols` is given.

    Output 0 has `sps` samples a symbol, RRC shaped if that is more than one. The optional output 1
    has the bare symbols, which are those of `blindeq.link.random_symbols` for the same seed.
    """

    def __init__(
        self,
        constellation: Any = "qpsk",
        *,
        num_symbols: int = 0,
        sps: int = 1,
        rolloff: float = 0.35,
        span: int = DEFAULT_SPAN,
        seed: int | None = 0,
    ) -> None:
        stream = SymbolStream(constellation, sps, rolloff, span, seed)
        num_symbols = whole_number("num_symbols", num_symbols, 0)
        outputs = gr.py_io_signature(1, 2, [np.complex64])
        gr.basic_block.__init__(self, "symbol_source", None, outputs)
        self._stream = stream
        self._symbols_left = num_symbols or None
        self.set_output_multiple(stream.sps)
        stream.take(0)  # Compiles the kernel.

    def general_work(self, input_items: Any, output_items: Any) -> int:
        count = len(output_items[0]) // self._stream.sps
        if self._symbols_left is not None:
            if self._symbols_left == 0:
                return WORK_DONE
            count = min(count, self._symbols_left)
            self._symbols_left -= count
        streams = self._stream.take(count)
        for port, output in enumerate(output_items):
            output[: streams[port].size] = streams[port]
            self.produce(port, streams[port].size)
        return _WORK_CALLED_PRODUCE
