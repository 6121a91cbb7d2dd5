"""The equalizer block for several antennas or polarizations."""

from typing import Any

import numpy as np

from blindeq.blocks._blas import OneBlasThread
from blindeq.blocks._equalizer_block import EqualizerBlock, preamble_key
from blindeq.equalizer.streaming import Equalizer
from blindeq.equalizer.warmup import compile_kernels


class array_equalizer(OneBlasThread, EqualizerBlock):
    """`blindeq.Equalizer` with a port for each input and each output, and the same keywords.

    Each output has its own tags `lock`, `unlock`, `slip` and `preamble`, and those of input 0. The
    message ports, `aligned` and `preamble_tag` are those of `cd_equalizer`. With several outputs,
    each measurement has an entry for each. In a status message the taps are one flat vector.
    """

    def __init__(
        self,
        num_inputs: int = 2,
        num_outputs: int = 1,
        num_taps: int = 21,
        sps: int = 1,
        constellation: Any = "qpsk",
        window: int | None = None,
        hop: int | None = None,
        rule: str = "cyclic",
        carrier_recovery: bool = False,
        *,
        taps: Any = None,
        frozen: bool = False,
        status_interval: int = 4096,
        aligned: bool = False,
        detector: str = "linear",
        preamble: Any = None,
        preamble_tag: str | None = None,
    ) -> None:
        equalizer = Equalizer(
            num_taps,
            sps,
            constellation,
            window,
            hop,
            rule,
            carrier_recovery,
            taps=taps,
            detector=detector,
            preamble=preamble,
            num_inputs=num_inputs,
            num_outputs=num_outputs,
        )
        inputs, outputs = ([np.complex64] * int(count) for count in (num_inputs, num_outputs))
        key = preamble_key(preamble_tag, preamble)
        compile_kernels(detector)
        super().__init__(equalizer, sps, inputs, outputs, frozen, aligned, status_interval, key)

    def _advance(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if len(outputs) == 1:
            return self._equalizer.advance(inputs, outputs[0])
        symbols = np.empty((len(outputs), len(outputs[0])), np.complex64)
        made = self._equalizer.advance(inputs, symbols)
        for port, row in zip(outputs, symbols, strict=True):
            port[:made] = row[:made]
        return made
