"""Putting a feedback equalizer's symbols into a record's output, wherever they are the better."""

import itertools
import math

import numpy as np

from blindeq.dsp.power_edges import signal_spans
from blindeq.equalizer.detection.feedback_equalizer import EDGE_DOUBT, FeedbackEqualizer, reach_of
from blindeq.equalizer.detection.learning import learn, start_amid, take_linear_decisions
from blindeq.equalizer.detection.noncausal import detect_stretch, start_at_onset
from blindeq.equalizer.model.channel import LONGEST_FIT
from blindeq.equalizer.segment import Segment
from blindeq.equalizer.settings import Settings

# All in symbols. A fit reaches back into earlier output to get the usual length.
_SHORTEST_FIT, _USUAL_FIT = 96, 2048
# Detection starts this far into what has been put out, to take over its rotation.
_OVERLAP = 96
# Fewer symbols do not tell which output is the better.
_LEAST_JUDGED = 256
# A stretch is halved, down to this length, while its channel moves by this share of the noise.
_SHORTEST_HALF, _MOST_MOVEMENT = 384, 1.0


class Splicer:
    """Rewrites the symbols and carrier of `output` from index `done` on.

    `samples` begin one margin of the equalizer's reach before that output, and may go on after it.
    """

    def __init__(self, settings: Settings, samples: np.ndarray, output: Segment, done: int) -> None:
        self._settings, self._margin, self._samples = settings, reach_of(settings).margin, samples
        self._symbols, self._carrier, self._done = output.symbols, output.carrier, done
        self._tried = self._replaced = 0  # symbols
        self.rotation = 1 + 0j  # that the linear output needs to carry on from the result

    @property
    def replaced_most(self) -> bool:
        return 2 * self._replaced > self._tried

    def run(self) -> None:
        for burst in signal_spans(np.minimum(np.abs(self._symbols), 2) ** 2).tolist():
            first, end = max(burst[0], self._done), burst[1]
            if end <= first or end - burst[0] < _SHORTEST_FIT:
                continue
            self._tried += end - first
            edges = np.linspace(first, end, math.ceil((end - first) / LONGEST_FIT) + 1)
            for start, stop in itertools.pairwise(edges.astype(int).tolist()):
                self._detect(burst, start, stop, _USUAL_FIT)

    def _detect(self, burst: list[int], first: int, end: int, least_fit: int) -> None:
        """Put out the symbols from `first` to `end`, learning from at least `least_fit`."""
        settings, margin, alphabet = self._settings, self._margin, self._settings.alphabet
        learnt = max(min(first - _OVERLAP, end - least_fit), burst[0])
        shift = margin - learnt  # to the equalizer's own index
        capacity, samples_end = end + shift + margin, len(self._samples) - learnt
        dfe = FeedbackEqualizer(settings, capacity, settings.detector == "sequence")
        dfe.store(self._samples[learnt : learnt + capacity], 0)
        dfe.blank_impulses()
        take_linear_decisions(dfe, margin, self._symbols[learnt:end] * self._carrier[learnt:end])
        fit = learn(dfe, margin, min(end + shift, samples_end - EDGE_DOUBT))
        if fit is None:
            return
        if end - learnt > max(fit.channel.symbols_until_stale(_MOST_MOVEMENT), 2 * _SHORTEST_HALF):
            half = (end - learnt) // 2
            edges = [first, (first + end) // 2, end] if end - first > half else [first, end]
            for start, stop in itertools.pairwise(edges):
                self._detect(burst, start, stop, half)
            return
        if learnt == burst[0] and first < learnt + _OVERLAP:
            start_at_onset(dfe, fit, margin)
        else:
            start_amid(dfe, dfe.filters, margin, end + shift)
        onset = dfe.position - shift
        detect_stretch(dfe, fit, margin, end + shift, samples_end)
        judged = max(min(first, end - _LEAST_JUDGED), learnt, onset)
        error = np.mean(np.minimum(np.abs(dfe.errors[judged + shift : end + shift]), 1) ** 2)
        if error < min(alphabet.feedback_limit, alphabet.mean_error(self._symbols[judged:end])):
            first = max(onset, self._done if first == burst[0] else first)
            end = min(end + EDGE_DOUBT * (end == burst[1]), self._symbols.size)
            detected = slice(max(onset, 0) + shift, end + shift)
            self._splice(dfe.soft[detected], dfe.phasors[detected], first, end)

    def _splice(self, soft: np.ndarray, carrier: np.ndarray, first: int, end: int) -> None:
        """Put the end of `soft` in place, with no jump in rotation where it starts or ends."""
        nearest_rotation = self._settings.alphabet.nearest_rotation
        present, kept = self._symbols[end - soft.size : end], soft.size - (end - first)
        joint = slice(max(kept - _OVERLAP // 2, 0), max(kept, _OVERLAP // 2))
        rotation = nearest_rotation(np.vdot(soft[joint], present[joint]))
        soft, joint = soft * rotation, slice(-_OVERLAP // 2, None)
        onward = nearest_rotation(np.vdot(present[joint], soft[joint]))
        present[kept:], self._carrier[first:end] = soft[kept:], carrier[kept:] / rotation
        self._replaced += end - first
        if onward != 1:
            self._symbols[end:] *= onward
            self._carrier[end:] /= onward
            self.rotation *= onward
