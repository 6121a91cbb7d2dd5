"""A channel's parameters, checked, and the layout of its paths that follows from them."""

import numbers
from typing import Any

import numpy as np

from blindeq._checks import real_number
from blindeq.link.interpolation import LATENCY, delay_filters
from blindeq.link.presets import MAX_CHANNEL_TAPS, impulse_response
from blindeq.link.theory import noise_power

MAX_CLOCK_OFFSET_PPM = 50_000


def _per_path(name: str, value: Any, count: int, low: float, high: float) -> np.ndarray:
    """Return a number for every path, or a list of them that zeros fill up to `count`."""
    if not isinstance(value, list | tuple | range) and np.ndim(value) == 0:
        return np.full(count, real_number(name, value, low, high))
    if len(value) > count:
        raise ValueError(f"{name} holds {len(value)} numbers, but taps gives only {count} paths")
    listed = [real_number(name, each, low, high) for each in value]
    return np.array(listed + [0.0] * (count - len(listed)))


def _path_delays(delays: Any, count: int) -> np.ndarray:
    if delays is None:
        return np.arange(count, dtype=float)
    checked = _per_path("delays", delays, count, 0, MAX_CHANNEL_TAPS - 1)
    if np.size(delays) != count:
        raise ValueError(f"delays must hold one number for each of the {count} taps")
    return checked


def _complex_number(name: str, value: Any) -> complex:
    if not isinstance(value, numbers.Complex) or not abs(complex(value)) <= 1e15:
        raise ValueError(f"{name} must be a number of magnitude up to 1e15, not {value!r:.80}")
    return complex(value)


class ChannelSettings:
    """Checks a full set of `Channel`'s keywords.

    Path p adds its gain of the moment times `shapes[p]` to the response, from `starts[p]` on.
    `interpolated` keeps the latency of fractional delays although the delays are now whole.
    """

    def __init__(self, given: dict[str, Any], interpolated: bool = False) -> None:
        self.taps = impulse_response("taps", given["taps"])
        count = self.taps.size
        starts, fractions = np.divmod(_path_delays(given["delays"], count), 1)
        self.starts = starts.astype(np.int64)
        self.interpolated = interpolated or bool(fractions.any())
        self.latency = LATENCY * self.interpolated
        self.shapes = self.taps[:, None] * (delay_filters(fractions) if self.interpolated else 1)
        self.length = int(self.starts.max()) + self.shapes.shape[1]

        fades = given["doppler"] is not None
        self.doppler = real_number("doppler", given["doppler"], 0, 0.5) if fades else 0.0
        k_factors = _per_path("k_factor", given["k_factor"], count, 0, 1e12)
        self.steady_shares = k_factors / (k_factors + 1) if fades else np.ones(count)
        self.path_shifts = _per_path("path_shifts", given["path_shifts"], count, -0.5, 0.5)
        self.moving = fades or bool(self.path_shifts.any())
        self.still_response = self.responses(np.ones((count, 1)))[0]

        self.noise_amplitude = np.sqrt(noise_power(self._mean_energy(), given["snr_db"]))
        self.carrier_offset = real_number("carrier_offset", given["carrier_offset"], -0.5, 0.5)
        self.phase_noise = real_number("phase_noise", given["phase_noise"], 0, 1)
        self.dc_offset = _complex_number("dc_offset", given["dc_offset"])
        limit = MAX_CLOCK_OFFSET_PPM
        self.clock_offset_ppm = real_number(
            "clock_offset_ppm", given["clock_offset_ppm"], -limit, limit
        )

    def responses(self, gains: np.ndarray) -> np.ndarray:
        """Return an impulse response for each column of path gains."""
        responses = np.zeros((self.length, gains.shape[1]), np.complex128)
        for start, shape, gain in zip(self.starts, self.shapes, gains, strict=True):
            responses[start : start + shape.size] += shape[:, None] * gain
        return responses.T

    def _mean_energy(self) -> float:
        """Return the mean over time of sum |response|^2."""
        energy = np.sum((1 - self.steady_shares) * np.sum(np.abs(self.shapes) ** 2, axis=1))
        # Steady rays of one frequency keep their phases, so they add as amplitudes.
        for shift in np.unique(self.path_shifts):
            response = np.zeros(self.length, np.complex128)
            for path in np.flatnonzero(self.path_shifts == shift):
                steady = np.sqrt(self.steady_shares[path]) * self.shapes[path]
                response[self.starts[path] : self.starts[path] + steady.size] += steady
            energy += np.sum(np.abs(response) ** 2)
        return float(energy)
