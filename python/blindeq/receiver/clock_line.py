"""Reading the symbol clock from its line in the signal's power.

A pulse-shaped signal's power beats at the symbol rate, whatever its carrier and constellation.
Mixed down by the nominal rate, the beat is a slow tone: its frequency is the clock's error and its
phase is the timing. It is searched for, where a loop would have to pull in, so that nothing which
came earlier, such as an hour of noise, can lead the estimate astray.

A "value" is one sample of that tone, made from `VALUE_SYMBOLS` symbols. Time counts values, and
phases count cycles. An "edge" is a step in power, as at either end of a burst.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from blindeq.dsp import power_edges
from blindeq.dsp.clock_tone import LEAD, SPS, VALUE_SYMBOLS
from blindeq.dsp.jit import kernel

# Short windows find a burst soon and follow a change; long ones see a weak line and jitter less.
_LENGTHS = np.array([8, 16, 32, 64, 128, 256, 512, 1024])
# The longest window on the two further tones of `tone_values`. They give only a frequency, for
# which this is enough.
_LONGEST_RIVAL = 256
_ZERO_PADDING = 2
# The log-likelihood of a line against noise, which noise reaches once in about 1e5 readings.
_CERTAIN = 15.0
# With this much evidence in the first tone, the other two are not read.
_AMPLE = 40.0
# Standard deviations by which a window's phase may differ from a shorter one's. At a window's end
# the deviation is twice that at its middle.
_AGREEMENT = 4.0
_EDGE_VALUES = power_edges.SPAN // VALUE_SYMBOLS
# An edge within this many values of the one before it is ignored.
_SHORTEST_STRETCH = 24
EDGE_HISTORY = 2 * _SHORTEST_STRETCH
# Edges must be higher here than elsewhere, since a false one would cut short the window that a weak
# line needs.
_EDGE_STEP = 1.3 * power_edges.LEAST_STEP


class LineSearch(NamedTuple):
    """How far the search for a line goes."""

    longest: int  # values in a window
    enough: float  # evidence beyond which a longer window would only lag behind a clock that drifts
    max_frequency: float


class TimingEstimates(NamedTuple):
    """The tone in a window that ends with each step. Where none was seen, `evidence` is 0."""

    phase: np.ndarray  # at the window's end; NaN where only the frequency is known
    frequency: np.ndarray
    evidence: np.ndarray
    length: np.ndarray
    since_edge: np.ndarray  # values from the latest edge in power to the window's end


def value_levels(samples: np.ndarray) -> np.ndarray:
    """Return the mean of log(power) over the pairs of symbols in each value."""
    parts = samples[:, LEAD:].view(np.float32).reshape(len(samples), -1, 4 * SPS).astype(float)
    levels = power_edges.levels_of(np.einsum("ipn,ipn->p", parts, parts))
    return np.asarray(levels.reshape(-1, VALUE_SYMBOLS // 2).mean(axis=1))


def read_line(
    tones: np.ndarray, levels: np.ndarray, hop: int, search: LineSearch
) -> TimingEstimates:
    """Read the line after each `hop` values that follow the first `longest` of `tones`.

    levels: as `value_levels` gives them, from `EDGE_HISTORY` values earlier.
    """
    longest = search.longest
    windows = sliding_window_view(tones, longest, axis=1)[:, hop::hop]
    ends = np.arange(EDGE_HISTORY + longest + hop, levels.size + 1, hop)
    since_edge = np.minimum(ends - _latest_edges(levels)[ends - 1], longest)
    best = _read(windows[0], since_edge, search)
    weak = np.flatnonzero(best[2] < _AMPLE)
    for others in windows[1:] if weak.size else ():
        rival = _read(others[weak, -_LONGEST_RIVAL:], since_edge[weak], search)
        better = rival[2] > 2 * best[2, weak]
        rival[0] = np.nan
        best[:, weak[better]] = rival[:, better]
    return TimingEstimates(*np.vstack([best, since_edge]))


def _latest_edges(levels: np.ndarray) -> np.ndarray:
    """Return, for each value, the first one after the latest edge in power that shows by then.

    The line alone would need a thousand symbols to show a burst's end, and would pass its timing
    on to the next burst. But an edge soon after another is passed over: stretches too short to
    show a line each, such as data between filler, can only be timed together.
    """
    steps = power_edges.power_steps(levels, _EDGE_VALUES)[: 1 - _EDGE_VALUES]
    edges = np.flatnonzero(np.abs(steps) > _EDGE_STEP)
    # One edge exceeds the threshold for several consecutive values, which count as one.
    apart = np.diff(edges, prepend=-levels.size)
    edges = edges[apart[apart > 1][np.cumsum(apart > 1) - 1] >= _SHORTEST_STRETCH]
    latest = np.zeros(levels.size, int)
    latest[edges + _EDGE_VALUES - 1] = edges
    return np.maximum.accumulate(latest)


def _read(windows: np.ndarray, since_edge: np.ndarray, search: LineSearch) -> np.ndarray:
    """Read each window's tone from whichever of its latest stretches shows it best."""
    lengths = _LENGTHS[: np.searchsorted(_LENGTHS, windows.shape[1]) + 1]
    fits, rows = np.zeros((lengths.size, len(windows), 5)), np.arange(len(windows))
    for fit, length in zip(fits, lengths.tolist(), strict=True):
        latest = windows[rows, -length:]
        if since_edge[rows].min(initial=length) < length:
            latest[np.arange(length, 0, -1) > since_edge[rows, None]] = 0
        spectra = fft.fft(latest, _ZERO_PADDING * length)
        fit[rows] = _strongest_tones(latest, spectra, search.max_frequency)
        rows = rows[(fit[rows, 2] < search.enough) & (since_edge[rows] > length)]
    phase, frequency, evidence, amplitude, noise = np.ascontiguousarray(fits.transpose(2, 0, 1))
    seen = evidence > _CERTAIN
    # A window that reaches back past a jump in the clock is contradicted by a shorter one.
    # Axis 0 is the longer window and axis 1 the shorter.
    apart = phase[:, None] - phase
    apart = 2 * np.pi * np.abs(apart - np.rint(apart))
    jumped = seen & (apart * amplitude > _AGREEMENT * 2 * noise)
    is_shorter = np.tri(lengths.size, k=-1, dtype=bool)[..., None]
    evidence = np.where(seen & ~(is_shorter & jumped).any(axis=1), evidence, 0)
    best = evidence.argmax(axis=0), np.arange(len(windows))
    return np.array([phase[best], frequency[best], evidence[best], lengths[best[0]]])


@kernel
def _strongest_tones(windows: np.ndarray, spectra: np.ndarray, max_frequency: float) -> np.ndarray:
    """Return each window's best tone: final phase, frequency, evidence, amplitude and its noise.

    The evidence is the log-likelihood ratio of a tone in noise to noise alone (Rife and Boorstyn,
    "Single-tone parameter estimation from discrete-time observations", 1974).
    """
    length, size = windows.shape[1], spectra.shape[1]
    reach, fits = int(max_frequency * size), np.empty((len(windows), 5))
    # Seen from the window's middle, the spectrum is smooth enough for a parabola through 3 bins.
    to_middle = math.pi * (length - 1) / size
    phasor = complex(math.cos(to_middle), math.sin(to_middle))
    for row in range(len(windows)):
        spectrum, peak, most, energy = spectra[row], 0, -1.0, 0.0
        for index in range(-reach, reach + 1):
            power = spectrum[index].real ** 2 + spectrum[index].imag ** 2
            if power > most:
                peak, most = index, power
        for value in windows[row]:
            energy += value.real**2 + value.imag**2
        left, top, right = spectrum[peak - 1] / phasor, spectrum[peak], spectrum[peak + 1] * phasor
        curvature = max(4 * abs(top) - 2 * (abs(left) + abs(right)), 1e-30)
        shift = min(max((abs(right) - abs(left)) / curvature, -1.0), 1.0)
        line = top + shift * (right - left) / 2 + shift**2 * (right + left - 2 * top) / 2
        frequency = (peak + shift) / size
        share = min(max(abs(line) ** 2 / max(length * energy, 1e-30), 1e-6), 0.999)
        fit = fits[row]
        fit[0] = (cmath.phase(line) + to_middle * peak) / (2 * math.pi) + frequency * length / 2
        fit[1], fit[2] = frequency, -(length - 1.5) * math.log1p(-share)
        fit[3] = abs(line) / length
        fit[4] = math.sqrt((1 - share) * energy / (2 * length * (length - 1.5)))
    return fits
