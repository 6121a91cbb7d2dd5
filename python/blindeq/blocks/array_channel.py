"""The block for a channel from several signals to several inputs."""

import threading
from typing import Any

import numpy as np
from gnuradio import gr

from blindeq.blocks._safety import SafeBlock
from blindeq.link.array_channel import ArrayChannel
from blindeq.link.channel import compile_kernels


class array_channel(SafeBlock, gr.sync_block):
    """`blindeq.link.ArrayChannel` as a block, with the same keywords.

    It takes a port for each signal and gives one for each of the receiver's inputs, as the shape of
    `taps` says. Every tag goes to all outputs. A setter that is given a bad value logs it and
    leaves the channel as it was.
    """

    def __init__(
        self,
        taps: Any = ((1, 0.5j), (0.5j, 1)),
        *,
        snr_db: float | None = None,
        carrier_offsets: Any = 0.0,
        doppler: float | None = None,
        rotation: float = 0.0,
        seed: int | None = 0,
    ) -> None:
        model = ArrayChannel(
            taps,
            snr_db=snr_db,
            carrier_offsets=carrier_offsets,
            doppler=doppler,
            rotation=rotation,
            seed=seed,
        )
        compile_kernels()
        ports = ([np.complex64] * count for count in (model.num_signals, model.num_inputs))
        gr.sync_block.__init__(self, "array_channel", *ports)
        self._model, self._lock = model, threading.Lock()

    def set_snr_db(self, snr_db: float | None) -> None:
        self._update(snr_db=snr_db)

    def set_carrier_offsets(self, carrier_offsets: Any) -> None:
        self._update(carrier_offsets=carrier_offsets)

    def set_doppler(self, doppler: float | None) -> None:
        self._update(doppler=doppler)

    def set_rotation(self, rotation: float) -> None:
        self._update(rotation=rotation)

    def _update(self, **changes: Any) -> None:
        with self.ignoring_bad_value(), self._lock:
            self._model.update(**changes)

    def work(self, input_items: Any, output_items: Any) -> int:
        with self._lock:
            received = self._model.process(input_items)
        for port, samples in zip(output_items, received, strict=True):
            port[:] = samples
        return len(output_items[0])
