"""The receiver block's own stages, on either side of its equalizer."""

import itertools
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from blindeq.blocks._safety import SafeBlock
from blindeq.reception.backfill import Backfill
from blindeq.reception.retimer import Retimer

_LOCK_TAGS = {"lock": True, "unlock": False}


class _Stage(SafeBlock, gr.basic_block):
    """A block that holds items back, and gives them up when the stream ends.

    feeder: the block that writes to input 0.
    """

    def __init__(self, name: str, feeder: Any, items_needed: list[int]) -> None:
        gr.basic_block.__init__(self, name, [np.complex64] * len(items_needed), [np.complex64])
        self._feeder, self._items_needed = feeder, items_needed
        self._is_flushed = True
        self._ready = np.zeros(0, np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for input at the end of a stream would end the block, with whatever it holds.
        has_output = self._ready.size or self._must_flush()
        return [0] * ninputs if has_output else self._items_needed

    def general_work(self, input_items: Any, output_items: Any) -> int:
        if not self._ready.size:
            self._is_flushed = self._must_flush()
            self._ready = self._flush() if self._is_flushed else self._take(*input_items)
        count = min(self._ready.size, len(output_items[0]))
        output_items[0][:count] = self._ready[:count]
        self._ready = self._ready[count:]
        return count

    def _must_flush(self) -> bool:
        # Python cannot ask an input whether it has ended, but it can ask the block behind it. The
        # scheduler marks that block done before its buffer, so it never learns of the end first.
        if self._is_flushed or not self._feeder.detail().done():
            return False
        return bool(self._feeder.nitems_written(0) - self.nitems_read(0) < self._items_needed[0])

    def _take(self, *inputs: np.ndarray) -> np.ndarray:
        """Consume input, pass its tags on, and return the output that is due."""
        raise NotImplementedError

    def _flush(self) -> np.ndarray:
        """Return the output that is still held."""
        raise NotImplementedError


class TimingStage(_Stage):
    """`Retimer` as a block. Tags move by `tag_delay` input samples, then to the nearest symbol."""

    def __init__(self, feeder: Any, sps: float, tag_delay: float) -> None:
        Retimer(sps).process(np.zeros(1, np.complex64))  # compiles the interpolator
        super().__init__("receiver_timing", feeder, [1])
        self.retimer, self._tag_delay = Retimer(sps), tag_delay
        self._tags: deque[Any] = deque()
        self.set_relative_rate(2 / sps)

    def _take(self, *inputs: np.ndarray) -> np.ndarray:
        (samples,), retimer, tags = inputs, self.retimer, self._tags
        # The scheduler counts from 0 again when a flowgraph restarts, and the retimer does not.
        to_position = retimer.received - self.nitems_read(0) + self._tag_delay
        written, made = self.nitems_written(0), retimer.made
        outputs = retimer.process(samples)
        for tag in self.get_tags_in_window(0, 0, samples.size):
            tags.append((tag.offset + to_position, tag.key, tag.value, tag.srcid))
        while tags and tags[0][0] < retimer.timed_until:
            position, *contents = tags.popleft()
            ahead = 2 * round(retimer.symbols_at(position)) - made
            self.add_item_tag(0, written + max(ahead, 0), *contents)
        self.consume(0, samples.size)
        return outputs

    def _flush(self) -> np.ndarray:
        self.retimer.stop_waiting()
        return self._take(np.zeros(0, np.complex64))


class BackfillStage(_Stage):
    """`Backfill` as a block. Input 0 is the equalizer's input, and input 1 its output."""

    def __init__(self, feeder: Any, backfill: Backfill, sps: int) -> None:
        super().__init__("receiver_backfill", feeder, [sps, 1])
        self._backfill, self._sps, self._locked = backfill, sps, False

    def _take(self, *inputs: np.ndarray) -> np.ndarray:
        (samples, symbols), sps = inputs, self._sps
        count, first = min(samples.size // sps, symbols.size), self.nitems_read(1)
        shift = self.nitems_written(0) + self._backfill.waiting - first
        stretches = [(0, self._locked)]
        for tag in self.get_tags_in_window(1, 0, count):
            self.add_item_tag(0, tag.offset + shift, tag.key, tag.value, tag.srcid)
            if (key := pmt.write_string(tag.key)) in _LOCK_TAGS:
                stretches.append((tag.offset - first, _LOCK_TAGS[key]))
        self._locked = stretches[-1][1]
        outputs = [
            self._backfill.process(samples[start * sps : end * sps], symbols[start:end], locked)
            for (start, locked), (end, _) in itertools.pairwise([*stretches, (count, False)])
        ]
        self.consume(0, count * sps)
        self.consume(1, count)
        return np.concatenate(outputs)

    def _flush(self) -> np.ndarray:
        return self._backfill.flush()
