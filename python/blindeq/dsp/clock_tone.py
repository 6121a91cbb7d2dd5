"""The beat of a signal's power at its symbol rate, mixed down to a slow tone."""

import numpy as np

from blindeq.dsp.jit import kernel

SPS = 4  # of the input. The power has twice the signal's bandwidth, and must not alias.
VALUE_SYMBOLS = 16
VALUE_SAMPLES, LEAD = VALUE_SYMBOLS * SPS, 3 * SPS


def tone_values(samples: np.ndarray) -> np.ndarray:
    """Return three tones, with a value for each `VALUE_SAMPLES` after the first `LEAD`.

    The first is the power's beat. An echo can cancel that, and the other two then show the line:
    they are the beats of the signal times itself two symbols earlier, and later.
    `samples` has a row for each input, and each has the same say whatever its level.
    """
    tones = np.empty((len(samples), 3, (samples.shape[1] - LEAD) // VALUE_SAMPLES), np.complex64)
    for row, own in zip(samples, tones, strict=True):
        _beats(np.ascontiguousarray(row, np.complex64).view(np.float32), own)
    return np.asarray(tones.mean(axis=0))


@kernel
def _beats(parts: np.ndarray, tones: np.ndarray) -> None:
    """`parts` has the real and imaginary part of each sample in turn."""
    symbol, size = 2 * SPS, 2 * VALUE_SAMPLES
    # For each part of each sample of a symbol: the power, and the product's two halves.
    sums = np.empty((3, symbol))
    change = np.empty(size + 2 * symbol)
    for value in range(tones.shape[1]):
        span = parts[value * size : (value + 1) * size + 3 * symbol]
        # The difference over a symbol keeps the band's edges, where all of the line comes from.
        for n in range(change.size):
            change[n] = span[n + symbol] - span[n]
        for part in range(symbol):
            power = straight = crossed = 0.0
            for n in range(part, size, symbol):
                now = change[n + 2 * symbol]
                power += now * now
                straight += now * change[n]
                crossed += now * change[n ^ 1]
            sums[0, part], sums[1, part], sums[2, part] = power, straight, crossed
        # The difference is half a symbol late, which rotates the mixer by half a cycle.
        mixer, beat, later, earlier, level = -1 + 0j, 0j, 0j, 0j, 1e-300
        for part in range(0, symbol, 2):
            power = sums[0, part] + sums[0, part + 1]
            product = complex(sums[1, part] + sums[1, part + 1], sums[2, part + 1] - sums[2, part])
            beat -= power * mixer
            later += product * mixer
            earlier += product.conjugate() * mixer
            level += max(power, abs(product.real) + abs(product.imag))
            mixer *= -1j
        # Each value is scaled by its own level, so that a loud past cannot outweigh the present.
        scale = VALUE_SAMPLES / level
        tones[0, value], tones[1, value] = beat * scale, later * scale
        tones[2, value] = earlier * scale
