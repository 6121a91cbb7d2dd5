"""Placing new taps in a running stream without moving its symbols in time.

The taps sit in a history longer than they are. Taps for another delay slide along it, and the
output's timing stays. Before lock the strongest path sets the timing; from then on, the output so
far does.
"""

from typing import NamedTuple

import numpy as np

from blindeq.equalizer import tuning
from blindeq.equalizer.acquisition.channel import lag_between
from blindeq.equalizer.acquisition.search import Finding
from blindeq.equalizer.model.channel import Channel
from blindeq.equalizer.stream.filter import StreamFilter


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
    likeness = tuning.LIKE_WHILE_TRACKING if tracking else tuning.LIKE_AFTER_DISTURBANCE
    wanted = _continuing_offset(stream, best.taps, likeness) if keep_timing else None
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
        and present.cost <= tuning.WORTH_A_SLIP * best.cost
    ):
        return None
    return afresh._replace(continues=True, slips=True)


def _continuing_offset(stream: StreamFilter, taps: np.ndarray, likeness: float) -> int | None:
    """Return where `taps` must sit to carry on the output's timing, if they show its symbols."""
    rows = max(stream.clean_rows, tuning.BLOCK)
    reach = min(stream.settings.delay + tuning.MARGIN, rows // 2)
    rows = min(rows, 4 * reach + tuning.PHASE_MATCH_ROWS)
    new, old = (stream.output_of(each, 0, rows) for each in (taps, stream.taps))
    lag = lag_between(new, old, reach, likeness)
    return None if lag is None else stream.offset - lag
