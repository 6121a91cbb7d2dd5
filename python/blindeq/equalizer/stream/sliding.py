"""Following a channel by coordinate descent on a sliding window, when `window` or `hop` is given.

Whichever of the two is not given chooses itself. Noise moves the solution in a random walk from
hop to hop, so the squared steps add up to the squared distance covered. A moving channel lines the
steps up, and the distance exceeds their sum. That excess, against the noise's share, says how far
the window is from the length at which lag and noise together cost least.
"""

import cmath
from typing import Any

import numpy as np

from blindeq.equalizer.acquisition.window import Window
from blindeq.equalizer.history import joined
from blindeq.equalizer.model.carrier import FREQUENCY_SPAN
from blindeq.equalizer.model.targets import DECISIONS, MODULUS
from blindeq.equalizer.stream.filter import StreamFilter
from blindeq.equalizer.stream.states import NEVER
from blindeq.equalizer.stream.tracker import LONGEST_PAUSE

# Solves in the length of one window, unless `hop` is given.
_HOPS_PER_WINDOW = 5
# Across a window of the best length, the channel's drift is this share of the taps' noise.
_BEST_DRIFT = 0.7


class SlidingWindow:
    """Stands in for the Tracker. `solve` is to be called at the time `due`."""

    def __init__(self, stream: StreamFilter, monitor: Any) -> None:
        self._stream, self._monitor, self._settings = stream, monitor, stream.settings
        settings = self._settings
        shortest = min(
            max(settings.window_length(4), 2 * (settings.hop or 0)), settings.longest_search
        )
        self._lengths = (settings.window or shortest, settings.window or settings.longest_search)
        self.memory, self.due = self._lengths[0], NEVER
        self._pause = self._usable_from = self._hops = 0
        self._anchor, self._step_energy = stream.taps.copy(), 0.0

    def start(self, now: int, length: float, gain_only: bool, moving: bool) -> None:
        """Follow on from taps that are as good as a fit to `length` symbols."""
        self._resize(2 * length)
        # Older symbols have no carrier to go with these taps.
        self._usable_from = now - min(int(length), FREQUENCY_SPAN)
        self.due, self._pause = now + self._hop, 0

    def resume(self, now: int, moving: bool) -> None:
        """End any pause, and halve the window, whose older part may be out of date."""
        self._resize(self.memory // 2)
        self._pause = 0
        self.due = self.due if self._settings.hop else now

    def solve(self) -> None:
        """Move the taps to the latest window, with no jump in phase."""
        stream, criterion = self._stream, int(self._monitor["criterion"])
        now, end = stream.now, stream.index_of(stream.now)
        length = min(self.memory, stream.clean_length - stream.offset)
        length = min(length, now - self._usable_from) if criterion == DECISIONS else length
        if self._monitor["period"]:
            stream.clock["clean_from"] = now - stream.offset
        # Taps from a full window are better than any from a small part of one.
        elif (
            2 * length >= self.memory
            and not (window := stream.window(length, end=now - stream.offset)).silent
        ):
            # One sweep is enough only for a short hop, and not on the flat modulus cost of rings.
            blunt = criterion == MODULUS and window.alphabet.has_rings
            sweeps = 3 if blunt or 2 * self._hop > length else 1
            solution = window.solve(
                stream.taps, criterion, sweeps, stream.carrier[end - length : end]
            )
            output = solution.output
            rotation, step = _distance(window, output, stream.taps)
            stream.use(solution.taps * rotation, stream.offset)
            if not (self._settings.window and self._settings.hop):
                self._judge(window, output, step, solution.cost)
        self.due = now + self._hop

    @property
    def _hop(self) -> int:
        return self._settings.hop or self._pause or max(self.memory // _HOPS_PER_WINDOW, 1)

    def _resize(self, length: float) -> None:
        self.memory, self._hops = int(min(max(length, self._lengths[0]), self._lengths[1])), 0

    def _judge(self, window: Window, output: np.ndarray, step: float, cost: float) -> None:
        """Once a window, weigh the distance covered against the steps that covered it."""
        hops, self._hops = self._hops, self._hops + 1
        if hops == 0:
            self._anchor, self._step_energy = self._stream.taps.copy(), 0.0
            return
        self._step_energy += step
        if self._pause:
            # Solutions on separate windows differ by 2 p / n of the cost.
            is_static = step < 4 * cost * window.num_taps / window.count
            self._pause = min(self._pause * 3 // 2, LONGEST_PAUSE) if is_static else 0
            self._hops = int(is_static)
        elif hops >= max(round(self.memory / self._hop), 2):
            drift = (
                (_distance(window, output, self._anchor)[1] - self._step_energy) * hops / (hops - 1)
            )
            noise = max(
                self._step_energy - drift / hops, 0.05 * self._step_energy, 2e-3 * cost + 1e-7
            )
            ratio = _BEST_DRIFT * noise / max(drift, 0.05 * noise)
            self._pause = self.memory if ratio > 2 and self.memory == self._lengths[1] else 0
            # Lag grows with the window's square and noise falls with its length.
            self._resize(self.memory * min(max(ratio ** (1 / 3), 0.5), 1.4))


def _distance(window: Window, output: np.ndarray, taps: np.ndarray) -> tuple[complex, float]:
    """Return the rotation that puts `output` on that of `taps`, and the mean square left."""
    other = joined(window.history.filtered(taps, window.span, window.count))
    rotation = cmath.exp(1j * cmath.phase(np.vdot(output, other)))
    left = output * rotation - other
    return rotation, float(np.minimum(left.real**2 + left.imag**2, 1).sum()) / left.size
