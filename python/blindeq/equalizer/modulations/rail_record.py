"""One set of taps for a record of one real rail, whose carrier has to come off ahead of them."""

import numpy as np

from blindeq.dsp.fir import usable_samples
from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.array.other_signals import OtherSignal
from blindeq.equalizer.history import History, history_of
from blindeq.equalizer.model.carrier import smooth_phase
from blindeq.equalizer.modulations import rail_loop
from blindeq.equalizer.modulations.conversion import as_parts, from_parts
from blindeq.equalizer.modulations.square_line import square_lines
from blindeq.equalizer.offline.static import StaticFit, StaticRecord, TrainedStart
from blindeq.equalizer.settings import Settings

# Spectral lines that are tried as the carrier. In a short burst its own need not be the strongest.
_LINES_TRIED = 3
# The lines are looked for in at most this many symbols, where the record is loudest.
_LONGEST_LINE = 16384
# Phase errors are averaged over this many symbols, so that their noise costs 0.03 dB.
_PHASE_SPAN = 101
_PHASE_ROUNDS = 3
# The most symbols from which the lock and the carrier's frequency are judged.
_MOST_JUDGED = 4096


def fit_rail(
    samples: np.ndarray, settings: Settings, finder: SignalFinder, start: TrainedStart | None
) -> StaticFit:
    """Try the likeliest carriers in turn, and last the one that a preamble has shown."""
    samples, times, fits = usable_samples(samples), np.arange(len(samples)), []
    frequencies = _carrier_frequencies(samples, settings.for_taps, finder)
    trials: list[tuple[np.ndarray, TrainedStart | None]] = [(f * times, None) for f in frequencies]
    if start:
        training = start.training
        unrotated = start._replace(training=training._replace(frequency=0.0))
        trials.append((training.frequency * (times - start.end), unrotated))
    for phases, trained in trials:
        fits.append(_on_carrier(samples, phases, settings.for_taps, finder, trained))
        if fits[-1].segment.has_signal:
            return fits[-1]
    return fits[0]


def _carrier_frequencies(
    samples: np.ndarray, settings: Settings, finder: SignalFinder
) -> list[float]:
    first = 0
    if len(samples) > _LONGEST_LINE:
        energy = np.cumsum(np.square(np.abs(samples), dtype=float).sum(axis=1))
        first = int(np.argmax(energy[_LONGEST_LINE:] - energy[:-_LONGEST_LINE]))
    loudest = as_parts(samples[first : first + _LONGEST_LINE])
    whole = history_of(loudest, settings.total_taps, settings.inputs)
    whole = whole._replace(start=first, carrier=np.ones(len(loudest), np.complex64))
    history = finder.searchable(whole, np.zeros(settings.inputs, complex))
    lines = square_lines(history, _LINES_TRIED) if history else []
    certain = [line for line in lines if line.is_certain]
    return [line.frequency for line in certain or lines] or [0.0]


def _on_carrier(
    samples: np.ndarray,
    phases: np.ndarray,
    settings: Settings,
    finder: SignalFinder,
    start: TrainedStart | None,
) -> StaticFit:
    """Fit taps under a carrier, follow what is left of its phase with them, and fit again."""
    record = _derotated(samples, phases, settings)
    fit = record.solve(finder, start)
    if fit.segment.has_signal and samples.imag.any():
        for _ in range(_PHASE_ROUNDS):
            errors = rail_loop.phase_errors(_complex_output(record.history, fit))
            phases = phases + smooth_phase(1 + 1j * errors, _PHASE_SPAN)
            record = _derotated(samples, phases, settings)
        fit = record.solve(finder, start)
    segment, state, taps = fit.segment, fit.segment.filter, fit.signal.taps
    frequency = 0.0
    if not state.too_short:
        output = _complex_output(record.history, fit)
        first, last = _signal_span(output)
        along, across = rail_loop.dispersions(output[first : last + 1])
        has_signal = segment.has_signal and bool(along < rail_loop.derotated_limit(across))
        segment = segment._replace(has_signal=has_signal)
        frequency = float(phases[last] - phases[first]) / max(last - first, 1)
    if settings.modulation.unipolar and rail_loop.is_inverted(taps, state.dc_offset):
        segment = segment._replace(symbols=-segment.symbols)
        state = state._replace(taps=-state.taps)
    state = state._replace(
        taps=from_parts(state.taps.T).T.conj(),
        carrier_offset=frequency / (2 * np.pi),
        dc_offset=from_parts(state.dc_offset),
    )
    segment = segment._replace(samples=from_parts(segment.samples), filter=state)
    return StaticFit(segment, OtherSignal(taps, np.exp(1j * phases), 0, frequency))


def _derotated(samples: np.ndarray, phases: np.ndarray, settings: Settings) -> StaticRecord:
    record = StaticRecord(as_parts(samples), settings)
    if len(samples) > 1:
        record.take_carrier_off(np.exp(1j * phases))
    return record


def _complex_output(history: History, fit: StaticFit) -> np.ndarray:
    """Return z, whose real part is the fit's rail."""
    state, taps = fit.segment.filter, rail_loop.complex_taps(fit.signal.taps)
    real, imag = history.filtered(taps, state.delay - history.start, fit.segment.size)
    return real + 1j * imag - np.sum(taps.reshape(-1, history.inputs) * state.dc_offset)


def _signal_span(output: np.ndarray) -> tuple[int, int]:
    """Return the middle of where the energy is, clear of a burst's edges and the noise beside."""
    energy = np.cumsum(np.minimum(output.real**2, 2))
    first, last = np.searchsorted(energy, np.array([0.1, 0.9]) * energy[-1]).tolist()
    return max(first, last - _MOST_JUDGED), min(last + 1, output.size - 1)
