"""Putting a feedback detector's symbols into a record's output, wherever they are the better."""

import itertools
import math

import numpy as np

from blindeq.equalizer.detection.channel_fit import without_impulses
from blindeq.equalizer.detection.detector import EDGE_DOUBT, Detector, reach_of
from blindeq.equalizer.detection.excerpt import LONGEST_FIT, Excerpt
from blindeq.equalizer.detection.learning import learn, start_amid, take_linear_decisions
from blindeq.equalizer.detection.noncausal import detect_stretch, start_at_onset
from blindeq.equalizer.detection.slicer import slicer_of

# All in symbols. A fit reaches back into earlier output to get the usual length.
_SHORTEST_FIT, _USUAL_FIT = 96, 2048
# Detection starts this far into what has been put out, to take over its rotation.
_OVERLAP = 96
# Fewer symbols do not tell which output is the better.
_LEAST_JUDGED = 256
# A stretch is halved while the channel's movement within it is this share of the noise.
_MOST_MOVEMENT = 1.0
_SHORTEST_HALF = 384


class Splicer:
    """Rewrites an excerpt's output from symbol `done` on."""

    def __init__(self, excerpt: Excerpt, done: int, sequence: bool) -> None:
        settings = excerpt.settings
        assert settings.alphabet.points is not None
        self._excerpt, self._done, self._sequence = excerpt, done, sequence
        self._slicer = slicer_of(settings.alphabet.points)
        self._sps, self._reach = settings.sps, reach_of(settings.delay, settings.sps)
        self._tried = self._replaced = 0  # symbols
        self.rotation = 1 + 0j  # that the linear output needs to carry on from the result

    @property
    def replaced_most(self) -> bool:
        return 2 * self._replaced > self._tried

    def run(self) -> None:
        for burst in self._excerpt.bursts:
            first, end = max(burst[0], self._done), burst[1]
            if end <= first or end - burst[0] < _SHORTEST_FIT:
                continue
            self._tried += end - first
            edges = np.linspace(first, end, math.ceil((end - first) / LONGEST_FIT) + 1)
            for start, stop in itertools.pairwise(edges.astype(int).tolist()):
                self._detect(burst, start, stop, _USUAL_FIT)

    def _detect(self, burst: tuple[int, int], first: int, end: int, least_fit: int) -> None:
        """Put out the symbols from `first` to `end`, learning from at least `least_fit`."""
        excerpt, slicer, margin = self._excerpt, self._slicer, self._reach.margin
        learnt = max(min(first - _OVERLAP, end - least_fit), burst[0])
        shift = margin - learnt  # to the detector's own index
        capacity, samples_end = end + shift + margin, excerpt.samples_end + shift
        detector = Detector(slicer, self._sps, self._reach, capacity, self._sequence)
        detector.store(without_impulses(excerpt.input(-shift, capacity - shift)), 0)
        take_linear_decisions(detector, margin, excerpt.with_carrier(learnt, end))
        fit = learn(detector, margin, min(end + shift, samples_end - EDGE_DOUBT))
        if fit is None:
            return
        if end - learnt > max(fit.symbols_until_stale(_MOST_MOVEMENT), 2 * _SHORTEST_HALF):
            half = (end - learnt) // 2
            edges = [first, (first + end) // 2, end] if end - first > half else [first, end]
            for start, stop in itertools.pairwise(edges):
                self._detect(burst, start, stop, half)
            return
        if learnt == burst[0] and first < learnt + _OVERLAP:
            start_at_onset(detector, fit, margin)
        else:
            start_amid(detector, detector.filters, margin, end + shift)
        onset = detector.position - shift
        detect_stretch(detector, fit, margin, end + shift, samples_end)
        judged = max(min(first, end - _LEAST_JUDGED), learnt, onset)
        error = np.mean(np.minimum(np.abs(detector.errors[judged + shift : end + shift]), 1) ** 2)
        if error < min(slicer.open_eye_error, slicer.error_power(excerpt.output[judged:end])):
            first = max(onset, self._done if first == burst[0] else first)
            end = min(end + EDGE_DOUBT * (end == burst[1]), excerpt.output.size)
            self._splice(detector.soft[max(onset, 0) + shift : end + shift], first, end)

    def _splice(self, soft: np.ndarray, first: int, end: int) -> None:
        """Put the end of `soft` in place, with no jump in rotation where it starts or ends."""
        output, nearest_rotation = self._excerpt.output, self._slicer.nearest_rotation
        present, kept = output[end - soft.size : end], soft.size - (end - first)
        joint = slice(max(kept - _OVERLAP // 2, 0), max(kept, _OVERLAP // 2))
        soft = soft * nearest_rotation(np.vdot(soft[joint], present[joint]))
        joint = slice(-_OVERLAP // 2, None)
        rotation = nearest_rotation(np.vdot(present[joint], soft[joint]))
        present[kept:] = soft[kept:]
        self._replaced += end - first
        if rotation != 1:
            output[end:] *= rotation
            self.rotation *= rotation
