"""One set of taps for a whole record or burst."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from blindeq.dsp.fir import split_samples
from blindeq.dsp.power_edges import signal_spans
from blindeq.equalizer.acquisition import significance
from blindeq.equalizer.acquisition.channel import fit_channel
from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.acquisition.refinement import at_best_delay
from blindeq.equalizer.acquisition.search import finish
from blindeq.equalizer.acquisition.starts import bypass
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.carrier import (
    extended_carrier,
    find_carrier,
    without_phase_noise,
)
from blindeq.equalizer.history import joined, new_history, split
from blindeq.equalizer.result import Equalized, dc_as_reported, dispersion_of
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.targets import MODULUS

_IMPULSE = 25.0  # times the power that a tenth of the samples exceed


class StaticChannelFit:
    """A record between stretches of silence, so that any taps can run over its ends.

    `samples` has one column for each input, if there are several.
    """

    def __init__(self, samples: np.ndarray, settings: Settings) -> None:
        self._settings, sps = settings, settings.sps
        self._count, self._start = len(samples) // sps, 2 * settings.max_offset
        self._shortest = settings.span + max(4 * settings.total_taps, 32)
        self.too_short = self._count < self._shortest
        capacity = self._count + 2 * self._start
        self._history = history = new_history(settings.total_taps, sps, capacity, settings.inputs)
        values = samples[: self._count * sps].reshape(-1)
        split_samples(values, np.zeros(history.columns, np.complex64), history.samples, self._start)
        self._record = history.by_column()[:, :, self._start : self._start + self._count]

    def samples(self) -> np.ndarray:
        """Return the record as it is used, with zeros for unusable samples."""
        return joined(self._record).T.ravel()

    def solve(self, finder: SignalFinder | None = None) -> Equalized:
        """Equalize with the best taps for the part of the record that holds a signal."""
        settings = self._settings
        through, middle = settings.centre_tap(), settings.span // 2
        if self.too_short:
            symbols = joined(self._history.filtered(through, self._start + middle, self._count))
            return Equalized(
                symbols, through, middle, False, dispersion_of(symbols), too_short=True
            )
        window = self.window()
        search = (finder or SignalFinder()).search
        found = None if window.silent else finish(search(window, through, thorough=True))
        if found is None:
            return self.result(window, through, middle, locked=False)
        window, solution = found.window, found.solution
        if found.is_signal:
            lag = (found.channel or fit_channel(window, solution)).lag()
            return self.result(window, solution.taps, lag, _is_beyond_chance(window, solution))
        plain = bypass(window)
        if solution.fitted and window.count >= settings.rows(24):
            # Too weak to be sure of, but on this many rows the taps are worth more than none.
            weak = at_best_delay(window, solution)
            doubtful = significance.may_be_false_minimum(window, weak, plain)
            if not (doubtful or significance.is_periodic(window, weak)):
                return self.result(window, weak.unit_taps, fit_channel(window, weak).lag(), False)
        lag = -(-int(np.argmax(np.abs(plain.taps))) // settings.inputs // settings.sps)
        return self.result(window, plain.taps, lag, locked=False)

    def apply(self, taps: np.ndarray) -> Equalized:
        """Equalize with taps that were fitted to this record elsewhere."""
        window = self.window()
        solution = window.solve(taps)._replace(fitted=True)
        locked = solution.dispersion < self._settings.lock_threshold
        locked = locked and significance.beats_noise(window, solution)
        return self.result(window, taps, fit_channel(window, solution).lag(), locked)

    def window(self) -> Window:
        """Return a window on the middle of the signal, as long as is of any use."""
        settings = self._settings
        first, end = self._signal_span()
        first = min(first + settings.span - 1, end - 1)
        count = min(end - first, 8 * settings.longest_search, 2**23 // settings.total_taps)
        self._first = first + (end - first - count) // 2
        return Window(self._history.excerpt(self._start + self._first, count), settings)

    def result(self, window: Window, taps: np.ndarray, delay: int, locked: bool) -> Equalized:
        """Filter the whole record with taps for the latest `window`."""
        settings, history = self._settings, self._history
        if window.dc.any():
            history = history._replace(samples=history.samples.copy())
            record = history.by_column()[:, :, self._start : self._start + self._count]
            record -= split(np.tile(window.dc, settings.sps))[:, :, None]
        symbols, offset = joined(history.filtered(taps, self._start + delay, self._count)), 0.0
        first = max(self._first - delay, 0)
        seen = symbols[first : first + window.count]
        if locked and settings.carrier_recovery:
            found = find_carrier(settings.alphabet, seen, window.informative[: seen.size])
            carrier = extended_carrier(settings.alphabet, symbols, first, found.phasors)
            symbols = without_phase_noise(settings.alphabet, symbols * carrier.conj())
            offset = found.mean_frequency() / (2 * np.pi)
        return Equalized(
            symbols,
            taps,
            delay,
            locked,
            dispersion_of(seen),
            offset,
            dc_offset=dc_as_reported(window.dc),
        )

    def _signal_span(self) -> tuple[int, int]:
        """Blank impulses, and return the span inside any quiet stretches at the ends."""
        record = self._record
        powers = np.square(record, dtype=float).sum(axis=0)
        impulses = powers > _IMPULSE * np.quantile(powers, 0.9, axis=1, keepdims=True)
        if impulses.any() and uniform_filter1d(impulses.mean(axis=0), 32).max() < 0.3:
            record[:, impulses], powers[impulses] = 0, 0
        loud = signal_spans(powers.mean(axis=0))
        first, end = (int(loud[0, 0]), int(loud[-1, 1])) if loud.size else (0, 0)
        return (first, end) if end - first >= self._shortest else (0, self._count)


def _is_beyond_chance(window: Window, solution: Solution) -> bool:
    """A stream tests its finds on later input. A record has none, and many taps dig deep into
    noise."""
    if solution.stage != MODULUS or not solution.fitted:
        return True
    depth = min(1 + window.num_taps / 160, 1.35)
    return bool(
        solution.dispersion
        < significance.cost_on_noise(window.num_taps, window.informative_rows) ** depth
    )
