"""The arrays that users give and get, and their shapes inside the chain."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from blindeq._checks import complex_vector

MAX_INPUTS = 8


def samples_by_time(samples: Any, inputs: int | None = None) -> np.ndarray:
    """Return samples of shape (n,) or (inputs, n) as complex64 of shape (n, inputs).

    `inputs` is how many there must be, if that is settled.
    """
    is_list = isinstance(samples, list | tuple) and len(samples) > 0 and np.ndim(samples[0]) == 1
    if is_list and len({np.shape(row) for row in samples}) > 1:
        lengths = [np.size(row) for row in samples[:MAX_INPUTS]]
        raise ValueError(f"samples must be equally long on all inputs, not {lengths}: cut them")
    shape = (len(samples), len(samples[0])) if is_list else np.shape(samples)
    if len(shape) == 1 and inputs in (None, 1):
        return _complex_samples(samples)[:, None]
    if len(shape) != 2 or shape[0] not in ([inputs] if inputs else range(1, MAX_INPUTS + 1)):
        raise ValueError(_shape_advice(shape, inputs))
    return np.stack([_complex_samples(row) for row in samples], axis=1)


def _complex_samples(samples: Any) -> np.ndarray:
    array = np.asarray(samples)
    if array.dtype == np.complex64:
        return array
    if array.dtype.kind not in "iufc":
        raise ValueError(f"samples must be real or complex numbers, not of type {array.dtype}")
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(np.complex64)


def _shape_advice(shape: tuple[int, ...], inputs: int | None) -> str:
    wanted = {
        None: f"be one-dimensional, or of shape (inputs, n) with 1 to {MAX_INPUTS} inputs",
        1: "be one-dimensional unless num_inputs is given",
    }.get(inputs, f"have the shape ({inputs}, n), a row for each of num_inputs")
    is_transposed = len(shape) == 2 and (
        shape[1] == inputs if inputs else 0 < shape[1] <= MAX_INPUTS
    )
    return f"samples must {wanted}, not of shape {shape}" + ": transpose them" * is_transposed


def checked_taps(
    taps: Any, outputs: int, inputs: int, num_taps: int
) -> tuple[np.ndarray | None, ...]:
    """Return each output's taps to start from, given in the shape that `taps` reports."""
    if taps is None:
        return (None,) * outputs
    shape = (outputs,) * (outputs > 1) + (inputs,) * (inputs > 1) + (num_taps,)
    try:
        array = np.array(taps, complex) if inputs > 1 else complex_vector("taps", taps)
    except (TypeError, ValueError) as error:
        advice = f"taps must be numbers of shape {shape}, not {taps!r:.80}"
        raise ValueError(advice if inputs > 1 else str(error)) from None
    if array.shape != shape:
        raise ValueError(
            f"taps must have the shape {shape}, not {array.shape}"
            if inputs > 1
            else f"taps must hold num_taps = {num_taps} numbers, not {array.size}"
        )
    # A record's spare output has no taps at all.
    return tuple(
        None if outputs > 1 and not each.any() else _usable_taps(each)
        for each in array.reshape(outputs, inputs, num_taps)
    )


def _usable_taps(taps: np.ndarray) -> np.ndarray:
    if not 1e-17 < np.abs(complex_vector("taps", taps.ravel())).max() < 1e17:
        raise ValueError("taps must have a largest magnitude between 1e-17 and 1e17: scale them")
    return taps


def one_or_all(values: Sequence[Any] | np.ndarray) -> Any:
    """Return the value of a single input or output as it is, and those of several as an array."""
    if len(values) > 1:
        return np.array(values)
    return values[0].item() if isinstance(values[0], np.generic) else values[0]
