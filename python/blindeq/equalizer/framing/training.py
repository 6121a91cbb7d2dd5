"""Fitting taps and a carrier to the preamble by least squares, for streams and records alike."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from blindeq.dsp.fir import usable_samples
from blindeq.equalizer.acquisition.window import Solution, Window
from blindeq.equalizer.framing.finder import WordFinder
from blindeq.equalizer.framing.word import CERTAIN_ODDS, match_beyond_chance
from blindeq.equalizer.history import History, history_of, split
from blindeq.equalizer.model.targets import DECISIONS, MODULUS
from blindeq.equalizer.modulations.conversion import as_parts
from blindeq.equalizer.segment import NO_CARRIER
from blindeq.equalizer.settings import MARGIN, Settings

# Known symbols beyond the number of taps, without which a fit to noise seems as good as any.
_SPARE_SYMBOLS = 8
# A fit is of use if it promises a mean squared error under this, which is 4 dB.
USEFUL_ERROR = 0.4
# Where the word's arrival is tried among the taps, as shares of their span.
_PLACES = (1 / 8, 3 / 8, 5 / 8, 7 / 8)
# Radians over the whole word, by which the carrier is tried to either side in each round.
_FREQUENCY_STEPS = (0.8, 0.3)


class Training(NamedTuple):
    """Taps whose output is the word, on samples whose carrier has been taken off.

    That carrier is exp(j frequency t), where t counts symbol periods from the end of the samples.
    """

    samples: np.ndarray
    frequency: float
    window: Window  # on the word, with any mean of a unipolar signal as its DC offset
    solution: Solution
    lag: int  # symbols from a symbol's arrival to its place in the taps' output
    error: float  # the mean squared error to expect on other symbols

    def taps_with_carrier(self) -> np.ndarray:
        """Return the taps that give the same symbols, with the carrier still on them."""
        history = self.window.history
        lags = np.arange(self.solution.taps.size) // history.inputs / history.sps
        return self.solution.taps * np.exp(1j * self.frequency * lags)


def can_train(word: np.ndarray, settings: Settings) -> bool:
    """Among several outputs the word trains none, since it does not say whose signal it is on."""
    return settings.outputs == 1 and word.size > settings.for_taps.total_taps + _SPARE_SYMBOLS


def input_finder(word: np.ndarray, settings: Settings) -> WordFinder:
    """Return a finder of the word in unequalized samples, where one path has to show it."""
    certain = match_beyond_chance(word.size, CERTAIN_ODDS, settings.alphabet)
    return WordFinder(word, settings.sps * settings.inputs, certain, settings.span)


def train(samples: np.ndarray, word: np.ndarray, settings: Settings) -> Training | None:
    """Return the best fit if it is of use. `samples` run `settings.delay` past `word`'s ends."""
    samples = usable_samples(samples)
    if not samples.any():
        return None
    frequency = _strongest_frequency(samples, word, settings.delay)
    lags = sorted({int(place * settings.span) for place in _PLACES})
    best = min(_fits(samples, word, settings, frequency, lags), key=lambda fit: fit.error)
    for step in np.divide(_FREQUENCY_STEPS, word.size):
        # The error is nearly a parabola in the frequency.
        trials = (best.frequency + side * step for side in (-1, 1))
        below, above = (_fits(samples, word, settings, f, [best.lag])[0].error for f in trials)
        shift = (below - above) / (2 * max(below + above - 2 * best.error, 1e-30))
        frequency = best.frequency + step * float(np.clip(shift, -2, 2))
        moved = _fits(samples, word, settings, frequency, [best.lag])[0]
        best = moved if moved.error < best.error else best
        if best.error > 2 * USEFUL_ERROR:
            break
    return best if best.error < USEFUL_ERROR else None


def _strongest_frequency(samples: np.ndarray, word: np.ndarray, arrival: int) -> float:
    """Each path times the word's conjugate is a tone at the carrier's frequency."""
    columns = samples.T.astype(complex)
    columns /= np.linalg.norm(columns, axis=1, keepdims=True) + 1e-100
    starts = range(arrival - MARGIN, arrival + MARGIN + 1)
    paths = np.concatenate([columns[:, at : at + word.size] for at in starts])
    size = fft.next_fast_len(8 * word.size)
    power = (np.abs(fft.fft(paths * word.conj(), size)) ** 2).sum(axis=0)
    return float(2 * np.pi * fft.fftfreq(size)[power.argmax()])


def _fits(
    samples: np.ndarray, word: np.ndarray, settings: Settings, frequency: float, lags: list[int]
) -> list[Training]:
    times = np.arange(-len(samples) * settings.sps, 0).repeat(settings.inputs) / settings.sps
    samples = (samples * np.exp(-1j * frequency * times).reshape(samples.shape)).astype(
        np.complex64
    )
    columns, fitted = as_parts(samples) if settings.modulation.one_rail else samples, []
    settings = settings.for_taps
    history = history_of(columns, settings.total_taps, settings.inputs)
    criterion = DECISIONS if settings.alphabet.has_points else MODULUS
    for lag in lags:
        window, taps = _fit(history.excerpt(settings.delay + lag, word.size), word, settings)
        solution = window.solve(taps, criterion, 0, NO_CARRIER[: word.size].copy())
        # Akaike's final prediction error, with one more unknown for the carrier.
        spare = word.size - settings.total_taps - 1
        error = float(np.sum(np.abs(solution.output - word) ** 2)) * word.size / spare**2
        fitted.append(
            Training(samples, frequency, window, solution._replace(fitted=True), lag, error)
        )
    return fitted


def _fit(history: History, word: np.ndarray, settings: Settings) -> tuple[Window, np.ndarray]:
    window = Window(history, settings)
    if not settings.modulation.unipolar:
        return window, window.fit(split(word))
    mean = window.moments()[0]
    taps = window.less(mean).fit(split(word - word.mean()))
    # The part of that mean which belongs to the word itself has to stay.
    gains = taps.real.reshape(-1, settings.inputs).sum(axis=0)
    return window.less(mean - word.real.mean() * gains / (gains @ gains + 1e-300)), taps
