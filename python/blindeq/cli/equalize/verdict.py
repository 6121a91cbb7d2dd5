"""Whether what the equalizer locked to is really a run of the constellation's symbols.

The equalizer judges the envelope alone, and that also evens out at a wrong symbol rate or with
a wrong constellation. Nor does it mark the noise around a burst in a short record.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from blindeq.dsp.power_edges import power_edges
from blindeq.equalizer.alphabet import Alphabet, nearest_points
from blindeq.equalizer.offline.runs import Run
from blindeq.equalizer.targets import DECISIONS

# A shorter lock shows no clock line even at the right rate.
SYMBOLS_FOR_A_LINE = 1024
_BLOCK, _SHORTEST_RUN = 128, 32
# The constant-modulus cost of noise is 1, and that of a usable signal is below 0.65.
_NOISE_COST = 0.75
_LEAST_POWER = 0.4  # Locked symbols have a power near 1, and the silence beside them has not.
_SYMBOLS_TO_DECIDE = 512
_LARGEST_RADIUS = 1.6
_MOST_CARRIER, _MOST_CORRELATION = 0.8, 0.35
_LEAST_SYMMETRY = 0.4
_UNDOUBTED_EVM = 0.15


def eye_is_open(evm: float, alphabet: Alphabet) -> bool:
    """Say whether an EVM is clearly below what symbols of random phase would score."""
    return alphabet.points is None or bool(evm**2 < alphabet.error_limits[DECISIONS])


def checked_runs(run: Run, alphabet: Alphabet, clock_is_in_doubt: bool) -> Iterator[Run]:
    """Yield the whole of a run in parts, each locked only if its lock is to be believed."""
    symbols = run.piece.symbols
    if not run.piece.locked or symbols.size < _SHORTEST_RUN:
        yield run.part(0, symbols.size, locked=False)
        return
    powers = np.abs(run.samples.reshape(symbols.size, -1)).astype(float) ** 2
    # A burst that is too short to show a clock line casts no doubt on the rate.
    for start, stop in itertools.pairwise(power_edges(powers.mean(axis=1))):
        is_doubted = clock_is_in_doubt and stop - start >= SYMBOLS_FOR_A_LINE
        for first, end, is_signal in _stretches(symbols, start, stop):
            # Noise passes for a signal now and then, but hardly ever for long.
            is_lasting = end - first >= min(3 * _BLOCK, stop - start)
            is_believed = _are_symbols(symbols[first:end], alphabet, is_lasting, is_doubted)
            yield run.part(first, end, locked=is_signal and is_believed)


def _stretches(symbols: np.ndarray, start: int, stop: int) -> Iterator[tuple[int, int, bool]]:
    """Yield where each stretch of signal or of noise starts and ends, and whether it is signal."""
    inner = np.arange(round(start / _BLOCK) + 1, round(stop / _BLOCK)) * _BLOCK
    edges = np.concatenate([[start], inner, [stop]])
    power = np.abs(symbols[:stop]).astype(float) ** 2
    mean, mean_square = np.add.reduceat([power, power**2], edges[:-1], axis=1) / np.diff(edges)
    is_signal = (mean_square < (1 + _NOISE_COST) * mean**2) & (mean > _LEAST_POWER)
    for last in np.flatnonzero(np.diff(is_signal, append=~is_signal[-1])):
        yield start, int(edges[last + 1]), bool(is_signal[last])
        start = int(edges[last + 1])


def _are_symbols(
    symbols: np.ndarray, alphabet: Alphabet, is_lasting: bool, clock_is_in_doubt: bool
) -> bool:
    """Believe an open eye, and perhaps a closed one if noise alone could have closed it."""
    points = alphabet.points
    if points is None:
        return True
    energy = np.vdot(symbols, symbols).real
    # A bare carrier sits on one point.
    if abs(symbols.sum()) ** 2 > _MOST_CARRIER * energy * symbols.size:
        return False
    some = symbols[max(0, symbols.size - _SYMBOLS_TO_DECIDE) // 2 :][:_SYMBOLS_TO_DECIDE]
    evm = float(np.sqrt(np.mean(np.abs(some - nearest_points(points, some)) ** 2)))
    # Unscrambled data are correlated too, so a wide open eye needs no more proof. With no clock
    # line it must be wider still: twice the true rate gives a fair eye, with every symbol twice.
    if eye_is_open(1.3 * evm, alphabet) and (evm < _UNDOUBTED_EVM or not clock_is_in_doubt):
        return True
    # Neighbours that resemble each other are samples of one symbol: the rate given is too high.
    if abs(np.vdot(symbols[1:], symbols[:-1])) >= _MOST_CORRELATION * energy:
        return False
    if eye_is_open(evm, alphabet) or not is_lasting or clock_is_in_doubt:
        return eye_is_open(evm, alphabet)
    # Noise adds nothing to the mean of this power, whereas another constellation cancels it.
    expected = np.mean(points**alphabet.symmetry)
    if abs(expected) < 0.1:
        return True
    scaled = symbols / np.sqrt(energy / symbols.size)
    scaled /= np.maximum(1, np.abs(scaled) / _LARGEST_RADIUS)
    return bool((np.mean(scaled**alphabet.symmetry) / expected).real > _LEAST_SYMMETRY)
