"""The linear stream for one real rail, whose carrier has to come off ahead of the taps.

With no signal, the carrier is a steady tone, which the line in the input's square retunes. The
stored input is then turned to match, so that the search need not wait for more. With a signal, a
loop follows the carrier.
"""

import cmath
import math
from typing import Any

import numpy as np

from blindeq.equalizer import tuning
from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.acquisition.search import Finding
from blindeq.equalizer.acquisition.starts import Steps
from blindeq.equalizer.acquisition.window import Window
from blindeq.equalizer.history import History
from blindeq.equalizer.modulations.conversion import as_parts, from_parts
from blindeq.equalizer.modulations.rail_loop import (
    LARGEST_OUTPUT,
    RAIL_LOOP,
    dispersions,
    error_weights,
    standing_limit,
    turn_rows,
)
from blindeq.equalizer.modulations.square_line import square_lines, strongest_phase
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stream.linear import LinearStream
from blindeq.equalizer.stream.states import Event

_HOP = 128  # Rows for which the loop keeps its copy of the taps.
_RESTING_HOP = 512  # The same while the taps hardly move, or there has long been nothing.
_LOOP_DELAY = 0.12  # The bandwidth times the taps' delay, which is inside the loop.
_MOST_BANDWIDTH = 0.012  # Share of the row rate. Its jitter costs 0.1 dB.
_SMOOTHING = 0.4  # A hop, of the dispersions and the reported frequency.
_FEWEST_ROWS = 96  # In which the line is looked for.
_FRESH_ROWS = 1024  # Rows after an onset in which the line is looked for at every hop.
_LOOK_GROWTH = 0.3  # Share of the time since the onset that passes between looks.
_LONGEST_OFF = 768  # Rows of a unipolar signal that may be off and still be data.
_RETUNING_SIGMAS = 2.0  # A smaller error is not worth dropping a search for.


class _FinderOnCarrier(SignalFinder):
    """Saves the effort of short searches while no line shows, to have it when one does."""

    has_line = False

    def unclaimed(self, history: History) -> History | None:
        return history if self.has_line else None

    def search(
        self, window: Window, held_taps: np.ndarray, thorough: bool = False
    ) -> Steps[Finding | None]:
        if not self.has_line and window.count < window.settings.longest_search // 2:
            return None
        return (yield from super().search(window, held_taps, thorough))


class RailStream(LinearStream):
    """Takes samples as `as_parts` gives them. A `unipolar` rail's mean comes out positive."""

    def __init__(
        self,
        settings: Settings,
        taps: np.ndarray | None = None,
        extra_history: int = 0,
        *,
        unipolar: bool = False,
    ) -> None:
        self._gate = _FinderOnCarrier()
        super().__init__(settings, taps, extra_history, self._gate)
        self._unipolar = unipolar
        self._loop: Any = np.zeros(1, RAIL_LOOP)[0]
        self._loop["least_output"] = 0 if unipolar else -LARGEST_OUTPUT
        # The hop's samples, after those that the taps still reach.
        self._reach = settings.span * settings.sps
        self._turned = np.zeros(self._reach + _RESTING_HOP * settings.sps, np.complex64)
        self._loop_taps = from_parts(self.taps).conj()
        self._hop_start, self._hop_rows, self._rows_turned = 0, _HOP, 0
        self._dispersions, self._frequency, self._phase = np.full(2, 2.0), 0.0, 0.0
        self._next_look = 0

    def advance(
        self,
        samples: np.ndarray,
        symbols: np.ndarray,
        *,
        carrier: np.ndarray | None = None,
        stop_at_new_taps: bool = False,
        stop_at_new_state: bool = False,
    ) -> int:
        sps, done = self.settings.sps, 0
        before, state = (self.locked, self.slips), self.state
        tap_changes = int(self.filter.clock["tap_changes"])
        while done < symbols.size:
            row, earlier = self.filter.now - self._hop_start, self.state
            end = min(row + symbols.size - done, self._hop_rows)
            self._turn(samples[(done + self._rows_turned - row) * sps :], end)
            done += super().advance(
                as_parts(self._turned[self._reach + row * sps : self._reach + end * sps]),
                symbols[done : done + end - row],
                stop_at_new_taps=stop_at_new_taps,
                stop_at_new_state=True,
            )
            hop_ended = self.filter.now == self._hop_start + self._hop_rows
            if self._unipolar and (hop_ended or self.state is not earlier):
                self._check_mean()
            if hop_ended:
                self._next_hop()
            new_taps = stop_at_new_taps and self.filter.clock["tap_changes"] != tap_changes
            new_state = stop_at_new_state and self.state is not state
            if new_taps or new_state or (self.locked, self.slips) != before:
                break
        return done

    @property
    def carrier_offset(self) -> float:
        return self._frequency / (2 * math.pi)

    @property
    def carrier_phasor(self) -> complex:
        """The carrier as the latest hop began."""
        return cmath.exp(1j * self._phase)

    def _turn(self, samples: np.ndarray, end: int) -> None:
        """Take the carrier off the hop's rows up to `end`. An event may leave some for later."""
        first, sps = self._rows_turned, self.settings.sps
        if end > first:
            parts, at = samples[: (end - first) * sps], self._reach + first * sps
            turn_rows(self._loop.base, self._loop_taps, parts, self._turned, at, sps)
            self._rows_turned = end

    def _complex_output(self, rows: int) -> np.ndarray:
        """Return z for the latest rows, as the present taps make it."""
        taps = (from_parts(self.filter.taps).conj()[:, None] * (1, 1j)).ravel()
        output = self.filter.output_of(taps, 0, rows).astype(complex)
        # A sudden rise in level can overflow single precision.
        return output if np.isfinite(output).all() else np.zeros_like(output)

    def _next_hop(self) -> None:
        """Set the loop for the next hop by what this one has shown."""
        output = self._complex_output(self._hop_rows)
        loop, settings, state, now = self._loop, self.settings, self.state, self.filter.now
        end = self._hop_rows * settings.sps
        self._turned[: self._reach] = self._turned[end : end + self._reach]
        self._dispersions += _SMOOTHING * (dispersions(output) - self._dispersions)
        limit = standing_limit(self._dispersions[1])
        self.limit_lock_threshold(limit)
        if state.is_locked:
            self._frequency += _SMOOTHING * (float(loop["frequency"]) - self._frequency)
        # On a closed eye the loop would only blur the input that is being searched.
        loop["steers"] = state.is_tracking or self._dispersions[0] < limit
        # A signal that searches have long failed on is weak, and is best left at its own phase.
        is_weak = self._gate.has_line and self.filter.clean_rows > _FRESH_ROWS
        closed = loop["steers"] or state.is_frozen or is_weak
        if not loop["steers"]:
            loop["frequency"] = self._frequency
            self._look()
        loop["decision_weight"], loop["costas_weight"] = error_weights(output)
        self._phase = loop["phase"] = loop["phase"] % (2 * math.pi)
        self._loop_taps = from_parts(self.filter.taps).conj()
        delay = max(int(np.abs(self._loop_taps).argmax()) / settings.sps, settings.span / 2)
        loop["bandwidth"] = closed * _LOOP_DELAY / max(delay, _LOOP_DELAY / _MOST_BANDWIDTH)
        if self._unipolar and state.is_tracking:
            self._follow_mean(output.real[-_HOP:])
        loop["dc"] = self._loop_taps.sum() * from_parts(self.filter.dc)[0]
        still = state.is_tracking and self.memory > settings.rows(tuning.REVIEW_ROWS)
        self._hop_start, self._rows_turned = now, 0
        idle = not (closed or self._gate.has_line) and self.filter.clean_rows > _FRESH_ROWS
        self._hop_rows = _RESTING_HOP if idle or (still and self._dispersions[0] < limit) else _HOP

    def _look(self) -> None:
        """Look for the line if it is time to, and retune to it."""
        stream, settings = self.filter, self.settings
        rows = min(stream.clean_rows + settings.span, settings.longest_search)
        if stream.now < self._next_look and rows > _FRESH_ROWS:
            return
        self._next_look = stream.now + max(int(_LOOK_GROWTH * rows), 0)
        if rows < _FEWEST_ROWS:
            return
        samples = from_parts(stream.recent(rows)[0].T)
        lines = square_lines(strongest_phase(samples, settings.sps), removed=self._frequency)
        line, had_line = lines[0] if lines and lines[0].is_certain else None, self._gate.has_line
        self._gate.has_line = line is not None
        retunes = line is not None and abs(line.frequency) > _RETUNING_SIGMAS * line.error
        if line and retunes:
            self._retune(line.frequency)
        if line and self._unipolar and (retunes or not self.has_good_taps):
            # Taps too faint to be tracked come with no mean of their own.
            stream.set_dc(
                stream.recent(rows)[0].reshape(-1, 2, rows).mean(axis=(0, 2), dtype=complex)
            )
        if line and (retunes or not had_line):
            self.search_afresh()

    def _retune(self, change: float) -> None:
        """Raise the carrier's frequency, for the stored input too."""
        stream, sps = self.filter, self.settings.sps
        # A rail cannot tell half a turn a row from none.
        frequency = (self._frequency + change + math.pi / 2) % math.pi - math.pi / 2
        change, self._frequency = frequency - self._frequency, frequency
        self._loop["frequency"] = frequency
        stream.set_dc(np.zeros(2, complex))
        stored = stream.history.by_column()[0, :, : stream.row(stream.now)]
        stored = stored[:, -2 * self.settings.longest_search :]
        times = np.arange(-stored.shape[1], 0) + np.arange(sps)[:, None] / sps
        turned = (stored[::2] + 1j * stored[1::2]) * np.exp(-1j * change * times)
        stored[::2], stored[1::2] = turned.real, turned.imag
        self._turned[: self._reach] = turned[:, -self.settings.span :].T.ravel()

    def _follow_mean(self, rail: np.ndarray) -> None:
        """The mean moves with the channel, and shows as the mean error of the decisions."""
        gains, errors = self.filter.taps.real.reshape(-1, 2).sum(axis=0), rail - np.sign(rail)
        if errors.mean() ** 2 * errors.size > tuning.MEAN_SIGMAS**2 * errors.var():
            self.filter.set_dc(self.filter.dc + errors.mean() * gains / (gains @ gains + 1e-300))

    def _check_mean(self) -> None:
        """Keep the mean positive. Always off is silence, though it has the level of a symbol."""
        stream = self.filter
        if not self.frozen and is_inverted(stream.taps, stream.dc):
            self.invert()
        claims_signal = self.state.is_tracking or self.locked
        if claims_signal and self._complex_output(_LONGEST_OFF).real.max() < 0:
            self.handle(Event.LOST)


def is_inverted(taps: np.ndarray, dc: np.ndarray) -> bool:
    """Return whether a rail's taps turn its mean negative."""
    return bool((taps.reshape(-1, 2) * dc).real.sum() < 0)
