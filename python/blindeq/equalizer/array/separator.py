"""The linear filter for several outputs: one for each, kept in step and on different signals."""

from collections.abc import Callable, Iterator
from typing import Any

from blindeq.equalizer.array.finder import DistinctFinder
from blindeq.equalizer.array.referee import Referee
from blindeq.equalizer.segment import Segment
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stage import EachOutput, Stage


class Separator(EachOutput):
    """Gives the same samples to every filter, from one meeting of the referee to the next."""

    def __init__(self, kind: Callable[..., Any], settings: Settings) -> None:
        finders = [DistinctFinder() for _ in range(settings.outputs)]
        filters = [kind(settings, output, finder) for output, finder in enumerate(finders)]
        super().__init__(filters)
        self._referee, self._now = Referee([each.stream for each in filters], finders), 0

    def process(self, segment: Segment) -> Iterator[Segment]:
        # A reader may stop at an event, and its caller may then use the array for other samples.
        samples = segment.samples.copy()
        while len(samples):
            count = min(len(samples), self._referee.due - self._now)
            part, samples = segment._replace(samples=samples[:count]), samples[count:]
            made = [each for stage in self.stages for each in stage.process(part)]
            self._now += count
            if self._now == self._referee.due:
                self._referee.meet()
            yield from made


def for_all_outputs(kind: Callable[..., Stage], settings: Settings) -> Stage:
    """Return a filter of this kind, or with several outputs a separator of them."""
    return kind(settings) if settings.outputs == 1 else Separator(kind, settings)


def filters_in(stage: Stage) -> list[Any]:
    """Return the filter of each output in what `for_all_outputs` made."""
    return list(stage.stages) if isinstance(stage, Separator) else [stage]
