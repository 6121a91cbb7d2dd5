"""The phase discriminator of one real rail, whose carrier comes off ahead of the taps.

A rail is a signal of real symbols, as OOK, pi/2-BPSK and OQPSK are after `conversion.py`.

Complex taps give z = y + j q. Only y is the output. With d its decision, v the variance of y - d
and u that of q, the phase error of largest likelihood is

    e = (q (d - y) / v + q y / u) / (u / v + 1 / u).

The second term is that of a Costas loop. The first takes over where q is not just noise, as in
OQPSK or after multipath, and has none of the self-noise that a Costas loop has there.
"""

import cmath
import math
from typing import Any

import numpy as np

from blindeq.dsp.fir import LARGEST_SAMPLE
from blindeq.dsp.jit import repeatable_kernel
from blindeq.equalizer.model.carrier_loop import load_loop, loop_gains, step_loop, store_loop
from blindeq.equalizer.model.limits import LOUDEST_SYMBOL

# Below this dispersion of y, which is at about 10 dB of SINR, the carrier is known to be off. With
# it still on, a rail has 0.5 or more.
_CLEAN = 0.35
# Above that, y must have below this share of the dispersion of q. With the carrier on, the two are
# alike.
_STEADIER = 0.6
_LEAST_VARIANCE = 1e-4

PHASE_DISCRIMINATOR = np.dtype(
    [
        ("steers", np.bool_),  # whether the loop's frequency moves too
        ("least_output", np.float64),  # a lower y, such as OOK's "off", shows no phase
        ("dc", np.complex128),  # what the taps make of the samples' offset
        ("decision_weight", np.float64),
        ("costas_weight", np.float64),
    ],
    align=True,
)


@repeatable_kernel
def derotate(
    loops: np.ndarray,
    discriminators: np.ndarray,
    taps: np.ndarray,
    samples: np.ndarray,
    inputs: int,
    derotated: np.ndarray,
    at: int,
    carrier: np.ndarray,
) -> None:
    """Take the carrier off samples, (periods, columns), into `derotated` from index `at` on.

    `taps` are interleaved as the inputs are. `carrier` receives the phasor of each period.
    """
    discriminator: Any = discriminators[0]
    state: Any = load_loop(loops[0])
    gains, columns = loop_gains(loops[0].bandwidth, discriminator.steers, True), samples.shape[1]
    for period in range(len(samples)):
        carrier[period], first = state[0], at + period * columns
        phasor = complex(state[0]).conjugate()
        step = cmath.exp(-1j * state[2] * inputs / columns) if columns > inputs else 1 + 0j
        for column in range(columns):
            phasor = phasor * step if column and column % inputs == 0 else phasor
            x = samples[period, column]
            usable = abs(x.real) < LARGEST_SAMPLE and abs(x.imag) < LARGEST_SAMPLE
            derotated[first + column] = x * phasor if usable else 0j
        z = -discriminator.dc
        for lag in range(0, taps.size, inputs):
            for source in range(inputs):
                z += taps[lag + source] * derotated[first - lag + source]
        y = z.real
        weight = (
            discriminator.decision_weight * (math.copysign(1, y) - y)
            + discriminator.costas_weight * y
        )
        error = min(max(z.imag * weight, -2.0), 2.0)
        state = step_loop(
            state, gains, error if discriminator.least_output < y < LOUDEST_SYMBOL else 0.0
        )
    store_loop(loops[0], state)


def rotate_history(parts: np.ndarray, carrier: np.ndarray, sps: int) -> None:
    """Take a further carrier, by period, off the split columns of a rail's history."""
    steps = np.angle(carrier[1:] * carrier[:-1].conj())
    within = np.outer(np.arange(sps) / sps, np.append(steps, steps[-1:]))
    phasors = (carrier * np.exp(1j * within)).conj().repeat(parts.shape[1] // (2 * sps), axis=0)
    samples = (parts[0, ::2] + 1j * parts[0, 1::2]) * phasors
    parts[0, ::2], parts[0, 1::2] = samples.real, samples.imag


def complex_taps(taps: np.ndarray) -> np.ndarray:
    """Return the taps on the real and imaginary parts that give z, from the real ones of y."""
    return np.outer(taps[::2].real - 1j * taps[1::2].real, (1, 1j)).ravel()


def error_weights(output: np.ndarray) -> tuple[float, float]:
    """Return the weights of q (d - y) and of q y in the phase error, for a run of z."""
    parts = np.abs(output.real) - 1, output.imag
    v, u = (float((part * part).sum()) / part.size + _LEAST_VARIANCE for part in parts)
    return u / (u * u + v), v / (u * u + v)


def phase_errors(output: np.ndarray) -> np.ndarray:
    """Return e for each of a run of z."""
    y, q, (decision, costas) = output.real, output.imag, error_weights(output)
    errors = np.clip(q * (decision * (np.sign(y) - y) + costas * y), -2, 2)
    return errors * (np.abs(y) < LOUDEST_SYMBOL)


def dispersions(output: np.ndarray) -> np.ndarray:
    """Return the dispersion of y and of q. Real noise has 2, and so has silence."""
    powers = np.array([output.real, output.imag], float) ** 2
    fourth, second = (powers * powers).sum(axis=1), powers.sum(axis=1)
    return np.minimum((output.size * fourth + 3e-300) / (second * second + 1e-300) - 1, 3)


def derotated_limit(across: float) -> float:
    """Return the dispersion of y below which its carrier is off, given the dispersion of q."""
    return max(_CLEAN, _STEADIER * across)


def is_inverted(taps: np.ndarray, dc: np.ndarray) -> bool:
    """Return whether real taps make a rail's mean negative."""
    return bool((taps.reshape(-1, dc.size) * dc).real.sum() < 0)
