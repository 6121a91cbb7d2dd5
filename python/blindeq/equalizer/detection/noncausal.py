"""Feedback detection of a stretch whose samples are all at hand."""

import numpy as np

from blindeq.equalizer.detection.design import FilterDesigner
from blindeq.equalizer.detection.feedback_equalizer import EDGE_DOUBT, FeedbackEqualizer
from blindeq.equalizer.model.carrier import LOCAL_SPAN, phase_noise

# The share of the noise that holding the filters fixed may add, and the fewest symbols to hold.
_STALENESS, _LEAST_HOLD = 0.02, 64
# Symbols by which a guess at a burst's first one is judged.
_TRIAL_SYMBOLS = 48


def detect_stretch(
    dfe: FeedbackEqualizer, fit: FilterDesigner, first: int, end: int, samples_end: int
) -> None:
    """Run a started equalizer to `EDGE_DOUBT` beyond `end`, on a fit from `first` to there.

    The samples end at symbol `samples_end`.
    """
    onset, fitted_until = dfe.position, min(end, samples_end - EDGE_DOUBT)
    frequency, middle = dfe.frequency(first, fitted_until), (first + fitted_until - dfe.lag) / 2
    hold = max(fit.channel.symbols_until_stale(_STALENESS), _LEAST_HOLD)
    hold = int(min(hold, 2 * (end - first)))
    end = min(end + EDGE_DOUBT, samples_end)
    stop = min(end + dfe.lag, samples_end - dfe.filters.last_lag)
    for at in range(onset, stop, hold):
        dfe.change(fit.design((at + min(at + hold, end)) / 2 - middle, frequency) or dfe.filters)
        dfe.run(min(at + hold, stop))
    dfe.stop_search()
    # Each of the last symbols needs a filter that ends where the samples do.
    for at in range(dfe.position, end):
        dfe.change(fit.design(at - middle, frequency, samples_end - 1 - at) or dfe.filters)
        dfe.run(at + 1)
    _remove_phase_noise(dfe, slice(onset, end))


def start_at_onset(dfe: FeedbackEqualizer, fit: FilterDesigner, first: int) -> None:
    """Start, after `learn`, at the symbol near `first` before which silence fits best.

    Decisions on the silence before a burst would feed errors into its first symbols.
    """
    end = first + EDGE_DOUBT + _TRIAL_SYMBOLS
    frequency = dfe.frequency(first + EDGE_DOUBT, min(first + LOCAL_SPAN, dfe.position))
    filters = fit.design((first + dfe.lag - dfe.position) / 2, frequency) or dfe.filters
    earliest, settled = first - EDGE_DOUBT, end - EDGE_DOUBT
    carrier = dfe.phasors[settled] * np.exp(1j * frequency * np.arange(earliest - settled, 0))

    def start_at(onset: int) -> None:
        dfe.decisions[:onset] = 0
        dfe.phasors[earliest:settled] = carrier
        dfe.start(filters, onset, frequency)

    def misfit(onset: int) -> float:
        start_at(onset)
        dfe.run(end + dfe.lag)
        unexplained = np.append(dfe.filtered(earliest, onset), dfe.errors[onset:end])
        return float(np.sum(np.abs(unexplained) ** 2))

    start_at(min(range(earliest, first + EDGE_DOUBT + 1), key=misfit))


def _remove_phase_noise(dfe: FeedbackEqualizer, span: slice) -> None:
    soft, decisions = dfe.soft[span], dfe.decisions[span]
    steadied = soft * phase_noise(soft, decisions).conj()
    # A decision that the feedback has built on must stay the nearest point.
    change = np.where(dfe.alphabet.decide(steadied) == decisions, steadied - soft, 0)
    dfe.errors[span] += change
    dfe.soft[span] += change
