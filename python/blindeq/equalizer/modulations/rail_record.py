"""One real rail offline: still taps for a record or burst, and the smoother for the rest."""

from dataclasses import replace

import numpy as np

from blindeq.dsp.fir import usable_samples
from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.detection.excerpt import LONGEST_FIT
from blindeq.equalizer.detection.phase import smooth_phase
from blindeq.equalizer.modulations.conversion import as_parts, from_parts
from blindeq.equalizer.modulations.estimates import RailEstimates
from blindeq.equalizer.modulations.rail_loop import dispersions, phase_errors, standing_limit
from blindeq.equalizer.modulations.rail_stream import RailStream, is_inverted
from blindeq.equalizer.modulations.square_line import square_lines, strongest_phase
from blindeq.equalizer.offline.smoother import FixedLagSmoother
from blindeq.equalizer.offline.static import StaticChannelFit
from blindeq.equalizer.result import Equalized
from blindeq.equalizer.settings import Settings

_LINES_TRIED = 3  # In a short burst, the carrier's line need not be the strongest.
_LONGEST_LINE = 16384  # rows
_PHASE_SPAN = 101  # Rows over which phase errors are averaged. Their noise then costs 0.03 dB.
_PHASE_ROUNDS = 3


class RailSmoother(FixedLagSmoother):
    """Takes samples as `as_parts` gives them. Its taps are for samples with no carrier."""

    stream: RailStream
    unipolar = False

    def _new_stream(self, extra_history: int, finder: SignalFinder | None) -> RailStream:
        return RailStream(self._settings, None, extra_history, unipolar=self.unipolar)

    @classmethod
    def still(cls, samples: np.ndarray, settings: Settings) -> Equalized:
        record = usable_samples(from_parts(samples))
        rows = strongest_phase(record, settings.sps) if record.size >= settings.sps else record[:0]
        lines = square_lines(rows[_loudest(rows, _LONGEST_LINE)], _LINES_TRIED)
        lines = [line for line in lines if line.is_certain] or lines
        times, results = np.arange(record.size) / settings.sps, []
        for frequency in [line.frequency for line in lines] or [0.0]:
            results.append(_on_carrier(record, frequency * times, settings))
            if results[-1].locked:
                break
        result = results[-1 if results[-1].locked else 0]
        if cls.unipolar and is_inverted(result.taps, np.asarray(result.dc_offset)):
            return replace(result, symbols=-result.symbols, taps=-result.taps)
        return result

    def _fit_burst(self, samples: np.ndarray) -> Equalized:
        """The stored samples have the stream's carrier off already."""
        burst = super()._fit_burst(samples)
        return replace(burst, carrier_offset=burst.carrier_offset + self.stream.carrier_offset)

    def _description(self) -> Equalized:
        return replace(super()._description(), estimates=RailEstimates.of_stream(self.stream))


class UnipolarSmoother(RailSmoother):
    unipolar = True


def _loudest(rows: np.ndarray, count: int) -> slice:
    """Return the `count` consecutive rows that hold the most energy."""
    if rows.size <= count:
        return slice(0, rows.size)
    energy = np.cumsum(np.abs(rows).astype(float) ** 2)
    first = int(np.argmax(energy[count:] - energy[:-count]))
    return slice(first, first + count)


def _on_carrier(record: np.ndarray, phases: np.ndarray, settings: Settings) -> Equalized:
    """Fit taps under a carrier, follow what is left of its phase with them, and fit again."""
    sps = settings.sps
    result = StaticChannelFit(_turned(record, phases), settings).solve()
    if result.too_short:
        return result
    if result.locked and record.imag.any():
        for _ in range(_PHASE_ROUNDS):
            errors = phase_errors(_complex_output(_turned(record, phases), result, sps))
            smooth = smooth_phase(1 + 1j * errors, _PHASE_SPAN)
            phases = phases + np.interp(
                np.arange(record.size) / sps, np.arange(smooth.size), smooth
            )
        result = StaticChannelFit(_turned(record, phases), settings).solve()
    parts = _turned(record, phases)
    output = _complex_output(parts, result, sps)
    signal = _signal_rows(output)
    along, across = dispersions(output[signal])
    first, end = signal.start * sps, signal.stop * sps - 1
    return replace(
        result,
        locked=result.locked and bool(along < standing_limit(across)),
        carrier_offset=float((phases[end] - phases[first]) / (end - first) * sps / (2 * np.pi)),
        estimates=RailEstimates(settings, parts[first : end + 1], result.symbols[signal]),
    )


def _signal_rows(output: np.ndarray) -> slice:
    """Return the middle of where the energy is, clear of a burst's edges and the noise beside."""
    energy = np.cumsum(np.minimum(output.real**2, 2))
    first, end = np.searchsorted(energy, np.array([0.1, 0.9]) * energy[-1])
    return slice(max(int(first), int(end) - LONGEST_FIT), min(int(end) + 2, output.size))


def _turned(record: np.ndarray, phases: np.ndarray) -> np.ndarray:
    return as_parts((record * np.exp(-1j * phases)).astype(np.complex64))


def _complex_output(parts: np.ndarray, result: Equalized, sps: int) -> np.ndarray:
    """Return z, whose real part is the result's rail."""
    samples = from_parts(parts - result.dc_offset)
    margin = abs(result.delay) * sps
    filtered = np.pad(np.convolve(samples, from_parts(result.taps).conj()), margin)
    return filtered[margin + result.delay * sps :: sps][: result.symbols.size]
