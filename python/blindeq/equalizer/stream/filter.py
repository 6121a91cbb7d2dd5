"""Applying taps to a stream: its recent input and output, and the taps in use.

Time counts symbols from the start of the stream. Symbol t is stored at index t - origin.
"""

from typing import Any, NamedTuple

import numpy as np

from blindeq.equalizer.acquisition.repeats import informative_mask
from blindeq.equalizer.acquisition.window import Effort, Solution, Window
from blindeq.equalizer.history import joined, new_history, split
from blindeq.equalizer.model.carrier import FREQUENCY_SPAN, find_carrier, frequency_of
from blindeq.equalizer.model.carrier_loop import new_loop, restart_loop
from blindeq.equalizer.model.quality import BLOCK
from blindeq.equalizer.model.targets import DECISIONS
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stream.monitor import LONGEST_BLOCK

# There is room for at least this many samples, so that old ones seldom have to be moved.
_HISTORY_SAMPLES = 32768
# The symbols on which new taps are matched in phase to the output so far.
PHASE_MATCH_LENGTH = 128

CLOCK = np.dtype(
    [
        ("now", np.int64),  # the next symbol to come in, and to go out
        ("origin", np.int64),
        ("offset", np.int64),  # symbols by which the taps sit back in the history
        ("clean_from", np.int64),  # the first input symbol after the latest disturbance
        ("span", np.int64),
        ("columns", np.int64),
        ("inputs", np.int64),
        ("tap_changes", np.int64),
    ],
    align=True,
)


class Signals(NamedTuple):
    """What the kernels read and write of a filter."""

    clock: np.ndarray  # one CLOCK record
    samples: np.ndarray  # as in History, less the DC offset
    tap_offsets: np.ndarray
    taps: np.ndarray
    output: np.ndarray  # split signal, with the carrier still on it


class StreamFilter:
    """Its memory never grows: old symbols are dropped as new ones come."""

    def __init__(self, settings: Settings, extra_history: int) -> None:
        self.settings = settings
        length = max(settings.weak_signal_search, settings.window or 0, settings.probe_length)
        lookback = 2 * settings.max_offset + settings.longest_period + LONGEST_BLOCK
        self._keep = length + lookback + extra_history
        # At this length the columns are aligned, yet do not all fall in the same cache sets.
        capacity = max(3 * self._keep, _HISTORY_SAMPLES // settings.sps) // 32 * 32 + 48
        history = new_history(settings.total_taps, settings.sps, capacity, settings.inputs)
        input_carrier = np.ones(capacity, np.complex64) if settings.real_taps else None
        self.history = history._replace(start=-self._keep, carrier=input_carrier)
        self.taps = settings.centre_tap()
        self.dc = np.zeros(settings.inputs, complex)
        self.dc_by_column = np.zeros(self.history.columns, np.complex64)
        self.carrier, self.refilterings = np.ones(capacity, np.complex64), 0
        self.loop = new_loop(settings.alphabet.loop_bandwidth)
        self.clock: Any = np.zeros(1, CLOCK)[0]
        self.clock["origin"], self.clock["span"] = -self._keep, settings.span
        self.clock["columns"], self.clock["inputs"] = self.history.columns, settings.inputs
        self._output = np.zeros((2, capacity), np.float32)
        self.signals = Signals(self.clock.base, *self.history[:2], self.taps, self._output)

    @property
    def now(self) -> int:
        return int(self.clock["now"])

    @property
    def offset(self) -> int:
        return int(self.clock["offset"])

    @property
    def clean_length(self) -> int:
        """How long a window can be that ends now and holds no disturbance."""
        return self.now - int(self.clock["clean_from"]) - self.settings.span

    @property
    def is_bypassed(self) -> bool:
        """Whether the taps only delay and scale."""
        return np.count_nonzero(self.taps) == 1

    def index_of(self, time: int) -> int:
        return time - int(self.clock["origin"])

    def make_room(self) -> int:
        """Drop old symbols if there is no room for new ones, and return how many fit."""
        capacity, keep = self.carrier.size, self._keep
        if self.index_of(self.now) == capacity:
            for array in self.history.by_column(), self.history.carrier, self._output, self.carrier:
                if array is not None:
                    array[..., :keep] = array[..., -keep:]
            self.clock["origin"] += capacity - keep
            self.history = self.history._replace(start=int(self.clock["origin"]))
        return capacity - self.index_of(self.now)

    def window(self, length: int, effort: Effort | None = None, end: int | None = None) -> Window:
        """Return a window on the input before `end`, or the newest, wherever the taps sit."""
        first = self.index_of(self.now if end is None else end) - length
        return Window(self.history.excerpt(first, length), self.settings, self.dc.copy(), effort)

    def decided(self, length: int, effort: Effort | None = None) -> tuple[Window, Solution]:
        """Return the window behind the latest output, with the taps and the carrier in use."""
        window, end = (
            self.window(length, effort, end=self.now - self.offset),
            self.index_of(self.now),
        )
        return window, window.solve(self.taps, DECISIONS, 0, self.carrier[end - length : end])

    def output_of(self, taps: np.ndarray, offset: int, length: int) -> np.ndarray:
        """Return the latest `length` outputs, had `taps` been in use at `offset`."""
        return joined(
            self.history.filtered(taps, self.index_of(self.now) - offset - length, length)
        )

    def stored_input(self, count: int) -> np.ndarray:
        """Return the latest input, (periods, columns), with its DC offset on it."""
        end = self.index_of(self.now)
        columns = joined(self.history.by_column()[:, :, end - count : end])
        return np.ascontiguousarray(columns.T + self.dc_by_column)

    def stored_output(self, count: int) -> np.ndarray:
        """Return the latest output, with its carrier still on."""
        end = self.index_of(self.now)
        return joined(self._output[:, end - count : end])

    def use(self, taps: np.ndarray, offset: int) -> None:
        self.taps[:], self.clock["offset"] = taps, offset
        self.clock["tap_changes"] += 1

    def use_in_phase(self, taps: np.ndarray, offset: int) -> None:
        """Change to `taps`, rotated so that the output's phase does not jump."""
        length = min(max(self.clean_length, BLOCK // 2), PHASE_MATCH_LENGTH)
        old, new = (
            self.output_of(self.taps, self.offset, length),
            self.output_of(taps, offset, length),
        )
        rotation = np.exp(1j * np.angle(np.sum(old.astype(complex) * new.conj())))
        self.use(
            taps * (np.sign(rotation.real) or 1 if self.settings.real_taps else rotation), offset
        )

    def set_dc(self, dc: np.ndarray) -> None:
        """Take another offset off the input, that of the past included."""
        if np.any(dc != self.dc):
            self.history.subtract(dc - self.dc)
            self.dc[:], self.dc_by_column[:] = dc, np.tile(dc, self.settings.sps)

    def set_carrier(self, phasor: complex, frequency: float) -> None:
        restart_loop(self.loop, phasor, frequency)

    def find_carrier(self, length: int) -> float:
        """Set the carrier loop afresh from the latest output, and return its mean frequency."""
        alphabet, loop, end = self.settings.alphabet, self.loop, self.index_of(self.now)
        length = min(length, self.clean_length - self.offset, FREQUENCY_SPAN)
        output = self.output_of(self.taps, self.offset, max(length, BLOCK // 2))
        found = find_carrier(alphabet, output, informative_mask(split(output), self.settings))
        # Of the rotations that the constellation cannot show, take the one that slips no cycle.
        rotation = alphabet.nearest_rotation(loop["phasor"] / found.next_phasor)
        self.carrier[end - output.size : end] = found.phasors * rotation
        self._output[:, end - output.size : end] = split(output)
        self.refilterings += 1
        self.set_carrier(found.next_phasor * rotation, found.frequency)
        return frequency_of(found.phasors)
