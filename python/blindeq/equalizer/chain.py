"""The receiver, put together. `Equalizer`, `equalize`, `receive`, the blocks and the command all
run this chain, and differ only in how much of the future they let it see."""

from typing import NamedTuple

from blindeq.equalizer.array.separator import for_all_outputs
from blindeq.equalizer.detection.continuous_phase import ContinuousPhase
from blindeq.equalizer.detection.record import RecordDetector
from blindeq.equalizer.detection.stream import StreamDetector
from blindeq.equalizer.framing.first_word import FirstWord
from blindeq.equalizer.framing.framer import Framer
from blindeq.equalizer.lock import LockJudge
from blindeq.equalizer.modulations.maps import InputMap, OutputMap
from blindeq.equalizer.offline.record_filter import RecordFilter
from blindeq.equalizer.offline.smoother import SmoothingFilter
from blindeq.equalizer.settings import Form, Settings
from blindeq.equalizer.stage import EachOutput, Series, Stage
from blindeq.equalizer.stream.tracking import TrackingFilter


class Chain(NamedTuple):
    """All stages as one, and the two whose present state a stream reports."""

    stages: Stage
    linear_filter: Stage
    input_map: InputMap


def build_chain(settings: Settings, front_end: Stage | None = None) -> Chain:
    """Return front end, input map, linear filter, detector, lock, framing and output map."""
    input_map, plain, form = InputMap(settings), settings.plain, settings.form
    if form is Form.STREAM:
        linear_filter = for_all_outputs(TrackingFilter, plain)
    else:
        linear_filter = SmoothingFilter(plain) if form is Form.RECEIVER else RecordFilter(plain)

    def one_output() -> Stage:
        stages: list[Stage] = []
        if settings.detector != "linear":
            stages.append(StreamDetector(plain) if form is Form.STREAM else RecordDetector(plain))
        elif settings.may_be_fsk:
            stages.append(ContinuousPhase(plain))
        stages.append(LockJudge(plain))
        if settings.preamble is not None:
            stages += [FirstWord(plain), Framer(plain)] if form is Form.RECORD else [Framer(plain)]
        if not settings.modulation.is_plain:
            stages.append(OutputMap(input_map))
        return Series(stages)

    outputs = EachOutput([one_output() for _ in range(settings.outputs)])
    stages = [input_map, linear_filter, outputs]
    return Chain(Series([front_end, *stages] if front_end else stages), linear_filter, input_map)
