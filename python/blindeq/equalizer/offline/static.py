"""One set of taps for a whole record or burst."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from blindeq.dsp.power_edges import signal_spans
from blindeq.equalizer.acquisition import significance
from blindeq.equalizer.acquisition.channel import channel_of
from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.acquisition.refinement import DECISION_SWEEPS, at_best_delay
from blindeq.equalizer.acquisition.search import Finding, finish
from blindeq.equalizer.acquisition.starts import bypass
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.array.other_signals import OtherSignal
from blindeq.equalizer.baselines import baseline_history
from blindeq.equalizer.framing.training import Training
from blindeq.equalizer.history import history_of, joined
from blindeq.equalizer.model.carrier import (
    extended_carrier,
    find_carrier,
    frequency_of,
    phase_noise,
)
from blindeq.equalizer.model.limits import IMPULSE
from blindeq.equalizer.model.quality import dispersion_of
from blindeq.equalizer.model.targets import DECISIONS
from blindeq.equalizer.modulations.rail_loop import rotate_history
from blindeq.equalizer.segment import NO_CARRIER, FilterState, Segment
from blindeq.equalizer.settings import Settings

# Symbols for each tap, from which the taps of a signal too weak to lock are worth more than none.
_WEAK_SIGNAL_SYMBOLS = 24


class StaticFit(NamedTuple):
    segment: Segment
    signal: OtherSignal  # as the search for a further output has to know it


class TrainedStart(NamedTuple):
    """A fit to the preamble, whose samples end at period `end` of the record."""

    training: Training
    end: int


class StaticRecord:
    """Samples, (periods, columns), between stretches of silence, so that taps can run past them."""

    def __init__(self, samples: np.ndarray, settings: Settings) -> None:
        self._settings, self._count, self._margin = settings, len(samples), 2 * settings.max_offset
        self._shortest = settings.span + max(4 * settings.total_taps, 32)
        self.history = history_of(samples, settings.total_taps, settings.inputs, self._margin)
        self._record = self.history.by_column()[:, :, self._margin : self._margin + self._count]
        self._first = 0  # the period at which the latest window begins

    def take_carrier_off(self, carrier: np.ndarray) -> None:
        """Derotate the real and imaginary parts of a rail."""
        rotate_history(self._record, carrier, self._settings.sps)
        padded = np.pad(carrier.astype(np.complex64), self._margin, "edge")
        self.history = self.history._replace(carrier=padded)

    def solve(self, finder: SignalFinder, start: TrainedStart | None = None) -> StaticFit:
        """Equalize with the best taps for the part of the record that holds a signal."""
        settings = self._settings
        centre_tap, middle = settings.centre_tap(), settings.span // 2
        if self._count < self._shortest:
            if start:
                return self._from_word(self._window(), start)
            fit = self._result(centre_tap, middle, np.zeros(settings.inputs, complex), False)
            state = fit.segment.filter._replace(too_short=True)
            return fit._replace(segment=fit.segment._replace(filter=state))
        window = self._window()
        if settings.method != "auto":
            return self._baseline(window)
        trained = start and self._from_word(window, start)
        first_taps = trained.signal.taps if trained else centre_tap
        found = None if window.silent else finish(finder.search(window, first_taps, thorough=True))
        has_signal = bool(found and found.is_signal and significance.is_proven(*found[:2]))
        # The modulus can lead a dense constellation astray from the taps that the word has shown.
        is_rough = found and found.solution.criterion < DECISIONS and settings.alphabet.has_rings
        if trained and (not has_signal or (is_rough and self._has_open_eye(trained))):
            return trained
        if found is None:
            return self._result(centre_tap, middle, window.dc, False, window)
        if found.is_signal:
            return self._with_taps(found.window, found.solution, has_signal, found)
        return self._without_lock(found.window, found.solution)

    def _without_lock(self, window: Window, solution: Solution) -> StaticFit:
        settings, plain = self._settings, bypass(window)
        if solution.fitted and window.count >= settings.window_length(_WEAK_SIGNAL_SYMBOLS):
            weak = at_best_delay(window, solution)
            doubtful = significance.may_be_false_minimum(window, weak, plain)
            if not (doubtful or significance.is_periodic(window, weak)):
                return self._with_taps(window, weak._replace(taps=weak.unit_taps), False)
        lag = -(-int(np.argmax(np.abs(plain.taps))) // settings.inputs // settings.sps)
        return self._result(plain.taps, lag, window.dc, False, window)

    def _baseline(self, window: Window) -> StaticFit:
        settings, samples = self._settings, joined(self._record).T.ravel()
        points = settings.alphabet.points if settings.alphabet.has_points else None
        taps = baseline_history(samples, settings.num_taps, settings.sps, points, settings.method)
        solution = window.solve(taps[-1])._replace(fitted=True)
        is_steady = solution.dispersion < settings.lock_threshold
        has_signal = is_steady and significance.beats_noise(window, solution)
        return self._with_taps(window, solution, has_signal)

    def _from_word(self, window: Window, start: TrainedStart) -> StaticFit:
        """Follow the carrier from the word, and fit the taps to decisions if those are trusted."""
        settings, training = self._settings, start.training
        taps, lag, size = training.taps_with_carrier(), training.lag, training.window.count
        window, first = window.less(training.window.dc), start.end - settings.delay - size
        times = np.arange(max(-first, 0), size) + lag - settings.delay - size
        known = max(first, 0), np.exp(1j * training.frequency * times).astype(np.complex64)
        if settings.alphabet.has_points and not window.silent:
            carrier = extended_carrier(
                settings.alphabet, self._filtered(taps, lag, window.dc), *known
            )
            carrier = carrier.take(self._first - lag + np.arange(window.count), mode="clip")
            decided = window.solve(taps, DECISIONS, DECISION_SWEEPS, carrier)
            taps = decided.taps if significance.is_trusted(window, decided) else taps
        return self._result(taps, lag, window.dc, True, window, known)

    def _has_open_eye(self, fit: StaticFit) -> bool:
        alphabet, symbols = self._settings.alphabet, fit.segment.symbols[self._first :]
        symbols = symbols[: self._settings.longest_search]
        if not self._settings.carrier_recovery:
            symbols = symbols * find_carrier(alphabet, symbols).phasors.conj()
        return alphabet.mean_error(symbols) < alphabet.feedback_limit

    def _window(self) -> Window:
        """Return a window on the middle of the signal, as long as is of any use."""
        settings = self._settings
        first, end = self._signal_span()
        first = min(first + settings.span - 1, end - 1)
        count = min(end - first, 8 * settings.longest_search, 2**23 // settings.total_taps)
        self._first = first + (end - first - count) // 2
        return Window(self.history.excerpt(self._margin + self._first, count), settings)

    def _with_taps(
        self, window: Window, solution: Solution, has_signal: bool, found: Finding | None = None
    ) -> StaticFit:
        channel = found.channel if found and found.channel else channel_of(window, solution)
        return self._result(solution.taps, -channel.strongest_lag(), window.dc, has_signal, window)

    def _filtered(self, taps: np.ndarray, delay: int, dc: np.ndarray) -> np.ndarray:
        history = self.history
        if dc.any():
            history = history._replace(samples=history.samples.copy())
            record = history.by_column()[:, :, self._margin : self._margin + self._count]
            record -= np.array([dc.real, dc.imag])[:, np.arange(history.columns) % dc.size, None]
        return joined(history.filtered(taps, self._margin + delay, self._count))

    def _result(
        self,
        taps: np.ndarray,
        delay: int,
        dc: np.ndarray,
        has_signal: bool,
        window: Window | None = None,
        known_carrier: tuple[int, np.ndarray] | None = None,
    ) -> StaticFit:
        """Filter the whole record, following its carrier from the part where that is known."""
        settings, alphabet = self._settings, self._settings.alphabet
        symbols, carrier = self._filtered(taps, delay, dc), NO_CARRIER[: self._count]
        first, frequency = max(self._first - delay, 0), 0.0
        seen = slice(first, first + window.count if window else None)
        cost = dispersion_of(symbols[seen])
        if window and has_signal and settings.carrier_recovery:
            weights = window.informative[: symbols[seen].size]
            known = known_carrier or (first, find_carrier(alphabet, symbols[seen], weights).phasors)
            if settings.outputs > 1 and not known_carrier:
                # The window may begin before this one of its signals does.
                half = known[1].size // 2
                known = first + half, known[1][half:]
            carrier = extended_carrier(alphabet, symbols, *known)
            frequency, derotated = frequency_of(carrier[seen]), symbols * carrier.conj()
            carrier *= phase_noise(derotated, alphabet.decide(derotated))
            symbols *= carrier.conj()
        by_input = taps.reshape(-1, settings.inputs).T.copy()
        state = FilterState(by_input, delay, cost, frequency / (2 * np.pi), dc.copy())
        samples = np.ascontiguousarray(joined(self._record).T)
        segment = Segment(samples, symbols, carrier, filter=state, has_signal=has_signal)
        return StaticFit(segment, OtherSignal(taps))

    def _signal_span(self) -> tuple[int, int]:
        """Blank impulses, and return the span inside any quiet stretches at the ends."""
        record = self._record
        powers = np.square(record, dtype=float).sum(axis=0)
        # A burst may fill as little as a tenth of its record, so the mean is no guide to its power.
        impulses = powers > IMPULSE * np.quantile(powers, 0.9, axis=1, keepdims=True)
        if impulses.any() and uniform_filter1d(impulses.mean(axis=0), 32).max() < 0.3:
            record[:, impulses], powers[impulses] = 0, 0
        loud = signal_spans(powers.mean(axis=0))
        first, end = (int(loud[0, 0]), int(loud[-1, 1])) if loud.size else (0, 0)
        return (first, end) if end - first >= self._shortest else (0, self._count)
