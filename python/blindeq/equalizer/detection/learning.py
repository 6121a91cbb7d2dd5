"""Learning a channel blind: decisions give the channel, and the channel gives better decisions."""

import numpy as np

from blindeq.equalizer.detection.design import FeedbackFilters, FilterDesigner
from blindeq.equalizer.detection.feedback_equalizer import FeedbackEqualizer
from blindeq.equalizer.model.carrier import LOCAL_SPAN, smoothed_carrier

_MOST_ROUNDS = 12
_PULL_IN_SYMBOLS = 160
# Rounds end when they change under this share of the decisions, or save under that of the noise.
_SETTLED_DECISIONS, _SETTLED_NOISE = 0.002, 0.02


def take_linear_decisions(dfe: FeedbackEqualizer, first: int, linear: np.ndarray) -> None:
    """Start from the linear output for the symbols from `first` on, with its carrier still on."""
    dfe.reset_loop()
    linear = linear.astype(complex) - linear.mean(dtype=complex)
    phasors, span = smoothed_carrier(dfe.alphabet, linear), slice(first, first + linear.size)
    derotated = linear * phasors.conj() / np.sqrt(np.mean(np.abs(linear) ** 2) + 1e-30)
    dfe.phasors[span], dfe.decisions[span] = phasors, dfe.alphabet.decide(derotated)


def start_amid(dfe: FeedbackEqualizer, filters: FeedbackFilters, first: int, end: int) -> None:
    """Start as early in a range of decisions as leaves the feedback some to work on."""
    at = first + min(filters.feedback.size, (end - first) // 4)
    dfe.start(filters, at, dfe.frequency(first, min(end, first + LOCAL_SPAN)))


def learn(dfe: FeedbackEqualizer, first: int, end: int) -> FilterDesigner | None:
    """Fit and detect in turn over a range that has decisions, and return the last fit if any.

    The equalizer is left with the filters of that fit, and with its decisions over the range.
    """
    fit, noise = None, np.full(1, np.inf)
    final = slice(first, end - dfe.lag)
    for _ in range(_MOST_ROUNDS):
        fit = dfe.fit(final.start, final.stop)
        filters = fit.design(0, dfe.frequency(first, end)) if fit else None
        if fit is None or filters is None:
            return None
        earlier = dfe.decisions[final].copy()
        start_amid(dfe, filters, first, end)
        dfe.run(end)
        changed, saved = np.mean(dfe.decisions[final] != earlier), 1 - fit.channel.noise / noise
        settled = changed < _SETTLED_DECISIONS or saved.mean() < _SETTLED_NOISE
        # Before then, wrong decisions would pass for phase noise, as the loop's pull-in would.
        if settled and not dfe.tune_loop(first + _PULL_IN_SYMBOLS, final.stop):
            break
        noise = fit.channel.noise
    return fit
