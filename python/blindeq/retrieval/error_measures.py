"""Distance from the true signal, allowing for what magnitudes cannot reveal."""

from typing import Any

import numpy as np
import scipy.fft

from blindeq._checks import one_of
from blindeq.retrieval.inputs import finite_array

AMBIGUITIES = ("phase", "conjugate", "fourier")


def _at_unit_peak(x: np.ndarray) -> np.ndarray:
    return x / (np.abs(x).max() or 1.0)


def _best_shift(x: np.ndarray, reference: np.ndarray) -> np.ndarray:
    spectrum = scipy.fft.fftn(reference) * scipy.fft.fftn(_at_unit_peak(x)).conj()
    shift = np.unravel_index(np.argmax(np.abs(scipy.fft.ifftn(spectrum))), x.shape)
    return np.roll(x, shift, axis=tuple(range(x.ndim)))


def align(estimate: Any, truth: Any, *, ambiguity: str = "phase") -> np.ndarray:
    """Return the signal nearest to `truth` among those that measure the same as `estimate`.

    `ambiguity` is "phase" (a global phase), "conjugate" (also conjugation, as with a real A) or
    "fourier" (also circular shifts and conjugate reversal along all axes, as with the DFT).
    """
    one_of("ambiguity", ambiguity, AMBIGUITIES)
    x, reference = finite_array("estimate", estimate), finite_array("truth", truth)
    # A vector, a row or a column may stand for any shape, but one image not for another.
    sides = np.squeeze(x).shape
    is_other_image = len(sides) > 1 and sides != np.squeeze(reference).shape
    if x.size != reference.size or x.size == 0 or is_other_image:
        raise ValueError(
            f"estimate and truth must have one shape, and not be empty: {x.shape} and "
            f"{reference.shape} were given"
        )
    x = x.reshape(reference.shape).astype(np.result_type(x, np.float64))
    reference = _at_unit_peak(reference.astype(np.result_type(reference, np.float64)))
    candidates = [x]
    if ambiguity == "conjugate":
        candidates.append(x.conj())
    elif ambiguity == "fourier":
        candidates = [_best_shift(form, reference) for form in (x, np.flip(x).conj())]
    overlaps = [np.vdot(_at_unit_peak(candidate), reference) for candidate in candidates]
    best = int(np.argmax(np.abs(overlaps)))
    return candidates[best] * (overlaps[best] / abs(overlaps[best]) if overlaps[best] else 1.0)


def squared_error(estimate: Any, truth: Any, *, ambiguity: str = "phase") -> float:
    """Return |align(estimate) - truth|^2 / |truth|^2. Against an all-zero truth it is 0 or inf."""
    aligned = align(estimate, truth, ambiguity=ambiguity)
    reference = np.asarray(truth, np.complex128)
    peak = np.abs(reference).max()
    if peak == 0:
        return np.inf if aligned.any() else 0.0
    reference = reference / peak
    return float(np.linalg.norm(aligned / peak - reference) / np.linalg.norm(reference)) ** 2
