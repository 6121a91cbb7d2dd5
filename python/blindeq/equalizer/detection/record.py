"""Decision feedback or sequence detection with the future in view."""

import itertools

import numpy as np

from blindeq.equalizer.detection.feedback_equalizer import reach_of
from blindeq.equalizer.detection.splicing import Splicer
from blindeq.equalizer.model.channel import LONGEST_FIT
from blindeq.equalizer.modulations.conversion import as_parts
from blindeq.equalizer.segment import Segment, SegmentQueue, join
from blindeq.equalizer.settings import Form, Settings
from blindeq.equalizer.stage import Stage

# Short segments are detected together, once they hold this many symbols or their signal ends.
_GATHERED = 768


class RecordDetector(Stage):
    """Detects a stretch at a time, with the samples on both sides of it."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._margin = settings.for_taps, reach_of(settings.for_taps).margin
        self._queue, self._rotation = SegmentQueue(), 1 + 0j
        self._past: Segment | None = None  # the latest output, as it left
        self._same_signal = 0  # how much of that is of the present signal, or lack of one

    def process(self, segment: Segment) -> list[Segment]:
        queue, released = self._queue, []
        if not segment.size:
            return [segment]
        has_ended = queue.size and segment.has_signal != queue.segments[0].has_signal
        before = queue.size
        queue.append(segment)
        if has_ended:
            released += self._detect(before)
        if self._settings.form is not Form.RECORD and queue.size >= _GATHERED + self._margin:
            released += self._detect(queue.size - self._margin)
        return released

    def finish(self) -> list[Segment]:
        return self._detect(self._queue.size) if self._queue.size else []

    def _detect(self, count: int) -> list[Segment]:
        """Release the oldest `count` symbols, which all have a signal or all have none."""
        segments, margin = self._queue.take(count), self._margin
        new = join(segments)
        past = self._past or new.silence_before(margin)
        kept = self._same_signal if past.has_signal == new.has_signal else 0
        new.symbols[:] *= self._rotation
        new.carrier[:] /= self._rotation
        whole, replaced_most = join([past, new]), False
        if not new.filter.too_short:
            later = [each.samples[:margin] for each in itertools.islice(self._queue.segments, 4)]
            first = past.size - kept
            samples = np.concatenate([whole.samples[first - margin :], *later])
            samples = as_parts(samples) if self._settings.real_taps else samples
            splicer = Splicer(self._settings, samples, whole.part(first), kept)
            splicer.run()
            self._rotation, replaced_most = self._rotation * splicer.rotation, splicer.replaced_most
        self._same_signal = min(kept + count, LONGEST_FIT)
        self._past = whole.part(max(whole.size - self._same_signal - margin, 0))
        released = []
        for _, group in itertools.groupby(segments, key=lambda each: each.slips):
            segment = join(list(group))
            detected = whole.part(segment.start - whole.start, segment.end - whole.start)
            released.append(
                segment._replace(
                    symbols=detected.symbols,
                    carrier=detected.carrier,
                    # A deep null can leave the linear output too noisy to show the signal.
                    has_signal=segment.has_signal or replaced_most,
                )
            )
        return released
