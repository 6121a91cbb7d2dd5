"""From samples to a symbol rate, a carrier and a modulation."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from blindeq.receiver.recognition.band import isolated, longest_bursts
from blindeq.receiver.recognition.fit import Trial
from blindeq.receiver.recognition.modulation import Modulation, modulation_at, unshaped_modulation
from blindeq.receiver.recognition.rate import Rate, candidate_rates, weak_line_rates
from blindeq.receiver.recognition.square import find_stagger, square_lines
from blindeq.receiver.recognition.stagger import staggered_name
from blindeq.receiver.recognition.waveform import Waveform
from blindeq.receiver.symbol_clock import MAX_RATE_ERROR

_FEWEST_SAMPLES = 256
_LARGEST_SAMPLE = 1e30
_CLICK, _CLICK_BLOCK = 3.0, 16  # times the usual peak in blocks of so many samples
_BARE_CARRIER = 0.9  # of the power, in one tone
_GUARD_LEVEL = 0.1  # of the mean spectrum
_FULL_WIDTH = 0.4  # With one sample a symbol, echoes leave at least this much of the spectrum.


@dataclass(frozen=True)
class Recognition:
    """sps: None if no rate was found.
    modulation: None if none fits. Its carrier is in cycles a sample of the recording.
    line: by how many standard deviations the clock's line stands out, if the rate came from one.
    width: that of the band, in cycles a sample.
    """

    sps: float | None = None
    modulation: Modulation | None = None
    line: float | None = None
    width: float = 1.0


def recognise(
    samples: np.ndarray,
    *,
    sps: float | None = None,
    carrier: float | None = None,
    num_taps: int = 21,
    expected: str | None = None,
) -> Recognition:
    """Recognise the strongest signal in real or complex samples, or that nearest to `carrier`.

    `carrier` is in cycles a sample. A given `sps` is kept, and may be 2% off. A rate with no
    modulation is only a guess: OFDM's pilots and a radio's spurs make lines too. The `expected`
    constellation is tried early, which saves time if it is right.
    """
    if samples.size < _FEWEST_SAMPLES or not (samples := _cleaned(samples)).any():
        return Recognition(sps)
    trial = Trial(num_taps, expected)
    if sps == 1:
        return _unshaped(samples, carrier, trial)
    baseband = isolated(samples, carrier, sps)
    if not baseband.bursts or (waveform := Waveform(baseband)).tone > _BARE_CARRIER:
        return Recognition(sps)
    # With one sample a symbol there is no clock line and no guard band.
    may_be_unshaped = sps is None and baseband.band.width > _FULL_WIDTH
    has_guard = 0 < baseband.band.noise < _GUARD_LEVEL * np.mean(np.abs(samples) ** 2)
    rates = []
    if waveform.stagger or sps is None:
        rates = candidate_rates(baseband, waveform.is_fsk or waveform.envelope.is_smooth)
    tries = [partial(_shaped, waveform, rates, sps, trial)]
    if may_be_unshaped:
        tries.insert(1 if has_guard or rates else 0, partial(_if_unshaped, samples, carrier, trial))
    for attempt in tries:
        if (found := attempt()).modulation:
            return found
    return Recognition(sps or (rates[0].sps if rates else None))


def _is_proven(modulation: Modulation | None) -> bool:
    """With no clock line to go by, only the symbols can show that a rate is right."""
    return bool(modulation and modulation.fits and modulation.fits[0].proves_rate)


def _cleaned(samples: np.ndarray) -> np.ndarray:
    """Return single-precision samples no larger than 1, with zeros for clicks and NaNs."""
    usable = np.where(np.abs(samples) < _LARGEST_SAMPLE, samples, 0)
    sizes = np.abs(usable)
    peaks = np.maximum.reduceat(sizes, np.arange(0, sizes.size, _CLICK_BLOCK))
    limits = _CLICK * ndimage.median_filter(peaks, 7, mode="mirror")
    usable[sizes > limits.repeat(_CLICK_BLOCK)[: sizes.size]] = 0
    scaled = usable / (np.abs(usable).max(initial=0) or 1)
    return np.asarray(scaled, np.complex64 if np.iscomplexobj(samples) else np.float32)


def _unshaped(samples: np.ndarray, carrier: float | None, trial: Trial) -> Recognition:
    for first, end in longest_bursts(samples, 1)[:1]:
        burst = samples[first:end] * np.exp(-2j * np.pi * (carrier or 0) * np.arange(end - first))
        found = unshaped_modulation(burst / np.sqrt(np.mean(np.abs(burst) ** 2)), trial)
        return Recognition(1.0, found and found._replace(carrier=carrier or 0.0))
    return Recognition(1.0)


def _if_unshaped(samples: np.ndarray, carrier: float | None, trial: Trial) -> Recognition:
    found = _unshaped(samples, carrier, trial)
    return found if _is_proven(found.modulation) else Recognition()


def _shaped(
    waveform: Waveform, rates: list[Rate], given: float | None, trial: Trial
) -> Recognition:
    baseband, step = waveform.baseband, waveform.baseband.step

    def outcome(rate: Rate, modulation: Modulation) -> Recognition:
        carrier = baseband.band.centre + modulation.carrier / step
        modulation = modulation._replace(carrier=(carrier + 0.5) % 1 - 0.5)
        line = None if given else _deviations(rate)
        return Recognition(given or rate.sps, modulation, line, baseband.band.width)

    stagger = waveform.stagger
    if not (stagger or rates or given):
        # Like the clock's line, the pair comes from the band's edges, which whitening lifts.
        stagger = find_stagger(square_lines(baseband.whitened[0]))
    clock = step / rates[0].sps if rates else None
    if stagger and (name := staggered_name(waveform, stagger, clock)):
        rate = Rate((2 if name == "oqpsk" else 1) * step / stagger.spacing, stagger.evidence)
        if not given or abs(rate.sps / given - 1) < 1.5 * MAX_RATE_ERROR:
            return outcome(rate, Modulation(name, stagger.carrier, _deviations(rate)))
    for rate in [Rate(given, 0.0)] if given else rates:
        if found := modulation_at(waveform, step / rate.sps, trial):
            return outcome(rate, found)
    for rate in [] if given or rates else weak_line_rates(baseband):
        found = modulation_at(waveform, step / rate.sps, trial)
        if found and _is_proven(found):
            return outcome(rate, found)
    return Recognition()


def _deviations(rate: Rate) -> float:
    """Return the Gaussian deviate that is about as rare as a line."""
    return math.sqrt(2 * rate.evidence)
