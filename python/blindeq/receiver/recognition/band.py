"""Finding where a signal lies, in frequency and in time, with no symbol rate to go by.

Frequencies are in cycles a sample.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, signal

from blindeq.equalizer.model.quality import dispersion_of
from blindeq.receiver.downconverter import Downconverter

OVERSAMPLING = 3  # samples for each 1 / bandwidth, so that products of two samples do not alias

_FRAMES = 16  # in the spectrum's average, at least
_SPUR_BINS = 9  # A median over so many bins removes tones.
# A frequency is occupied if it has this many times the power of the noise floor.
_ABOVE_NOISE = 2.0
# A band ends where its power falls to this share of the peak's. The second is tried for wide FSK.
_SKIRT, _DEEP_SKIRT = 3e-3, 1e-5
_BAND_WIDTHS = 0.8, 12.0  # in symbol rates; any other band is not that of the signal meant
_WIDEST_NOTCH = 0.25  # of a band's width: a narrower gap is an echo's notch, not a guard band
_WIDEST_BAND = 0.98  # The filter needs some room.
# No pulse-shaped linear modulation has a dispersion of its envelope below this.
_STEADY = 0.06
# The centre is midway between the points that have this share of the power beyond them, so that
# sidelobes do not move it.
_TAIL = 0.06
_LEVEL_SYMBOLS = 32  # over which a burst's power is averaged
# The loudest part must have this many times the power of the quietest to count as a burst.
_BURST_CONTRAST = 3.0
_MOST_BURSTS, _MOST_SAMPLES = 16, 1 << 16
_SHORTEST_BURST, _LONGEST_BURST = 128, 1 << 15


@dataclass(frozen=True)
class Band:
    """`width` reaches down to the noise. `core` is the width of a flat band with as many degrees
    of freedom, (integral of S)^2 / integral of S^2, which is near a linear signal's symbol rate.
    `noise` is the power that white noise at the spectrum's floor has in the whole recording.
    """

    centre: float
    width: float
    core: float
    noise: float


def spectrum(samples: np.ndarray, size: int) -> np.ndarray:
    """Return the power at `size` frequencies in the FFT's order, mostly of the loudest frames."""
    padded = np.pad(samples, (0, max(0, size - samples.size)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[:: size // 2]
    window = np.hanning(size).astype(np.float32)
    powers = np.abs(fft.fft(frames * window)) ** 2 / np.sum(window**2)
    totals = powers.sum(axis=1, dtype=float)
    return np.asarray(np.average(powers, axis=0, weights=totals - 0.8 * totals.min() + 1e-30))


def find_band(samples: np.ndarray, near: float | None, skirt: float) -> Band:
    """Return the band with the most power, or the one nearest to the frequency `near`.

    It ends at the noise, or where the power is down to `skirt` times the peak's.
    """
    size = 1 << int(np.clip(np.log2(samples.size / _FRAMES), 7, 15))
    power = ndimage.median_filter(spectrum(samples, size), _SPUR_BINS, mode="wrap") + 1e-30
    floor = float(np.quantile(power, 0.1))
    # Counted from the quietest place, no band wraps round the ends.
    first = int(ndimage.uniform_filter1d(np.log(power), size // 32, mode="wrap").argmin())
    is_real = not np.iscomplexobj(samples)
    first, power = (0, power[: size // 2]) if is_real else (first, np.roll(power, -first))
    excess = np.maximum(power - floor, 0)
    spans = _spans(power > max(_ABOVE_NOISE * floor, skirt * power.max()))
    if not spans:
        return Band(0.0, 1.0, 1.0, 0.0)
    scores = np.array([excess[low:high].sum() for low, high in spans])
    if near is not None:
        at = ((abs(near) if is_real else near) * size - first) % size
        distances = np.array([max(low - at, at - high, 0) for low, high in spans])
        scores = np.where(scores > 0.02 * scores.max(), -distances, -np.inf)
    low, high = spans[int(scores.argmax())]
    inside = excess[low:high]
    core = float(inside.sum() ** 2 / np.sum(inside**2)) / size
    # A real signal that is about as strong at 0 Hz as anywhere has no carrier.
    if is_real and excess[: high // 6 + 1].mean() > inside.mean():
        return Band(0.0, 2 * high / size, 2 * core, floor)
    middle = low + np.searchsorted(np.cumsum(inside) / inside.sum(), [_TAIL, 1 - _TAIL]).mean()
    width = min(2 * max(middle - low, high - middle) / size, 1.0)
    return Band(float(((first + middle) / size + 0.5) % 1 - 0.5), float(width), core, floor)


def _runs(mask: np.ndarray) -> np.ndarray:
    """Return the first index and the end of each run of True, as rows."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _spans(occupied: np.ndarray) -> list[tuple[int, int]]:
    spans: list[tuple[int, int]] = []
    for low, high in _runs(occupied).tolist():
        while spans:
            sides = spans[-1][1] - spans[-1][0], high - low
            if low - spans[-1][1] > min(_WIDEST_NOTCH * sum(sides), 2 * min(sides)):
                break
            low = spans.pop()[0]
        spans.append((low, high))
    return spans


class Baseband:
    """A band on its own, at `OVERSAMPLING` times its width, and the bursts in it.

    step: the recording's samples for each of these.
    bursts: the best first, each at unit power.
    noise_density: the noise in the first burst's spectrum.
    """

    def __init__(self, samples: np.ndarray, band: Band) -> None:
        self.band = band
        if band.centre and not np.iscomplexobj(samples):
            # Half the analytic signal has as much noise in each hertz as the real one.
            samples = signal.hilbert(samples).astype(np.complex64) / 2
        converter = Downconverter(1 / min(band.width, _WIDEST_BAND), OVERSAMPLING, 0.1, band.centre)
        filtered, self.step = converter.process(samples), converter.step
        spans = longest_bursts(filtered, 1 / (band.core * self.step))
        bursts = [filtered[first:end] for first, end in spans]
        powers = [float(np.mean(np.abs(burst) ** 2)) for burst in bursts]
        self.bursts = [each / power**0.5 for each, power in zip(bursts, powers, strict=True)]
        self.noise_density = band.noise / self.step / powers[0] if bursts else 0.0

    @cached_property
    def is_steady(self) -> bool:
        """Whether the envelope is constant with no equalizer, short gaps apart."""
        parts = np.array_split(self.bursts[0], 7)
        return bool(np.median([dispersion_of(part) for part in parts]) < _STEADY)

    @cached_property
    def whitened(self) -> list[np.ndarray]:
        """The bursts with a flat spectrum across the band, and without its tones.

        H = sqrt(S - N) / S is the filter under which a weak cyclic feature is best detected
        (Gardner 1988). It lifts the band's edges, where the clock's line comes from.
        """
        joined = np.concatenate(self.bursts)
        size = 1 << int(np.clip(np.log2(joined.size / _FRAMES), 6, 9))
        power = spectrum(joined, size)
        smooth = ndimage.median_filter(power, 5, mode="wrap")
        noise = min(self.noise_density, smooth.max() / 2)
        gain = np.sqrt(np.maximum(smooth - noise, 0)) / (power + _SKIRT * smooth.max())
        flat = []
        for burst in self.bursts:
            length = fft.next_fast_len(burst.size)
            response = np.interp(fft.fftfreq(length), fft.fftfreq(size), gain, period=1)
            flat.append(
                fft.ifft(fft.fft(burst, length) * response.astype(np.float32))[: burst.size]
            )
        return flat


def isolated(samples: np.ndarray, near: float | None, sps: float | None) -> Baseband:
    """Return the strongest signal, or that nearest to a frequency, with `sps` if that is known."""
    band = find_band(samples, near, _SKIRT)
    if sps and not _BAND_WIDTHS[0] < band.width * sps < _BAND_WIDTHS[1]:
        band = Band(near or 0.0, min(2 / sps, 1), 1 / sps, 0.0)
    narrow = Baseband(samples, band)
    if not narrow.bursts or narrow.is_steady:
        return narrow
    # The tones of wide FSK look like signals of their own, but are steady only together.
    wider = find_band(samples, near, _DEEP_SKIRT)
    if wider.width < 2 * band.width:
        return narrow
    wide = Baseband(samples, wider)
    return wide if wide.bursts and wide.is_steady else narrow


def longest_bursts(samples: np.ndarray, sps: float) -> list[tuple[int, int]]:
    """Return the start and end of the bursts with most in them. A long one is cut into several."""
    if samples.size < _SHORTEST_BURST or not samples.any():
        return []
    span = min(round(_LEVEL_SYMBOLS * sps), samples.size // 8)
    level = ndimage.uniform_filter1d(np.abs(samples).astype(float) ** 2, span)
    # The morphological opening removes clicks, and the closing bridges the runs of zeros in on-off
    # keying.
    level = ndimage.grey_opening(ndimage.grey_closing(level, span), 2 * span)
    quiet, loud = max(np.quantile(level, 0.03), 1e-3 * level.max()), level.max()
    runs = _runs(level > max(np.sqrt(quiet * loud), 2 * quiet))
    if loud <= _BURST_CONTRAST * quiet:
        runs = np.array([[0, samples.size]])
    else:
        runs = runs + np.array([1, -1]) * (span // 2)
    chunks: list[tuple[int, int]] = []
    for first, end in runs[np.diff(runs)[:, 0] >= _SHORTEST_BURST]:
        edges = np.linspace(first, end, 1 - (first - end) // _LONGEST_BURST).astype(int).tolist()
        chunks += itertools.pairwise(edges)
    if not chunks:
        return []
    chunks.sort(key=lambda chunk: -np.sqrt(level[chunk[0] : chunk[1]]).sum())
    lengths = np.diff(chunks[:_MOST_BURSTS])[:, 0]
    wanted = (np.cumsum(lengths) - lengths < _MOST_SAMPLES) & (lengths >= lengths[0] / 4)
    return [chunks[index] for index in np.flatnonzero(wanted)]
