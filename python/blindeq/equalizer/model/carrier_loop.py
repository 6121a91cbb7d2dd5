"""The carrier loop, which the linear filter, the feedback detectors and one-rail signals all use.

Given the phase error e, a second-order loop of noise bandwidth B (a share of the symbol rate) and
damping 1/sqrt(2) does

    phase += frequency + 8/3 B e,    frequency += 32/9 B^2 e

(Rice, Digital Communications: A Discrete-Time Approach, appendix C). The errors of a few symbols
are applied together, so that the processor can work on those symbols at once.
"""

import cmath
from typing import Any

import numpy as np

from blindeq.dsp.jit import float32, int64, repeatable_kernel
from blindeq.equalizer.model.slicer import in_cell
from blindeq.equalizer.model.targets import Targets

PHASE_GAIN, _FREQUENCY_GAIN = 8 / 3, 32 / 9
# The symbols between updates, times the bandwidth. That is a third of the loop's time constant.
_UPDATE_INTERVAL = 0.12
_HIGHEST_FREQUENCY = 1.6  # Radians a symbol, up to which the series for sine and cosine hold.

CARRIER_LOOP = np.dtype(
    [
        ("phasor", np.complex128),  # expected at the next symbol
        ("step", np.complex128),  # the phasor's rotation from one symbol to the next
        ("frequency", np.float64),  # radians a symbol
        ("pending_error", np.float64),  # summed since the last update
        ("pending_symbols", np.int64),
        ("bandwidth", np.float64),
    ],
    align=True,
)
# The first five of those fields, which a kernel keeps in registers while it runs.
LoopState = tuple[complex, complex, float, float, int]
# Those of phase and frequency, and the symbols between updates.
LoopGains = tuple[float, float, int]


def new_loop(bandwidth: float, phasor: complex = 1, frequency: float = 0.0) -> Any:
    """Return a CARRIER_LOOP record. Kernels take its `base`, an array of one."""
    loop = np.zeros(1, CARRIER_LOOP)[0]
    loop["bandwidth"] = bandwidth
    restart_loop(loop, phasor, frequency)
    return loop


def restart_loop(loop: Any, phasor: complex, frequency: float) -> None:
    """Make a loop go on from a known carrier."""
    loop.base[0] = phasor, cmath.exp(1j * frequency), frequency, 0, 0, loop["bandwidth"]


@repeatable_kernel
def load_loop(loop: Any) -> LoopState:
    phasor: Any = np.complex64(loop.phasor)
    step: Any = np.complex64(loop.step)
    return phasor, step, loop.frequency, float32(loop.pending_error), loop.pending_symbols


@repeatable_kernel
def store_loop(loop: Any, state: LoopState) -> None:
    loop.phasor, loop.step, loop.frequency, loop.pending_error, loop.pending_symbols = state


@repeatable_kernel
def loop_gains(bandwidth: float, steers: bool, has_delay: bool) -> LoopGains:
    """The frequency moves only if the loop `steers`. One that `has_delay` updates every symbol."""
    interval = 1 if has_delay else int64(_UPDATE_INTERVAL / bandwidth + 0.5)
    return PHASE_GAIN * bandwidth, _FREQUENCY_GAIN * bandwidth**2 * steers, interval


@repeatable_kernel
def phase_error(symbol: complex, point: complex) -> float:
    """Return Im(y conj(d)), limited so that an impulse cannot throw the loop."""
    error = float32(symbol.imag * point.real - symbol.real * point.imag)
    return min(max(error, float32(-1)), float32(1))


@repeatable_kernel
def step_loop(state: LoopState, gains: LoopGains, error: float) -> LoopState:
    """Return the state at the next symbol, given the phase error of this one."""
    phasor: Any
    step: Any
    phasor, step, frequency, errors, pending = state
    phasor, errors, pending = phasor * step, errors + float32(error), pending + 1
    if pending < gains[2]:
        return phasor, step, frequency, errors, pending
    # The step is that of the frequency before this update, so the next symbol need not wait.
    square = frequency * frequency
    cosine = 1 + square * (-1 / 2 + square * (1 / 24 - square * (1 / 720)))
    sine = frequency * (1 + square * (-1 / 6 + square * (1 / 120 - square * (1 / 5040))))
    step, angle = np.complex64(complex(cosine, sine)), float32(gains[0]) * errors
    # The real part is a Newton step that keeps the phasor on the unit circle.
    length = phasor.real * phasor.real + phasor.imag * phasor.imag + angle * angle
    phasor *= np.complex64(complex(float32(1.5) - float32(0.5) * length, angle))
    frequency = min(max(frequency + gains[1] * errors, -_HIGHEST_FREQUENCY), _HIGHEST_FREQUENCY)
    return phasor, step, frequency, float32(0), int64(0)


@repeatable_kernel
def follow_carrier(
    record: np.ndarray,
    targets: Targets,
    signal: np.ndarray,
    at: int,
    steers: bool,
    carrier: np.ndarray,
) -> None:
    """Run the loop on the decisions of a split signal from `at`, and store its phasors."""
    loop, real, imag = record[0], signal[0, at:], signal[1, at:]
    state, gains = load_loop(loop), loop_gains(loop.bandwidth, steers, False)
    for n in range(carrier.size):
        carrier[n] = state[0]
        symbol: Any = np.complex64(complex(real[n], imag[n])) * state[0].conjugate()
        point = in_cell(targets.nearest, targets.cells_per_unit, symbol)
        state = step_loop(state, gains, phase_error(symbol, point))
    store_loop(loop, state)
