"""A source that plays any file that `blindeq.read_recording` opens."""

import bisect
import os

import numpy as np
import pmt
from gnuradio import gr

from blindeq._checks import flag
from blindeq.blocks._safety import WORK_DONE, SafeBlock
from blindeq.recordings.reader import open_recording


class recording_source(SafeBlock, gr.sync_block):
    """Complex samples from a SigMF, WAV, .npy or raw IQ file; real audio has no imaginary part.

    The tags rx_rate and rx_freq carry what the file states, on its first sample and wherever the
    frequency changes. The other keywords are those of `blindeq.read_recording`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        *,
        repeat: bool = False,
        channel: int | None = None,
        swap_iq: bool = False,
        header_bytes: int = 0,
    ) -> None:
        self._repeat = flag("repeat", repeat)
        self._recording, notes = open_recording(path, format, channel, swap_iq, header_bytes)
        gr.sync_block.__init__(self, name="recording_source", in_sig=None, out_sig=[np.complex64])
        for note in notes:
            self.log_warning(note)
        rate = self._recording.sample_rate
        self._tags = [(0, "rx_rate", rate)] if rate else []
        self._tags += [(start, "rx_freq", value) for start, value in self._recording.tunings]
        self._chunks = self._recording.samples.chunks()
        self._pending = np.empty(0, np.complex64)
        self._position = 0

    def sample_rate(self) -> float | None:
        """Return the rate that the file states, in Hz."""
        return self._recording.sample_rate

    def center_frequency(self) -> float | None:
        """Return the first frequency that the file states, in Hz."""
        return self._recording.center_frequency

    def set_repeat(self, repeat: bool) -> None:
        """Start again at the end of the file. A bad value is logged and ignored."""
        with self.ignoring_bad_value():
            self._repeat = flag("repeat", repeat)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self._position == len(self._recording.samples):
            self._chunks.close()
            if not self._repeat:
                return WORK_DONE
            self._chunks, self._position = self._recording.samples.chunks(), 0
        if self._pending.size == 0:
            self._pending = next(self._chunks)
        count = min(self._pending.size, len(output_items[0]))
        output_items[0][:count] = self._pending[:count]
        self._pending = self._pending[count:]
        self._add_tags(count)
        self._position += count
        return count

    def _add_tags(self, count: int) -> None:
        first, end = (bisect.bisect_left(self._tags, (self._position + n,)) for n in (0, count))
        for start, key, value in self._tags[first:end]:
            offset = self.nitems_written(0) + start - self._position
            self.add_item_tag(0, offset, pmt.intern(key), pmt.from_double(value))
