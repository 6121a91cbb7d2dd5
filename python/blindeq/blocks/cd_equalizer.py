"""The streaming equalizer block."""

from typing import Any

import numpy as np
from gnuradio import gr

from blindeq._checks import flag
from blindeq.blocks._equalizer_block import EqualizerBlock, preamble_key
from blindeq.equalizer.streaming import Equalizer
from blindeq.equalizer.warmup import compile_kernels


class cd_equalizer(EqualizerBlock):
    """`blindeq.Equalizer` as a block, with the same keywords.

    Output 0 has the symbols, with the tags `lock`, `unlock` and `slip`, the tag `preamble` on the
    first symbol of each one found, and the input's own tags on the symbols that they came in on.
    The optional output 1 has the taps behind each symbol.

    The message port `status` sends a dictionary at each of those tags and about every
    `status_interval` symbols. The port `control` takes the symbols `reset`, `freeze` and
    `unfreeze`, or a pair or dictionary with `reset` or `freeze` as a key.

    aligned: take the delay out, so that symbol k leaves at output k, and put out the last symbols
        when the input ends. A tagged stream needs this.
    real_input: take floats in the place of complex samples.
    preamble_tag: the key of input tags that mark the preamble's first sample, as "corr_est" does.
    """

    def __init__(
        self,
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
        real_input: bool = False,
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
        )
        inputs = [np.float32 if flag("real_input", real_input) else np.complex64]
        outputs = gr.py_io_signature(1, 2, [np.complex64, (np.complex64, (int(num_taps),))])
        key = preamble_key(preamble_tag, preamble)
        compile_kernels(detector)
        super().__init__(equalizer, sps, inputs, outputs, frozen, aligned, status_interval, key)

    def channel(self) -> np.ndarray:
        """Return a blind estimate of the response to one symbol, which is empty if unknown."""
        with self._mutex:
            return self._equalizer.channel

    def _advance(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if len(outputs) == 1:
            return self._equalizer.advance(inputs[0], outputs[0])
        taps = self._equalizer.taps
        made = self._equalizer.advance(inputs[0], outputs[0], stop_at_new_taps=True)
        outputs[1][:made] = taps
        return made

    def _status(self, estimates: dict[str, Any]) -> dict[str, Any]:
        return super()._status(estimates) | {"channel": estimates["channel"]}
