"""Finding the carrier in equalized symbols, with no decisions to start from.

Multiplying each symbol's angle by M, a multiple of the constellation's symmetry, removes the data
and leaves a spectral line at M times the carrier. `find_carrier` starts the loop from that line,
and `smoothed_carrier` follows the line itself where decisions are too poor for a loop.
Source: Viterbi and Viterbi, "Nonlinear estimation of PSK-modulated carrier phase with application
to burst digital transmission", IEEE Transactions on Information Theory 29(4), 1983.
"""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from blindeq.dsp.jit import stream_kernel
from blindeq.equalizer.history import joined, split
from blindeq.equalizer.model.alphabet import Alphabet
from blindeq.equalizer.model.carrier_loop import follow_carrier, new_loop
from blindeq.equalizer.model.posterior import ring_likelihood
from blindeq.equalizer.model.quality import ring_quality

# Symbols in which the line is looked for. More would sharpen it, until Doppler smears it.
FREQUENCY_SPAN = 1024
# Symbols that set the loop's first phase.
_PHASE_SPAN = 96
# Symbols over which Doppler leaves the frequency well inside what the loop pulls in.
LOCAL_SPAN = 256
# Symbols on either side over which phase noise is averaged.
_PHASE_NOISE_SPAN = 25
# The line is averaged until it stands this far above its noise, where it no longer slips.
_LINE_TO_NOISE, _LEAST_LINE_SPAN = 30.0, 48
# The radii at which the line's weights are tabulated, and the least noise that they resolve.
_RADII, _LEAST_NOISE = np.linspace(0, 2.5, 120), 1.5e-3


class Carrier(NamedTuple):
    """The carrier over a run of symbols."""

    phasors: np.ndarray  # its phasor at each symbol
    next_phasor: complex
    frequency: float  # radians a symbol, at the end


def find_carrier(
    alphabet: Alphabet, symbols: np.ndarray, weights: np.ndarray | None = None
) -> Carrier:
    """Find the frequency and phase at the start of `symbols`, and follow them to the end.

    The symbols may be complex or split. Those whose weight is 0 are left out of the line.
    """
    signal, harmonic = symbols if symbols.ndim == 2 else split(symbols), alphabet.harmonic
    count, span = min(signal.shape[1], FREQUENCY_SPAN), _PHASE_SPAN
    line = np.ones(count, np.complex64) if weights is None else weights[:count].astype(np.complex64)
    if not line[:span].all():
        span = int(np.searchsorted(np.cumsum(line.real), span)) + 1
    _harmonic_line(signal, harmonic, alphabet.targets.ring_edges, alphabet.ring_lines, line)
    frequency = line_frequency(line) / harmonic
    times = np.arange(min(count, span))
    phase = cmath.phase((line[:span] * np.exp(-1j * harmonic * frequency * times)).sum()) / harmonic
    if harmonic > alphabet.symmetry:
        # The line leaves several phases open, which only the points can tell apart.
        phases = phase + 2 * np.pi / harmonic * np.arange(harmonic // alphabet.symmetry)
        trials = joined(signal[:, :span]) * np.exp(-1j * (phases[:, None] + frequency * times))
        phase = phases[np.argmin(alphabet.errors(trials).sum(axis=1))]
    return _follow(alphabet, signal, cmath.exp(1j * phase), frequency)


def extended_carrier(
    alphabet: Alphabet, symbols: np.ndarray, first: int, phasors: np.ndarray
) -> np.ndarray:
    """Return the carrier of all `symbols`, following it both ways from `phasors` at `first`."""

    def onward(following: np.ndarray, known: np.ndarray) -> np.ndarray:
        if following.size == 0:
            return known[:0]
        frequency = frequency_of(known[-LOCAL_SPAN:])
        phasor = known[-1] * np.exp(1j * frequency)
        return _follow(alphabet, split(following), phasor, frequency).phasors

    before = onward(symbols[:first][::-1], phasors[::-1])[::-1]
    after = onward(symbols[first + phasors.size :], phasors)
    return np.concatenate([before, phasors, after])[: symbols.size]


def smoothed_carrier(
    alphabet: Alphabet, symbols: np.ndarray, noise: float | None = None
) -> np.ndarray:
    """Return the carrier's phasor at each symbol, up to the constellation's symmetry.

    `noise` is its share of the symbols' power, which is measured unless it is given.
    """
    noise = noise or ring_quality(alphabet, symbols).noise
    radii, order = np.abs(symbols).astype(float), alphabet.symmetry
    radii /= np.sqrt(np.mean(radii**2) + 1e-300)
    weights = np.interp(radii, _RADII, _line_weights(alphabet, max(noise, _LEAST_NOISE)))
    line = weights * np.exp(1j * order * np.angle(symbols))
    # With these weights, the line's power over its noise's is about the weights' own power.
    span = _LINE_TO_NOISE / max(float(np.mean(np.abs(weights) ** 2)), 1 / line.size)
    ramp = line_frequency(line) * np.arange(line.size)
    phase = smooth_phase(line * np.exp(-1j * ramp), max(int(span), _LEAST_LINE_SPAN)) + ramp
    return np.exp(1j * phase / order).astype(np.complex64)


def phase_noise(symbols: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    """Return the phasors of what a loop has left on derotated symbols.

    A loop sees only the past. With the future in view, the phase error is averaged on both sides.
    """
    errors = symbols / np.maximum(np.abs(symbols) / 4, 1) * decisions.conj()
    return np.exp(1j * smooth_phase(errors, _PHASE_NOISE_SPAN)).astype(np.complex64)


def smooth_phase(values: np.ndarray, span: int) -> np.ndarray:
    """Return the unwrapped angle of `values`, averaged in a triangle of twice `span` symbols."""
    for _ in range(2):
        values = uniform_filter1d(values, span | 1, mode="constant")
    return np.unwrap(np.angle(values))


def frequency_of(phasors: np.ndarray) -> float:
    """Return the mean frequency of a run of phasors, in radians a symbol."""
    return cmath.phase((phasors[1:] * phasors[:-1].conj()).sum(dtype=complex))


def line_frequency(line: np.ndarray) -> float:
    """Return the frequency of the strongest spectral line, in radians a symbol."""
    size = max(2 << (line.size - 1).bit_length(), 1024)
    peak = int(np.abs(np.fft.fft(line, size)).argmax())
    return 2 * np.pi * ((peak + size // 2) % size - size // 2) / size


def shifted_carrier(phasors: np.ndarray, shift: int) -> np.ndarray:
    """Delay the carrier by `shift` symbols, carrying it on at its mean frequency past the ends."""
    if phasors.size == 0:
        return phasors
    moved, reach = np.empty_like(phasors), abs(shift)
    source, into = (phasors, moved) if shift >= 0 else (phasors[::-1], moved[::-1])
    into[reach:] = source[: source.size - reach]
    into[:reach] = source[0] * np.exp(1j * frequency_of(source[:LOCAL_SPAN]) * np.arange(-reach, 0))
    return moved


def axis_of_square(symbols: np.ndarray) -> np.ndarray:
    """Return the phasor, at each symbol, of one side of a square constellation with a carrier."""
    line = np.clip(np.abs(symbols), 0, 2) ** 4 * np.exp(4j * np.angle(symbols))
    ramp = line_frequency(line) * np.arange(symbols.size)
    return np.exp(0.25j * (np.angle(-np.sum(line * np.exp(-1j * ramp))) + ramp))


def _follow(alphabet: Alphabet, signal: np.ndarray, phasor: complex, frequency: float) -> Carrier:
    """Follow the carrier through a split signal from a known start."""
    phasors = np.empty(signal.shape[1], np.complex64)
    loop = new_loop(alphabet.loop_bandwidth, phasor, frequency)
    follow_carrier(loop.base, alphabet.targets, signal, 0, True, phasors)
    return Carrier(phasors, complex(loop["phasor"]), float(loop["frequency"]))


@functools.lru_cache(maxsize=32)
def _line_weights(alphabet: Alphabet, noise: float) -> np.ndarray:
    """Return the conjugate of the mean of exp(j M arg y), for symbols y at each of the radii."""
    model = alphabet.points, _RADII, math.sqrt(1 - noise), noise
    return ring_likelihood(*model, alphabet.symmetry).conj() / (ring_likelihood(*model) + 1e-300)


@stream_kernel
def _harmonic_line(
    signal: np.ndarray, harmonic: int, edges: np.ndarray, lines: np.ndarray, line: np.ndarray
) -> None:
    """Multiply `line` by each symbol's phasor to the power `harmonic`, and by its ring's weight."""
    for n in range(line.size):
        power = 1.0 * signal[0, n] ** 2 + signal[1, n] ** 2
        radius, ring = math.sqrt(power), 0
        for edge in edges[1:]:
            ring += power > edge
        phasor = complex(signal[0, n], signal[1, n]) * (1 / (radius + 1e-20))
        value = lines[ring].conjugate() * (1.0 if edges.size > 1 else min(radius, 1.5))
        for _ in range(harmonic):
            value *= phasor
        line[n] *= value
