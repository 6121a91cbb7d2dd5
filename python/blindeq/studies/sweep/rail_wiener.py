"""The widely linear filter that knows the channel, which bounds a real rail's equalizer."""

import numpy as np

from blindeq.equalizer.modulations.conversion import Conversion, as_parts
from blindeq.equalizer.settings import Settings
from blindeq.link.array_theory import array_wiener


def rail_wiener_symbols(
    samples: np.ndarray, response: np.ndarray, noise_power: float, settings: Settings
) -> np.ndarray:
    """Return the symbols, late by the filter's delay. `response` is that to one symbol."""
    conversion = Conversion(settings.plain)
    sps, rail = settings.plain.sps, conversion.gain * response
    if settings.modulation.unipolar:
        mean = np.convolve(np.arange(samples.size + rail.size * sps) % sps == 0, rail)
        samples = samples - mean[rail.size * sps :][: samples.size]
    paths = as_parts(conversion.mixed(rail[:, None], 0)).real.T
    snr_db = 10 * np.log10(np.sum(paths**2) / sps / noise_power)
    (best,) = array_wiener(paths[:, None], settings.num_taps, snr_db, sps=sps, pulse=[1])
    parts = as_parts(conversion.mixed(samples[:, None].astype(complex), 0)).T
    output = np.convolve(parts[0], best.taps[0]) + np.convolve(parts[1], best.taps[1])
    plain = output.real[best.delay :: sps][: samples.size // settings.sps * conversion.rails]
    whole = plain[: plain.size // conversion.rails * conversion.rails]
    return conversion.paired(conversion.rotated(whole, 0))
