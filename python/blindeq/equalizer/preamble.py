"""Settling a burst's rotation and delay by its known first symbols."""

from dataclasses import replace
from typing import Any

import numpy as np

from blindeq._checks import complex_vector
from blindeq.equalizer.result import Equalized
from blindeq.equalizer.settings import Settings

MIN_PREAMBLE = 4
MAX_PREAMBLE = 4096
_MATCH = 0.75


def checked_preamble(preamble: Any) -> np.ndarray:
    """Return the preamble's symbols, or raise a ValueError that says what is wrong with them."""
    symbols = complex_vector("preamble", preamble, MAX_PREAMBLE)
    if symbols.size < MIN_PREAMBLE:
        raise ValueError(f"preamble must hold at least {MIN_PREAMBLE} symbols, not {symbols.size}")
    return symbols / np.abs(symbols).max()


def _find(symbols: np.ndarray, pattern: np.ndarray) -> int | None:
    """Return where `pattern` first matches about as well as it does anywhere."""
    energy = np.convolve(np.abs(symbols) ** 2, np.ones(pattern.size), "valid")
    # The floor keeps a quiet stretch from matching by its shape alone.
    energy = np.maximum(energy, 0.5 * pattern.size) * np.sum(np.abs(pattern) ** 2)
    match = np.abs(np.correlate(symbols, pattern)) / np.sqrt(energy + 1e-30)
    if match.max() < _MATCH:
        return None
    # One wrong symbol costs about 1 / size, so a repeating preamble still has one best place.
    return int(np.argmax(match >= match.max() - min(0.05, 0.25 / pattern.size)))


def start_at_preamble(result: Equalized, preamble: np.ndarray, settings: Settings) -> Equalized:
    """Move and turn the symbols so that they begin with the preamble, if it is among them."""
    # Of two paths that are about as strong, the earlier may have been taken for the strongest.
    early = settings.span
    symbols = np.pad(result.symbols.astype(complex), (early, preamble.size))
    at = _find(symbols, preamble)
    if at is None:
        # Steps from symbol to symbol survive a carrier offset that the symbols do not.
        at = _find(symbols[1:] * symbols[:-1].conj(), preamble[1:] * preamble[:-1].conj())
    if at is None:
        return result
    angle = np.angle(np.sum(preamble * symbols[at : at + preamble.size].conj()))
    sector = 2 * np.pi / settings.alphabet.symmetry
    snapped = sector * np.round(angle / sector)
    if settings.carrier_recovery and abs(angle - snapped) < 0.1:
        angle = snapped
    turn, size = np.exp(1j * angle), result.symbols.size
    moved = (np.pad(symbols[at:], (0, size))[:size] * turn).astype(np.complex64)
    delay = result.delay + at - early
    return replace(result, symbols=moved, taps=result.taps * turn, delay=delay, preamble_found=True)
