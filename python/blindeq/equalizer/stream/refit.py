"""Whether the result of a refit should replace the taps that are tracking.

A refit is a search while there is a signal, which starts from the taps in use.
"""

from typing import Any

import numpy as np

from blindeq.equalizer.acquisition.channel import channel_of, moves_dc, wiener_errors
from blindeq.equalizer.acquisition.refinement import MODEL_MISMATCH, has_less_noise_gain
from blindeq.equalizer.acquisition.search import Finding
from blindeq.equalizer.acquisition.significance import chance_gain, expected_cost
from blindeq.equalizer.acquisition.window import Effort
from blindeq.equalizer.model.quality import CLOSED_EYE
from blindeq.equalizer.model.targets import DECISIONS, MODULUS
from blindeq.equalizer.stream.filter import StreamFilter
from blindeq.equalizer.stream.monitor import ERROR_CHANGE, ERROR_JUMP, SMALL_ERROR
from blindeq.equalizer.stream.tracker import AMPLE_MEMORY

# Symbols for each tap in a refit's window, which are enough to show the best delay clearly.
REFIT_PER_TAP = 32
# The tracker is stuck if its error is this many times that of a fresh fit, which is then taken.
_STUCK = 1.4


def leaves_nothing_to_gain(stream: StreamFilter, monitor: Any, length: int, effort: Effort) -> bool:
    """Return whether the tracker matches the Wiener equalizer of its own decisions' channel.

    That takes a quarter of a search's time, and spares most refits the search.
    """
    length = min(length, stream.clean_length - stream.offset)
    if monitor["criterion"] != DECISIONS or length < stream.settings.shortest_search:
        return False
    window, solution = stream.decided(length, effort)
    if window.silent:
        return True
    channel = channel_of(window, solution)
    errors, tracked = wiener_errors(window, channel), monitor["error"]
    present = errors[-channel.first_lag]
    return bool(
        errors.min() > (1 - chance_gain(window, solution)) * present
        and present / MODEL_MISMATCH < tracked < _STUCK * present
        and not moves_dc(window, solution, channel)
    )


def is_improvement(finding: Finding, stream: StreamFilter, monitor: Any, memory: int) -> bool:
    """Return whether a finding has what tracking would not reach by itself.

    Taking it costs the tracker its `memory`, so a tie goes to the taps in use.
    """
    settings, window, best, incumbent = (
        stream.settings,
        finding.window,
        finding.solution,
        finding.incumbent,
    )
    criterion, error, expected = monitor["criterion"], monitor["error"], expected_cost(window, best)
    if not finding.is_signal or best.criterion < criterion:
        return False
    if window.is_anchored and monitor["narrowband"]:
        return bool(error > max(ERROR_JUMP * expected, SMALL_ERROR))
    short = window.count < min(memory, settings.window_length(REFIT_PER_TAP))
    if short and best.criterion == MODULUS and not window.is_anchored:
        # So short a window cannot judge taps that were learnt from many more symbols, unless they
        # lag far behind the channel.
        return bool(error > ERROR_CHANGE * expected and best.fitted)
    if np.any(window.dc != stream.dc) or finding.is_bypass != stream.is_bypassed:
        return True
    moving = memory < settings.window_length(AMPLE_MEMORY / 2) and not settings.slides
    if best.criterion > criterion and (settings.needs_carrier or moving):
        return True
    if not best.fitted or incumbent is None or incumbent.criterion < best.criterion:
        return best.fitted
    if best.criterion == criterion and error > _STUCK * expected and not settings.slides:
        return True
    margin = chance_gain(window, incumbent)
    if moving and settings.sps > 1 and has_less_noise_gain(best.taps, stream.taps):
        return best.cost < (1 + margin) * incumbent.cost
    return best.cost < (1 - margin) * incumbent.cost - 1e-5


def is_settled(finding: Finding) -> bool:
    """Return whether no finer targets are to be had."""
    window, solution = finding.window, finding.solution
    if window.alphabet.has_points:
        return finding.is_signal and solution.criterion == DECISIONS
    return finding.is_signal and solution.dispersion < CLOSED_EYE
