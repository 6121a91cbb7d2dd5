"""One window of samples, whitened once, on which many sets of taps can be tried."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blindeq.dsp.fir import apply_taps
from blindeq.dsp.whitening import LOADING, covariance, find_directions
from blindeq.equalizer.acquisition.repeats import informative_mask
from blindeq.equalizer.descent import Workspace, descend, fill_columns, fit_delays
from blindeq.equalizer.history import History, joined
from blindeq.equalizer.model.carrier import find_carrier, shifted_carrier
from blindeq.equalizer.model.targets import DECISIONS, MODULUS, Targets, set_targets
from blindeq.equalizer.periodicity import AUTOCORRELATION_LAGS, autocorrelation_energy
from blindeq.equalizer.settings import Settings

# The autocorrelation energy of a band that is about a third of the symbol rate wide.
_NARROWBAND_AUTOCORRELATION = 1.0
# The diagonal loading for FM, as a share of the power. It is heavy, since FM leaves most of the
# band empty for long stretches.
_ANALOGUE_LOADING = 1e-2
# The effort of a coordinate step apart from its symbols, and that of a call from Python.
_STEP_OVERHEAD = 300
_CALL_OVERHEAD = 30_000
# The effort of finding the carrier, for each symbol.
_CARRIER_EFFORT = 200

_NO_CARRIER = np.zeros(0, np.complex64)


class Solution(NamedTuple):
    """Taps, and how they do on a window."""

    taps: np.ndarray
    signal: np.ndarray  # their output, split
    criterion: int
    cost: float  # the mean against that criterion's targets
    power: float
    dispersion: float  # the constant-modulus cost at the best gain
    carrier: np.ndarray  # its phasor at each symbol, at the criterion of decisions
    fitted: bool  # to this window

    @property
    def output(self) -> np.ndarray:
        return joined(self.signal)

    @property
    def unit_taps(self) -> np.ndarray:
        """The taps, scaled to an output of unit power."""
        return self.taps / self.power**0.5 if 0 < self.power < np.inf else self.taps


@dataclass
class Effort:
    """Work done, which unlike time is the same on every run.

    The unit is one symbol processed for one tap, about 0.25 ns with AVX-512.
    """

    spent: int = 0


class Window:
    """A history from `History.excerpt`, from each of whose inputs `dc` has been taken.

    `noise` is the lower triangle of a covariance to assume beside the samples' own.
    """

    def __init__(
        self,
        history: History,
        settings: Settings,
        dc: np.ndarray | None = None,
        effort: Effort | None = None,
        noise: np.ndarray | None = None,
    ) -> None:
        self.history, self.settings, self.alphabet = history, settings, settings.alphabet
        self.dc = np.zeros(history.inputs, complex) if dc is None else dc
        self.effort = effort or Effort()
        self.num_taps, self.span = size, span = history.tap_offsets.size, history.span
        self.count = count = history.samples.shape[1] // history.columns - span
        self.informative = np.ones(count, np.float32)
        self.informative_count, self._whitened = count, 0
        self._work = work = Workspace(
            directions=np.zeros((size, size), complex),
            columns=np.empty((size, 2, count), np.float32),
            loading=np.zeros(size),
            anchor=np.zeros(size, complex),
            output=np.empty((2, count), np.float32),
            target=np.empty((2, count), np.float32),
            weight=np.empty(count, np.float32),
            # Complex taps would make two real symbols one complex one, of a steadier modulus.
            real_taps=settings.real_taps
            or (self.alphabet.is_real and not history.samples[1].any()),
        )
        self._covariance = lower = np.zeros((size, size), complex)
        covariance(history.samples, history.tap_offsets, history.columns, span, count, lower)
        if noise is not None:
            lower += noise
        # FM may dwell in a narrow band, and leave the taps free at every other frequency. There
        # they are held to where they began, and not drawn to zero.
        self.is_anchored = not self.alphabet.has_points and self.is_narrowband
        self.loading = share = _ANALOGUE_LOADING if self.is_anchored else LOADING
        self.silent = not find_directions(
            lower, history.inputs, share, work.loading, work.directions
        )
        self.charge(size, 1 + size * size // (2 * count))

    @property
    def is_narrowband(self) -> bool:
        """Whether the input lies in a small part of the band."""
        samples = self.history.samples
        return (
            autocorrelation_energy(samples, self.span, self.count, AUTOCORRELATION_LAGS)
            > _NARROWBAND_AUTOCORRELATION
        )

    def with_history(self, history: History, dc: np.ndarray | None = None) -> "Window":
        """Return a window on other samples, whose work counts with this one's."""
        return Window(history, self.settings, dc, self.effort)

    def less(self, dc: np.ndarray) -> "Window":
        """Return this window with a further `dc` taken off each input."""
        history = self.history._replace(samples=self.history.samples.copy())
        history.subtract(dc)
        return self.with_history(history, self.dc + dc)

    def skip_repeats(self) -> None:
        """Leave out the symbols that only repeat earlier ones."""
        strongest = int(np.argmax(self._covariance.diagonal().real[: self.history.inputs]))
        weights = informative_mask(self.history.by_column()[:, strongest], self.settings)
        if weights is None:
            return
        self.informative[:] = weights[self.span // 2 :][: self.count]
        indices = self.span + np.flatnonzero(self.informative)
        self.informative_count, work, history = indices.size, self._work, self.history
        # The repeats would have one direction outweigh all others, and slow the descent along it.
        kept = joined(history.samples[:, history.tap_offsets[:, None] + indices]).astype(complex)
        self._covariance[:] = np.einsum("in,jn->ij", kept, kept.conj()) / indices.size
        find_directions(self._covariance, history.inputs, LOADING, work.loading, work.directions)
        self._whitened = 0

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each input's mean and power."""
        history, first = self.history, self.span - self.span // 2
        samples = history.by_column()[:, :, first : first + self.count]
        if self.informative_count < self.count:
            samples = samples * self.informative
        real, imag = samples.sum(axis=2).reshape(2, history.sps, -1).sum(axis=1)
        means = (real + 1j * imag) / (history.sps * self.informative_count)
        # The diagonal has the power at one phase of the symbol only, where there may be none.
        powers = self._covariance.diagonal()[: history.inputs].real
        return means, np.maximum(powers, np.abs(means) ** 2)

    def leverages(self) -> np.ndarray:
        """Return x^H (X^H X)^-1 x for each row x of the data matrix X.

        That says how well taps can give 1 for that row and 0 for all others.
        """
        self._whiten(self.num_taps)
        return (
            np.einsum("ipn,ipn->n", self._work.columns, self._work.columns, dtype=float)
            / self.count
        )

    def taps_for_row(self, row: int) -> np.ndarray:
        """Return the taps that do that best for one row of X, after `leverages`."""
        weights = joined(self._work.columns[:, :, row].T).conj() / self.count
        return (weights[:, None] * self._work.directions).sum(axis=0)

    def autocorrelation_energy(self, solution: Solution, lags: int = AUTOCORRELATION_LAGS) -> float:
        """Return how far a solution's output is from white, on the symbols that count."""
        masked = self.informative_count < self.count
        signal = solution.signal * self.informative if masked else solution.signal
        return autocorrelation_energy(signal, 0, self.count, min(lags, self.count // 2))

    def spike(self, position: int, size: int) -> np.ndarray:
        """Return `size` taps that pass only the sample at `position`, at about unit power."""
        taps = np.zeros(size, complex)
        power = self._covariance[position, position].real + self._work.loading[position]
        taps[position] = power**-0.5
        return taps

    def prediction_error(self, size: int) -> np.ndarray:
        """Return the whitening filter of `size` taps, which undoes a minimum-phase channel."""
        return self._work.directions[size - 1, size - 1 :: -1].conj()

    def centred(self, taps: np.ndarray) -> np.ndarray:
        """Return a short filter in the middle of a whole one, moved by whole symbols."""
        columns = self.history.columns
        first = (self.num_taps - taps.size) // 2 // columns * columns
        whole = np.zeros(self.num_taps, complex)
        whole[first : first + taps.size] = taps
        return whole

    def solve(
        self,
        taps: np.ndarray,
        criterion: int = MODULUS,
        sweeps: int = 0,
        carrier: np.ndarray = _NO_CARRIER,
        targets: Targets | None = None,
    ) -> Solution:
        """Descend from `taps`, which may be fewer than `num_taps`, for at most `sweeps` sweeps."""
        work, history, taps = self._work, self.history, taps.copy()
        if sweeps and work.real_taps:
            taps.imag = 0
        if self.is_anchored:
            work.anchor[: taps.size] = taps
        if sweeps:
            self._whiten(taps.size)
        apply_taps(*history[:2], taps, self.span, self.count, work.output, 0)
        targets, rule = targets or self.alphabet.targets, self.settings.rule
        cost, power, dispersion, made = descend(
            work, targets, criterion, carrier, self.informative, rule, sweeps, taps
        )
        self.charge(taps.size, made)
        signal = work.output.copy()
        return Solution(taps, signal, criterion, cost, power, dispersion, carrier, sweeps > 0)

    def evaluate(self, taps: np.ndarray) -> Solution:
        """Return `taps` as they are, but for a gain that gives unit power."""
        found = self.solve(taps)
        if not 0 < found.power < np.inf:
            return found
        # At unit power, the mean of (|y|^2 - R)^2 is the dispersion plus (1 - R)^2.
        cost, gain = found.dispersion + self.alphabet.dispersion**2, found.power**-0.5
        return Solution(
            gain * taps,
            gain * found.signal,
            MODULUS,
            cost,
            1.0,
            found.dispersion,
            _NO_CARRIER,
            False,
        )

    def decide(self, solution: Solution, sweeps: int) -> Solution:
        """Find the carrier in a solution's output, and descend on decisions."""
        carrier = find_carrier(self.alphabet, solution.signal, self.informative).phasors
        self.charge(_CARRIER_EFFORT, 1)
        return self.solve(solution.taps, DECISIONS, sweeps, carrier)

    def at_delays(
        self, solution: Solution, shifts: np.ndarray, keep: int
    ) -> list[tuple[float, np.ndarray, np.ndarray]]:
        """Return the best least-squares taps for a solution's symbols at other delays.

        Each comes as (cost, taps, carrier). Below decisions, the cost is the dispersion.
        """
        taps, costs = self._fit(self.symbols(solution), shifts)
        cost = costs[0 if solution.criterion == DECISIONS else 1]
        return [
            (cost[k], taps[k], shifted_carrier(solution.carrier, shifts[k]))
            for k in np.argsort(cost)[:keep]
            if cost[k] < np.inf
        ]

    def fit(self, wanted: np.ndarray) -> np.ndarray:
        """Return the taps whose output is nearest to a split signal."""
        peak = np.abs(wanted).max()
        if self.silent or not peak > 0:
            return np.zeros(self.num_taps, complex)
        return self._fit(np.ascontiguousarray(wanted / peak), np.zeros(1, np.int64))[0][0] * peak

    def symbols(self, solution: Solution) -> np.ndarray:
        """Return the best guess at the symbols behind a solution's output, as a split signal."""
        signal, criterion = solution.signal, solution.criterion
        if criterion == MODULUS and self.alphabet.has_rings:
            return signal
        wanted, targets = np.empty_like(signal), self.alphabet.targets
        carrier, cost = solution.carrier, self._work.weight
        set_targets(targets, criterion, signal, 0, self.count, carrier, wanted, cost)
        if criterion == DECISIONS:
            return wanted
        return signal * np.sqrt(wanted[0] / (signal[0] ** 2 + signal[1] ** 2 + 1e-12))

    def _fit(self, wanted: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._whiten(self.num_taps)
        self._work.anchor[:] = 0
        taps, costs = np.zeros((shifts.size, self.num_taps), complex), np.empty((2, shifts.size))
        fit_delays(self._work, wanted, self.informative, shifts, taps, costs)
        self.charge(self.num_taps, shifts.size)
        return taps, costs

    def _whiten(self, size: int) -> None:
        if size > self._whitened:
            fill_columns(*self.history[:2], self.span, self._work, self._whitened, size)
            self.charge(size * size - self._whitened**2, 1 / 8)
            self._whitened = size

    def charge(self, taps: int, passes: float) -> None:
        """Count a call that passes over the window for each of `taps`."""
        per_pass = self.count + _STEP_OVERHEAD
        self.effort.spent += int(taps * passes * per_pass) + _CALL_OVERHEAD
