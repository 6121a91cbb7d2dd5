"""The linear stream for one real rail, whose carrier has to come off ahead of the taps.

With no signal, the carrier is a steady tone, which the line in the input's square retunes. The
stored input is then rotated to match, so that the search need not wait for more. With a signal, a
loop follows the carrier.
"""

import math
from typing import Any

import numpy as np

from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.acquisition.search import Finding
from blindeq.equalizer.acquisition.starts import Steps
from blindeq.equalizer.acquisition.window import Window
from blindeq.equalizer.array.other_signals import OtherSignal
from blindeq.equalizer.framing.training import Training
from blindeq.equalizer.history import History, split
from blindeq.equalizer.model.carrier_loop import new_loop, restart_loop
from blindeq.equalizer.model.dc import MEAN_SIGMAS
from blindeq.equalizer.model.limits import LOUDEST_SYMBOL
from blindeq.equalizer.modulations import rail_loop
from blindeq.equalizer.modulations.conversion import as_parts, from_parts
from blindeq.equalizer.modulations.square_line import square_lines
from blindeq.equalizer.segment import FilterState
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stream.linear import LinearStream
from blindeq.equalizer.stream.refit import REFIT_PER_TAP
from blindeq.equalizer.stream.states import Event

# A hop is the symbols for which the carrier loop keeps its copy of the taps. The longer hop is for
# taps that hardly move, and for when there has long been no signal.
_HOP, _LONG_HOP = 128, 512
# The loop's bandwidth times the taps' delay. That delay is inside the loop, and limits its speed.
_LOOP_DELAY = 0.12
# The widest loop, as a share of the symbol rate. Its jitter costs 0.1 dB.
_MOST_BANDWIDTH = 0.012
# The weight of each hop in the smoothed dispersions and the reported frequency.
_SMOOTHING = 0.4
# The line is searched for in at least the first number of symbols. That is done at every hop for
# the second number after an onset, and then after gaps of this share of the time since the onset.
_FEWEST_SYMBOLS, _FRESH_SYMBOLS, _GAP_GROWTH = 96, 1024, 0.3
# An on-off signal that stays off for more symbols than this has ended.
_LONGEST_OFF = 768
# Retuning drops the search under way, so it needs a frequency error of this many standard
# deviations.
_RETUNING_SIGMAS = 2.0


class _FinderOnCarrier(SignalFinder):
    """Skips short searches until the carrier's line shows, so that the budget is there by then."""

    def __init__(self, finder: SignalFinder) -> None:
        self.finder, self.has_line = finder, False

    def searchable(self, history: History, dc: np.ndarray) -> History | None:
        return self.finder.searchable(history, dc) if self.has_line else None

    def search(
        self, window: Window, held_taps: np.ndarray, thorough: bool = False
    ) -> Steps[Finding | None]:
        if not self.has_line and window.count < window.settings.longest_search // 2:
            return None
        return (yield from self.finder.search(window, held_taps, thorough))

    def refit(self, window: Window, taps: np.ndarray) -> Steps[Finding | None]:
        return self.finder.refit(window, taps)


class RailStream(LinearStream):
    """Takes and describes complex samples and taps. A unipolar rail's mean comes out positive."""

    def __init__(
        self, settings: Settings, taps: np.ndarray | None, extra_history: int, finder: SignalFinder
    ) -> None:
        self._gate, self._inputs = _FinderOnCarrier(finder), settings.inputs
        real_taps = None if taps is None else as_parts(taps.T.conj()).T
        super().__init__(settings.for_taps, real_taps, extra_history, self._gate)
        self._unipolar, self._loop = settings.modulation.unipolar, new_loop(0.0)
        self._discriminator: Any = np.zeros(1, rail_loop.PHASE_DISCRIMINATOR)[0]
        self._discriminator["least_output"] = 0 if self._unipolar else -LOUDEST_SYMBOL
        # The hop's samples, after the periods that the taps still reach, and the hop's carrier.
        shape = settings.span + _LONG_HOP, settings.sps * settings.inputs
        self._derotated, self._phasors = np.zeros(shape, np.complex64), np.ones(_LONG_HOP, "F")
        self._loop_taps = from_parts(self.filter.taps).conj()
        self._hop_start, self._hop_length, self._hop_derotated = 0, _HOP, 0
        self._dispersions, self._frequency, self._hop_phasor = np.full(2, 2.0), 0.0, 1 + 0j
        self._next_line_search = 0

    def advance(
        self, samples: np.ndarray, stop_at_new_taps: bool = False
    ) -> tuple[np.ndarray, np.ndarray, None]:
        stream, span, done = self.filter, self.settings.span, 0
        seen, symbols = np.empty_like(samples), np.empty(len(samples), np.complex64)
        before, tap_changes = self.status, int(stream.clock["tap_changes"])
        while done < symbols.size:
            first, state = stream.now - self._hop_start, self.state
            end = min(first + min(symbols.size - done, stream.make_room()), self._hop_length)
            self._derotate(samples[done + self._hop_derotated - first :], end)
            self._input_carrier[stream.index_of(stream.now) :][: end - first] = self._phasors[
                first:end
            ]
            part = self._derotated[span + first : span + end]
            made = super().advance(as_parts(part), stop_at_new_taps)[1]
            seen[done : done + made.size] = part[: made.size]
            symbols[done : done + made.size] = made
            done += made.size
            hop_ended = stream.now == self._hop_start + self._hop_length
            if self._unipolar and (hop_ended or self.state is not state):
                self._check_mean()
            if hop_ended:
                self._derotated[:span] = self._derotated[end : end + span]
                self._begin_hop(self._complex_output(self._hop_length))
            new_taps = stop_at_new_taps and stream.clock["tap_changes"] != tap_changes
            if new_taps or self.status != before:
                break
        return seen[:done], symbols[:done], None

    def take_training(self, training: Training) -> None:
        """The loop knew nothing of this signal, so the word's samples are stored afresh."""
        stream, count = self.filter, len(training.samples)
        stream.set_dc(np.zeros_like(stream.dc))
        latest = slice(stream.index_of(stream.now) - count, stream.index_of(stream.now))
        stream.history.by_column()[:, :, latest] = split(as_parts(training.samples).T)
        stream.set_dc(training.window.dc)
        self._derotated[: self.settings.span] = training.samples[-self.settings.span :]
        self._frequency, self._gate.has_line = training.frequency, True
        restart_loop(self._loop, 1, training.frequency)
        super().take_training(training._replace(frequency=0.0))
        output = self._complex_output(training.window.count)
        self._dispersions = rail_loop.dispersions(output)
        self._begin_hop(output)

    def describe(self) -> FilterState:
        state = super().describe()
        return state._replace(
            taps=(from_parts(state.taps.T).T * self._hop_phasor).conj(),
            carrier_offset=self._frequency / (2 * math.pi),
            dc_offset=from_parts(state.dc_offset),
        )

    def stored_input(self, count: int) -> np.ndarray:
        return from_parts(super().stored_input(count))

    def as_other_signal(self) -> OtherSignal:
        stream, count = self.filter, self.settings.weak_signal_search
        carrier = self._input_carrier[: stream.index_of(stream.now)][-count:].copy()
        return OtherSignal(stream.taps.copy(), carrier, stream.now - count, self._frequency)

    @property
    def _input_carrier(self) -> np.ndarray:
        return np.asarray(self.filter.history.carrier)

    def _derotate(self, samples: np.ndarray, end: int) -> None:
        """Take the carrier off the hop's periods up to `end`. An event may leave some unused."""
        if end > (first := self._hop_derotated):
            loop = self._loop.base, self._discriminator.base, self._loop_taps
            at, flat = (self.settings.span + first) * samples.shape[1], self._derotated.reshape(-1)
            rail_loop.derotate(
                *loop, samples[: end - first], self._inputs, flat, at, self._phasors[first:]
            )
            self._hop_derotated = end

    def _complex_output(self, count: int) -> np.ndarray:
        """Return z for the latest symbols, as the present taps make it."""
        stream = self.filter
        output = stream.output_of(rail_loop.complex_taps(stream.taps), 0, count).astype(complex)
        # A sudden rise in level can overflow single precision.
        return output if np.isfinite(output).all() else np.zeros_like(output)

    def _begin_hop(self, output: np.ndarray) -> None:
        """Set the loop for the next hop by what the latest `output` has shown."""
        loop, discriminator, settings = self._loop, self._discriminator, self.settings
        stream, state = self.filter, self.state
        self._dispersions += _SMOOTHING * (rail_loop.dispersions(output) - self._dispersions)
        limit = rail_loop.derotated_limit(self._dispersions[1])
        self.limit_lock_threshold(limit)
        if state.is_locked:
            self._frequency += _SMOOTHING * (float(loop["frequency"]) - self._frequency)
        # On a closed eye the loop would only smear the input that is being searched.
        # An eye that opens by itself may be that of another output's signal.
        is_alone = self._gate.finder.has_input_to_itself
        discriminator["steers"] = state.is_tracking or (is_alone and self._dispersions[0] < limit)
        # A signal that searches have long failed on is weak, and is best left at its own phase.
        is_stale = stream.clean_length > _FRESH_SYMBOLS
        is_weak = is_alone and self._gate.has_line and is_stale
        is_closed = discriminator["steers"] or state.is_frozen or is_weak
        if not discriminator["steers"]:
            self._search_line()
            restart_loop(loop, loop["phasor"], self._frequency)
        weights = rail_loop.error_weights(output)
        discriminator["decision_weight"], discriminator["costas_weight"] = weights
        self._hop_phasor, self._loop_taps = complex(loop["phasor"]), from_parts(stream.taps).conj()
        strongest = int(np.abs(self._loop_taps).argmax()) // self._inputs / settings.sps
        delay = max(strongest, settings.span / 2, _LOOP_DELAY / _MOST_BANDWIDTH)
        loop["bandwidth"] = is_closed * _LOOP_DELAY / delay
        if self._unipolar and state.is_tracking:
            self._follow_mean(output.real[-_HOP:])
        discriminator["dc"] = np.sum(
            self._loop_taps.reshape(-1, self._inputs) * from_parts(stream.dc)
        )
        is_static = state.is_tracking and self.memory > settings.window_length(REFIT_PER_TAP)
        is_idle = is_stale and not (is_closed or self._gate.has_line)
        is_long = is_idle or (is_static and self._dispersions[0] < limit)
        self._hop_start, self._hop_derotated = stream.now, 0
        self._hop_length = _LONG_HOP if is_long else _HOP

    def _search_line(self) -> None:
        """Search for the carrier's line if it is time to, and retune to it."""
        stream, settings = self.filter, self.settings
        count = min(stream.clean_length + settings.span, settings.longest_search)
        is_fresh = count <= _FRESH_SYMBOLS
        if not self._gate.finder.has_input_to_itself:
            # The beat of two carriers passes for one onset after another, and taking the other
            # signal out needs more symbols than lie between those.
            count, is_fresh = max(count, min(stream.now, settings.shortest_search)), False
        if stream.now < self._next_line_search and not is_fresh:
            return
        self._next_line_search = stream.now + max(int(_GAP_GROWTH * count), 0)
        if count < _FEWEST_SYMBOLS:
            return
        first, lines = stream.index_of(stream.now) - count + settings.span, []
        latest = stream.history.excerpt(first, count - settings.span)
        if history := self._gate.finder.searchable(latest, stream.dc):
            history.subtract(-stream.dc)
            lines = square_lines(history, removed=self._frequency)
        line, had_line = lines[0] if lines and lines[0].is_certain else None, self._gate.has_line
        self._gate.has_line = line is not None
        retunes = line is not None and abs(line.frequency) > _RETUNING_SIGMAS * line.error
        if line and retunes:
            self._retune(line.frequency)
        if line and self._unipolar and (retunes or not self.has_good_taps):
            # The taps of a signal too weak to track come with no estimate of the mean.
            parts = stream.stored_input(count).reshape(-1, settings.inputs)
            stream.set_dc(parts.mean(axis=0, dtype=complex))
        if line and (retunes or not had_line):
            self.search_afresh()

    def _retune(self, change: float) -> None:
        """Raise the carrier's frequency, for the stored input too."""
        stream, settings = self.filter, self.settings
        # Real symbols cannot tell a rotation of pi for each symbol from none.
        frequency = (self._frequency + change + math.pi / 2) % math.pi - math.pi / 2
        change, self._frequency = frequency - self._frequency, frequency
        stream.set_dc(np.zeros_like(stream.dc))
        end = stream.index_of(stream.now)
        latest = slice(max(end - 2 * settings.longest_search, 0), end)
        carrier = np.exp(1j * change * np.arange(latest.start - end, 0))
        rail_loop.rotate_history(stream.history.by_column()[:, :, latest], carrier, settings.sps)
        self._input_carrier[latest] *= carrier
        self._derotated[: settings.span] = self.stored_input(settings.span)

    def _follow_mean(self, rail: np.ndarray) -> None:
        """The mean moves with the channel, and shows as the mean error of the decisions."""
        stream, errors = self.filter, rail - np.sign(rail)
        gains = stream.taps.real.reshape(-1, stream.dc.size).sum(axis=0)
        if errors.mean() ** 2 * errors.size > MEAN_SIGMAS**2 * errors.var():
            stream.set_dc(stream.dc + errors.mean() * gains / (gains @ gains + 1e-300))

    def _check_mean(self) -> None:
        """Keep the mean positive, and end lock on silence, which looks like a run of "off"."""
        if not self.frozen and rail_loop.is_inverted(self.filter.taps, self.filter.dc):
            self.invert()
        has_signal = self.state.is_tracking or self.locked
        if has_signal and self._complex_output(_LONGEST_OFF).real.max() < 0:
            self.handle(Event.LOST)
