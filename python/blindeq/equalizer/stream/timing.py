"""Placing new taps in a running stream without moving its symbols in time.

The taps sit in a history longer than they are. Taps for another delay slide along it, and the
output's timing stays. Before lock the strongest path sets the timing; from then on, the output so
far does.
"""

from typing import NamedTuple

import numpy as np

from blindeq.equalizer.acquisition.channel import lag_between
from blindeq.equalizer.acquisition.search import Finding
from blindeq.equalizer.model.channel import Channel
from blindeq.equalizer.model.quality import BLOCK
from blindeq.equalizer.settings import MARGIN
from blindeq.equalizer.stream.filter import PHASE_MATCH_LENGTH, StreamFilter

# The correlation from which the old and the new output hold the same symbols. After a disturbance
# it must be higher (about 6 dB), since the old taps may pass any path of a new channel.
_CORRELATION_WHILE_TRACKING = 0.5
_CORRELATION_AFTER_DISTURBANCE = 0.9
# New taps are worth the symbols that a slip loses if they cut the cost by this factor (1.5 dB).
_WORTH_A_SLIP = 1.4


class Placement(NamedTuple):
    """How far back in the history new taps are to sit."""

    offset: int
    continues: bool  # it carries on the timing of a locked output
    slips: bool = False  # it had to break that timing


def place(
    stream: StreamFilter,
    finding: Finding,
    channel: Channel,
    *,
    tracking: bool,
    keep_timing: bool,
) -> Placement | None:
    """Return where a finding goes, or None if it would cost a slip that it is not worth."""
    settings, best = stream.settings, finding.solution
    afresh = Placement(settings.delay + channel.strongest_lag(), False)
    least_correlation = _CORRELATION_WHILE_TRACKING if tracking else _CORRELATION_AFTER_DISTURBANCE
    wanted = _continuing_offset(stream, best.taps, least_correlation) if keep_timing else None
    if wanted is None:
        return afresh
    if 0 <= wanted <= settings.max_offset:
        return Placement(wanted, True)
    if not tracking:
        return afresh
    # The best taps lie outside the history, and those in use may be almost as good.
    present = finding.incumbent
    if (
        present
        and present.criterion == best.criterion
        and present.cost <= _WORTH_A_SLIP * best.cost
    ):
        return None
    return afresh._replace(continues=True, slips=True)


def _continuing_offset(
    stream: StreamFilter, taps: np.ndarray, least_correlation: float
) -> int | None:
    """Return where `taps` must sit to carry on the output's timing, if they show its symbols."""
    length = max(stream.clean_length, BLOCK)
    reach = min(stream.settings.delay + MARGIN, length // 2)
    length = min(length, 4 * reach + PHASE_MATCH_LENGTH)
    new, old = (stream.output_of(each, 0, length) for each in (taps, stream.taps))
    lag = lag_between(new, old, reach, least_correlation)
    return None if lag is None else stream.offset - lag
