"""Feedback detection of a stretch whose samples are all at hand."""

import numpy as np

from blindeq.equalizer.detection.channel_fit import ChannelFit
from blindeq.equalizer.detection.design import design_filters
from blindeq.equalizer.detection.detector import EDGE_DOUBT, Detector
from blindeq.equalizer.detection.phase import smooth_phase

# The share of the noise that holding the filters still may add, and the fewest symbols to hold.
_STALENESS = 0.02
_LEAST_HOLD = 64
# Symbols by which a guess at a burst's first one is judged.
_TRIAL_SYMBOLS = 48
# About as many symbols as the carrier loop averages, which sees only the past.
_PHASE_SPAN = 33


def detect_stretch(
    detector: Detector, fit: ChannelFit, first: int, end: int, samples_end: int
) -> None:
    """Run a started detector to `EDGE_DOUBT` beyond `end`, on a fit that began at `first`.

    The record's samples end at symbol `samples_end`.
    """
    onset = detector.position
    frequency = detector.frequency(first, min(end, samples_end - EDGE_DOUBT))
    hold = int(min(max(fit.symbols_until_stale(_STALENESS), _LEAST_HOLD), 2 * (end - first)))
    end = min(end + EDGE_DOUBT, samples_end)
    stop = min(end + detector.lag, samples_end - detector.filters.last_sample // detector.sps)
    for at in range(onset, stop, hold):
        filters = detector.design(fit, (at + min(at + hold, end)) / 2 - first, frequency)
        detector.change(filters or detector.filters)
        detector.run(min(at + hold, stop))
    detector.stop_search()
    # Each of a record's last symbols needs a filter that ends where the samples do.
    for at in range(detector.position, end):
        reach = detector.reach.forward, min(samples_end - 1 - at, detector.reach.forward)
        detector.change(design_filters(fit, at - first, frequency, *reach) or detector.filters)
        detector.run(at + 1)
    _remove_phase_noise(detector, slice(onset, end))


def start_at_onset(detector: Detector, fit: ChannelFit, first: int) -> None:
    """Start the detector at the symbol near `first` before which silence fits best.

    Decisions on the silence before a burst would feed errors into its first symbols.
    """
    end = first + EDGE_DOUBT + _TRIAL_SYMBOLS
    frequency = detector.frequency(first + EDGE_DOUBT, min(first + 256, detector.position))
    filters = detector.design(fit, 0, frequency) or detector.filters
    earliest, settled = first - EDGE_DOUBT, end - EDGE_DOUBT
    carrier = detector.phasors[settled] * np.exp(1j * frequency * np.arange(earliest - settled, 0))

    def start_at(onset: int) -> None:
        detector.decisions[:onset] = 0
        detector.phasors[earliest:settled] = carrier
        detector.start(filters, onset, frequency)

    def misfit(onset: int) -> float:
        start_at(onset)
        detector.run(end + detector.lag)
        unexplained = np.append(detector.filtered(earliest, onset), detector.errors[onset:end])
        return float(np.sum(np.abs(unexplained) ** 2))

    start_at(min(range(earliest, first + EDGE_DOUBT + 1), key=misfit))


def _remove_phase_noise(detector: Detector, span: slice) -> None:
    soft, decisions = detector.soft[span], detector.decisions[span]
    steadied = soft * np.exp(-1j * smooth_phase(soft * decisions.conj(), _PHASE_SPAN))
    # A decision that the feedback has built on must stay the nearest point.
    change = np.where(detector.slicer.decide(steadied) == decisions, steadied - soft, 0)
    detector.errors[span] += change
    detector.soft[span] += change
