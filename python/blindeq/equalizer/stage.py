"""The contract of every stage, and the two ways in which stages combine."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from blindeq.equalizer.segment import Segment


class Stage:
    """Takes segments in order, and gives back the same symbol periods in order.

    A stage may cut them anew and hold some back. It never changes the arrays that it is given, and
    how they were cut does not change its symbols. In a stream, which has no end to wait for, it
    gives as many periods as it takes, `delay` periods late.
    """

    delay = 0

    def process(self, segment: Segment) -> Iterable[Segment]:
        """Take a segment, and give what has become final. Read all of that before the next call."""
        raise NotImplementedError

    def finish(self) -> Iterable[Segment]:
        """End the input, and give all that was held back."""
        return ()

    def relearn(self) -> None:
        """Forget what was learnt, without dropping a symbol that is on its way."""

    def freeze(self, frozen: bool) -> None:
        """Stop learning, or take it up again."""


class _Group(Stage):
    def __init__(self, stages: Sequence[Stage]) -> None:
        self.stages = stages

    def relearn(self) -> None:
        for stage in self.stages:
            stage.relearn()

    def freeze(self, frozen: bool) -> None:
        for stage in self.stages:
            stage.freeze(frozen)


class Series(_Group):
    """Stages that feed one another. Each runs only as far as the result has been read."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        super().__init__(stages)
        self.delay = sum(stage.delay for stage in stages)

    def process(self, segment: Segment) -> Iterator[Segment]:
        return _through(self.stages, [segment])

    def finish(self) -> Iterator[Segment]:
        for place, stage in enumerate(self.stages):
            yield from _through(self.stages[place + 1 :], stage.finish())


class EachOutput(_Group):
    """A stage for each output, which gets only the segments of that output."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        super().__init__(stages)
        self.delay = stages[0].delay

    def process(self, segment: Segment) -> Iterable[Segment]:
        return self.stages[segment.output].process(segment)

    def finish(self) -> Iterator[Segment]:
        for stage in self.stages:
            yield from stage.finish()


def _through(stages: Sequence[Stage], segments: Iterable[Segment]) -> Iterator[Segment]:
    for stage in stages:
        segments = itertools.chain.from_iterable(map(stage.process, segments))
    return iter(segments)
