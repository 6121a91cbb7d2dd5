"""The channel block."""

import copy
import threading
from typing import Any

import numpy as np
from gnuradio import gr

from blindeq._checks import whole_number
from blindeq.blocks._safety import SafeBlock
from blindeq.link.channel import MAX_RESPONSE_LENGTH, Channel, compile_kernels


class channel(SafeBlock, gr.basic_block):
    """`blindeq.link.Channel` as a block, with the same keywords.

    With `response_length` above 0, an optional second output carries the true impulse response of
    each sample, as a vector of that length. A setter that is given a bad value logs it and leaves
    the channel as it was.
    """

    def __init__(
        self,
        taps: Any = "shalvi-weinstein",
        *,
        snr_db: float | None = None,
        carrier_offset: float = 0.0,
        delays: Any = None,
        doppler: float | None = None,
        k_factor: Any = 0.0,
        path_shifts: Any = 0.0,
        clock_offset_ppm: float = 0.0,
        phase_noise: float = 0.0,
        dc_offset: complex = 0.0,
        seed: int | None = 0,
        response_length: int = 0,
    ) -> None:
        model = Channel(
            taps,
            snr_db=snr_db,
            carrier_offset=carrier_offset,
            delays=delays,
            doppler=doppler,
            k_factor=k_factor,
            path_shifts=path_shifts,
            clock_offset_ppm=clock_offset_ppm,
            phase_noise=phase_noise,
            dc_offset=dc_offset,
            seed=seed,
        )
        length = whole_number("response_length", response_length, 0, MAX_RESPONSE_LENGTH)
        _check_fit(model, length)
        compile_kernels()
        types = [np.complex64, (np.complex64, (length,))] if length else [np.complex64]
        gr.basic_block.__init__(
            self, "channel", [np.complex64], gr.py_io_signature(1, len(types), types)
        )
        self._model = model
        self._response_length = length
        self._lock = threading.Lock()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # A fast clock makes more outputs than inputs. Those that find no room wait here, by port.
        self._waiting = [np.empty(0)]

    def response(self) -> np.ndarray:
        """Return the true impulse response at this moment."""
        with self._lock:
            return self._model.response

    def latency(self) -> int:
        """Return the samples of delay that fractional delays and a clock offset add."""
        with self._lock:
            return self._model.latency

    def set_taps(self, taps: Any, delays: Any = None) -> None:
        """Change the paths' gains, and their delays too if any are given."""
        self._update(taps=taps, **({} if delays is None else {"delays": delays}))

    def set_snr_db(self, snr_db: float | None) -> None:
        self._update(snr_db=snr_db)

    def set_carrier_offset(self, carrier_offset: float) -> None:
        self._update(carrier_offset=carrier_offset)

    def set_doppler(self, doppler: float | None) -> None:
        self._update(doppler=doppler)

    def set_k_factor(self, k_factor: Any) -> None:
        self._update(k_factor=k_factor)

    def set_path_shifts(self, path_shifts: Any) -> None:
        self._update(path_shifts=path_shifts)

    def set_clock_offset_ppm(self, clock_offset_ppm: float) -> None:
        self._update(clock_offset_ppm=clock_offset_ppm)

    def set_phase_noise(self, phase_noise: float) -> None:
        self._update(phase_noise=phase_noise)

    def set_dc_offset(self, dc_offset: complex) -> None:
        self._update(dc_offset=dc_offset)

    def _update(self, **changes: Any) -> None:
        with self.ignoring_bad_value(), self._lock:
            changed = copy.deepcopy(self._model)
            changed.update(**changes)
            _check_fit(changed, self._response_length)
            self._model = changed

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._waiting[0]) else 1]

    def general_work(self, input_items: Any, output_items: Any) -> int:
        room = len(output_items[0])
        if not len(self._waiting[0]):
            samples = input_items[0][:room]
            with self._lock:
                self._pass_tags(samples.size)
                self._waiting = self._propagate(samples, with_response=len(output_items) > 1)
            self.consume(0, samples.size)
        count = min(room, len(self._waiting[0]))
        for output, items in zip(output_items, self._waiting, strict=False):
            output[:count] = items[:count]
        self._waiting = [items[count:] for items in self._waiting]
        return count

    def _propagate(self, samples: np.ndarray, with_response: bool) -> list[np.ndarray]:
        if not with_response:
            return [self._model.process(samples)]
        output, responses = self._model.process_with_response(samples)
        padded = np.zeros((output.size, self._response_length), np.complex64)
        padded[:, : responses.shape[1]] = responses
        return [output, padded]

    def _pass_tags(self, count: int) -> None:
        first = self.nitems_read(0)
        for tag in self.get_tags_in_range(0, first, first + count):
            offset = self.nitems_written(0) + self._model.output_index(tag.offset - first)
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)


def _check_fit(model: Channel, response_length: int) -> None:
    if 0 < response_length < model.response.size:
        raise ValueError(
            f"response_length must be at least {model.response.size} for this channel, "
            f"not {response_length}"
        )
