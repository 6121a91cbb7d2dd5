"""The error vector magnitude of a short block, with and without the equalizer.

The symbols sent are unknown, so both figures are taken against the equalizer's decisions. Deciding
the unequalized samples on their own would flatter them: a closed eye is always near some point.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from blindeq.equalizer.model.alphabet import Alphabet
from blindeq.link.modulations import PLAIN, Modulation

# The ends of a block ring when it is shifted by a fraction of a sample.
MARGIN = 8
_SHIFTS_PER_SYMBOL = 8
_LONGEST_SHIFT = 2
_PHASE_SPAN = 33


class Comparison(NamedTuple):
    """A block's symbols at unit gain, and their RMS error as a fraction of the RMS symbol."""

    before: np.ndarray
    after: np.ndarray
    evm_before: float
    evm_after: float


def compare(
    samples: np.ndarray,
    symbols: np.ndarray,
    alphabet: Alphabet,
    modulation: Modulation = PLAIN,
) -> Comparison:
    """Score `symbols` and the `samples` that they came from.

    The samples get all that a receiver with no equalizer has: timing, carrier and gain. The symbols
    of a `modulation` come with their rotation taken off.
    """
    after = symbols[MARGIN:-MARGIN].astype(complex)
    candidates = _timing_candidates(samples, samples.size // symbols.size)[:, MARGIN:-MARGIN]
    if not alphabet.has_points:
        scored = [_scored(row, alphabet.decide(row)) for row in (after, *candidates)]
        (after, evm_after), (before, evm_before) = scored[0], min(scored[1:], key=lambda s: s[1])
    else:
        decisions = alphabet.decide(after)
        if modulation.staggered:
            aligned = _without_stagger(candidates, decisions)
        else:
            aligned = _best_aligned(candidates, decisions)
        # Such a receiver, too, would keep only the rail.
        is_real = modulation.one_rail and not modulation.staggered
        before, evm_before = _scored(aligned.real + 0j if is_real else aligned, decisions)
        after, evm_after = _scored(after, decisions)
    return Comparison(before, after, evm_before, evm_after)


def _timing_candidates(samples: np.ndarray, sps: int) -> np.ndarray:
    """Return one sample per symbol, in a row for each sampling instant."""
    steps = _SHIFTS_PER_SYMBOL if sps > 1 else 1
    fine = _upsampled(samples.astype(complex), steps // sps)
    shifts = np.arange(-_LONGEST_SHIFT * steps, _LONGEST_SHIFT * steps + 1)
    return fine.take(shifts[:, None] + np.arange(0, fine.size, steps), mode="wrap")


def _upsampled(samples: np.ndarray, factor: int) -> np.ndarray:
    low, high = np.split(fft.fft(samples), [samples.size // 2])
    return np.asarray(fft.ifft(np.concatenate([low, np.zeros((factor - 1) * samples.size), high])))


def _best_aligned(
    candidates: np.ndarray, decisions: np.ndarray, span: int = _PHASE_SPAN
) -> np.ndarray:
    """Return the row that is most like the decisions, with its carrier removed."""
    size = 4 * fft.next_fast_len(decisions.size)
    correlation = np.abs(fft.fft(candidates * decisions.conj(), size))
    correlation /= np.linalg.norm(candidates, axis=1, keepdims=True) + 1e-300
    row, frequency = np.unravel_index(correlation.argmax(), correlation.shape)
    derotated = candidates[row] * np.exp(-2j * np.pi * frequency / size * np.arange(decisions.size))
    wander = ndimage.uniform_filter1d(derotated * decisions.conj(), span, mode="constant")
    return np.asarray(derotated * np.exp(-1j * np.angle(wander)))


def _without_stagger(candidates: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    """Like `_best_aligned`, with the imaginary part taken half a symbol after the real part."""
    half = _SHIFTS_PER_SYMBOL // 2
    pairs = np.stack([candidates[:-half], candidates[half:]], axis=2)
    parts = np.column_stack([decisions.real, 1j * decisions.imag])
    # The other rail is noise to each phase estimate, which therefore needs the whole block.
    aligned = _best_aligned(pairs.reshape(len(pairs), -1), parts.ravel(), 2 * parts.size)
    return np.asarray(aligned[::2].real + 1j * aligned[1::2].imag)


def _scored(values: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, float]:
    match, energy = np.vdot(reference, values), np.vdot(reference, reference).real
    if abs(match) < 1e-100:
        return np.zeros_like(values), np.nan
    scaled = values * energy / match
    return scaled, float(np.linalg.norm(scaled - reference) / np.sqrt(energy))
