"""The simulated channel."""

from typing import Any

import numpy as np

from blindeq._checks import real_number
from blindeq.kernels.propagation import convolve_valid
from blindeq.link._samples import sample_vector
from blindeq.link._seeds import complex_normal, random_stream
from blindeq.link.presets import impulse_response
from blindeq.link.theory import noise_power


class Channel:
    """Multipath, a carrier offset in cycles a sample, and noise `snr_db` below sum |taps|^2."""

    def __init__(
        self,
        taps: Any = "shalvi-weinstein",
        *,
        snr_db: float | None = None,
        carrier_offset: float = 0.0,
        seed: Any = None,
    ) -> None:
        self.taps = impulse_response("taps", taps)
        self._noise_power = noise_power(float(np.sum(np.abs(self.taps) ** 2)), snr_db)
        self._carrier_offset = real_number("carrier_offset", carrier_offset, -0.5, 0.5)
        self._noise = random_stream(seed, "noise")
        self._history = np.zeros(self.taps.size - 1, np.complex128)
        self._time = 0

    def process(self, samples: Any) -> np.ndarray:
        """Return the next outputs, which are the same for any chunking."""
        chunk = sample_vector("samples", samples)
        joined = np.concatenate([self._history, chunk])
        self._history = joined[chunk.size :].copy()
        output = convolve_valid(joined, self.taps)
        times = self._time + np.arange(chunk.size)
        self._time += chunk.size
        output *= np.exp(2j * np.pi * self._carrier_offset * times)
        return output + np.sqrt(self._noise_power) * complex_normal(self._noise, chunk.size)


def apply_channel(samples: Any, taps: Any, **impairments: Any) -> np.ndarray:
    """Pass a whole record through a new `Channel`, which takes the same keywords."""
    return Channel(taps, **impairments).process(samples)
