"""One set of taps for each output of a record or burst, trained on its preamble if it has one."""

from dataclasses import replace

import numpy as np

from blindeq.dsp.fir import usable_samples
from blindeq.dsp.power_edges import signal_spans
from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.array.finder import DistinctFinder
from blindeq.equalizer.framing.training import can_train, input_finder, train
from blindeq.equalizer.framing.word import LONGEST_USED, word_of
from blindeq.equalizer.modulations.rail_record import fit_rail
from blindeq.equalizer.offline.static import StaticFit, StaticRecord, TrainedStart
from blindeq.equalizer.segment import Segment
from blindeq.equalizer.settings import Settings

_WORDS_TRIED = 3
# A burst with fewer symbols than this for each tap may do better with half the taps.
_AMPLE_SYMBOLS = 24
_LEAST_SPAN = 6  # Symbols. A filter that spans fewer is not halved.


def static_outputs(samples: np.ndarray, settings: Settings) -> list[Segment]:
    """Return a segment for each output, from a shorter filter where a burst needs that."""
    best, shorter = _with_all_taps(samples, settings), settings
    while _may_need_fewer_taps(best[0], shorter):
        shorter = replace(shorter, num_taps=(shorter.num_taps + 1) // 2)
        rival = _with_all_taps(samples, shorter)
        if _error(rival[0], settings) < _error(best[0], settings):
            best = [_with_length(each, settings.num_taps) for each in rival]
        elif best[0].has_signal:
            break
    return best


def _may_need_fewer_taps(fitted: Segment, settings: Settings) -> bool:
    """Inputs multiply the taps, until neither a packet nor its preamble can determine them."""
    is_short = fitted.size < _AMPLE_SYMBOLS * settings.for_taps.total_taps
    if not is_short or settings.span < _LEAST_SPAN or settings.method != "auto":
        return False
    has_antennas = settings.has_front_end and settings.inputs > 1
    return has_antennas or (settings.preamble is not None and not fitted.has_signal)


def _error(fitted: Segment, settings: Settings) -> float:
    if not fitted.has_signal:
        return np.inf
    return float(np.median(settings.alphabet.errors(fitted.symbols, settings.carrier_recovery)))


def _with_length(fitted: Segment, num_taps: int) -> Segment:
    taps = fitted.filter.taps
    padded = np.pad(taps, ((0, 0), (0, num_taps - taps.shape[1])))
    return fitted._replace(filter=fitted.filter._replace(taps=padded))


def _with_all_taps(samples: np.ndarray, settings: Settings) -> list[Segment]:
    """Signals are found one after another, while any is left."""
    start, fits = _trained_start(samples, settings), list[StaticFit]()
    for _ in range(settings.outputs):
        finder = DistinctFinder([fit.signal for fit in fits]) if fits else SignalFinder()
        if fits and not fits[-1].segment.has_signal:
            fits.append(fits[-1])
        elif settings.modulation.one_rail:
            fits.append(fit_rail(samples, settings, finder, start))
        else:
            fits.append(StaticRecord(samples, settings).solve(finder, start))
    return [fit.segment._replace(output=output) for output, fit in enumerate(fits)]


def _trained_start(samples: np.ndarray, settings: Settings) -> TrainedStart | None:
    """Return the best fit to the preamble, where the input shows it or where its power rises."""
    if settings.preamble is None or settings.method != "auto":
        return None
    word, delay = word_of(settings).symbols, settings.delay
    known = word[-LONGEST_USED:]
    if not can_train(known, settings) or len(samples) < word.size:
        return None
    powers = np.square(np.abs(usable_samples(samples)), dtype=float).sum(axis=1)
    padded = np.pad(samples, ((delay, delay + word.size), (0, 0)))
    found = [first - delay for first, _ in input_finder(word, settings).scan(padded)]
    onsets = [max(first, 0) for first in found[:_WORDS_TRIED]] + signal_spans(powers)[
        :1, 0
    ].tolist()
    starts = []
    for first in dict.fromkeys(onsets):
        end = first + word.size + delay
        around = padded[end - known.size - delay : end + delay]
        if first + word.size <= len(samples) and (training := train(around, known, settings)):
            starts.append(TrainedStart(training, end))
    return min(starts, key=lambda start: start.training.error, default=None)
