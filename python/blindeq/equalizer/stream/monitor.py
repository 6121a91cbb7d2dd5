"""Judging a stream's output, block by block. The monitor reports events, and takes no transition.

Lock is a sequential test (Wald 1945): each block adds to the evidence how far its cost lay below
a threshold between signal and noise. Only output that the taps had not yet seen counts, since on
a short window descent makes even noise look like a signal.
"""

import math
from typing import Any

import numpy as np

from blindeq.dsp.fir import power_and_dispersion
from blindeq.dsp.jit import int64, stream_kernel
from blindeq.equalizer.model.quality import (
    BLOCK,
    CLOSED_EYE,
    MOST_EVIDENCE,
    TRIAL_EVIDENCE,
    block_evidence,
)
from blindeq.equalizer.model.targets import DECISIONS, MODULUS, OUTLIER, RINGS, clipped_sum
from blindeq.equalizer.periodicity import (
    AUTOCORRELATION_LAGS,
    SHORTEST_LAG,
    autocorrelation_energy,
    find_period,
)
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stream.states import Event

# The most symbols that the tracker may ask to have in a block.
LONGEST_BLOCK = 256
# The weight of each block in the smoothed error, dispersion and power. The references that changes
# are judged against move at this share of that rate.
SMOOTHING = 0.25
_REFERENCE_SMOOTHING = 0.1
# A change of power by this factor (4 dB) is a new level, and neither chance nor fading.
LEVEL_STEP = 2.5
# While adaptation is paused the blocks are long, and this factor in the input's power is already 5
# standard deviations.
_PAUSED_LEVEL_CHANGE = 1.14
# A block whose error is this many times the usual is a disturbance. Chance gives one in 1e8.
ERROR_JUMP = 3.0
# A rise in the error that stays below this (about 20 dB of SINR) is left to the tracker.
SMALL_ERROR = 0.02
# Chance does not change the smoothed error by this factor, even over short blocks.
ERROR_CHANGE = 1.9
# A slow rise of the error to this many times its lowest (1 dB) calls for a refit.
ERROR_CREEP = 1.25
# Rings or decisions are given up at this many times the error that they are trusted at, which is
# nearly what random input would have.
_CRITERION_GIVEN_UP = 1.5
# Blocks for which lock outlasts taps that do not fit. That is time for several searches.
_LONGEST_HOLD = 16
# Symbols between scans for a repeating pattern. A scan costs as much as filtering 200.
_PERIOD_SCAN_GAP = 512
# The autocorrelation energy of a block of FM that is nearly a tone.
_TONE_AUTOCORRELATION = 4.5

MONITOR = np.dtype(
    [
        # From the settings.
        ("lock_threshold", np.float64),
        ("clean_dispersion", np.float64),
        ("error_limits", np.float64, (3,)),  # by criterion, the largest at which it is trusted
        ("longest_period", np.int64),
        ("any_envelope", np.bool_),
        ("may_dwell", np.bool_),  # FM in a narrow band
        ("narrowband", np.bool_),  # and it has been seen to dwell on one frequency
        # Of the latest block.
        ("block_start", np.int64),
        ("block_end", np.int64),
        ("power", np.float64),
        ("block_dispersion", np.float64),
        ("block_error", np.float64),
        # Smoothed over blocks.
        ("criterion", np.int64),
        ("dispersion", np.float64),
        ("error", np.float64),  # at that criterion
        ("input_power", np.float64),
        ("evidence", np.float64),
        ("reference_error", np.float64),  # at the last ERROR_CHANGED
        ("lowest_reference", np.float64),  # since the last event
        ("reference_power", np.float64),
        ("period", np.int64),  # of the pattern that is coming in, or 0
        ("last_period", np.int64),
        ("next_period_scan", np.int64),
        ("blocks_held", np.int64),
    ],
    align=True,
)


def reset_monitor(monitor: Any, settings: Settings) -> None:
    """Make a MONITOR record know nothing but the settings."""
    alphabet = settings.alphabet
    monitor.base[...] = 0
    monitor["lock_threshold"] = settings.lock_threshold
    monitor["longest_period"] = settings.longest_period
    monitor["clean_dispersion"] = alphabet.dispersion
    monitor["error_limits"] = alphabet.error_limits
    monitor["any_envelope"] = not alphabet.has_points
    monitor["dispersion"] = monitor["error"] = 1


def begin_block(monitor: Any, time: int, length: int = BLOCK) -> None:
    """Judge only the output from `time` on."""
    monitor["block_start"], monitor["block_end"] = time, time + length


def begin_trial(monitor: Any, now: int) -> None:
    """Give taps that begin to track some credit, and judge them by their own output alone."""
    monitor["evidence"] = max(monitor["evidence"], TRIAL_EVIDENCE)
    monitor["reference_error"], monitor["lowest_reference"] = monitor["error"], math.inf
    monitor["reference_power"] = monitor["input_power"]
    begin_block(monitor, now, BLOCK // 2)


def begin_holding(monitor: Any, now: int) -> None:
    monitor["blocks_held"], monitor["next_period_scan"] = 0, now
    begin_block(monitor, now)


@stream_kernel
def _smoothing(count: int) -> float:
    return SMOOTHING * min(count / BLOCK, 1.0)


@stream_kernel
def observe(
    monitor: Any, level: float, output: np.ndarray, at: int, count: int, cost: np.ndarray
) -> None:
    """Take in a block: the input's power, the output, and its symbols' costs."""
    usual, smoothing = monitor.input_power, _smoothing(count)
    steady = usual / LEVEL_STEP < level < usual * LEVEL_STEP
    monitor.input_power = usual + smoothing * (level - usual) if steady else level
    monitor.power, monitor.block_dispersion = power_and_dispersion(output, at, count)
    monitor.dispersion += smoothing * (min(monitor.block_dispersion, 2.0) - monitor.dispersion)
    if monitor.may_dwell and not monitor.narrowband:
        narrowness = autocorrelation_energy(output, at, count, int64(AUTOCORRELATION_LAGS))
        monitor.narrowband = narrowness > _TONE_AUTOCORRELATION
    ceiling = OUTLIER * monitor.error + SMALL_ERROR
    monitor.block_error = clipped_sum(cost, count, ceiling) / count


@stream_kernel
def watch_period(monitor: Any, signal: np.ndarray, end: int, now: int, scan: bool) -> bool:
    """Follow a pattern, or look for one if `scan`. Returns whether one has just ended."""
    # Filler comes back, so the last period seen is always tried.
    known, last, every_lag = monitor.period, monitor.last_period, monitor.any_envelope
    monitor.period = find_period(signal, end, last, last, every_lag) if last else 0
    if not monitor.period and (known or scan):
        shortest, longest = int64(SHORTEST_LAG), monitor.longest_period
        monitor.period = find_period(signal, end, shortest, longest, every_lag)
        monitor.last_period, monitor.next_period_scan = (
            monitor.period or last,
            now + _PERIOD_SCAN_GAP,
        )
    return known > 0 and monitor.period == 0


@stream_kernel
def _decisions_fit(monitor: Any) -> bool:
    """Return whether decisions fit, in which case an unusual level or envelope is the data's."""
    return monitor.criterion == DECISIONS and monitor.block_error < monitor.error_limits[DECISIONS]


@stream_kernel
def weigh_evidence(monitor: Any, output: np.ndarray, end: int, count: int, locked: bool) -> Event:
    """Add a block to the evidence for a signal."""
    sure = locked and monitor.evidence >= MOST_EVIDENCE
    narrowness = (
        0.0
        if sure
        else autocorrelation_energy(output, end - count, count, int64(AUTOCORRELATION_LAGS))
    )
    cost, fit = monitor.block_dispersion, _decisions_fit(monitor)
    gained = block_evidence(cost, monitor.lock_threshold, fit, narrowness, count)
    monitor.evidence = min(max(monitor.evidence + gained, 0.0), MOST_EVIDENCE)
    if monitor.evidence <= 0:
        return Event.LOST
    return Event.CONFIRMED if monitor.evidence >= 1 and not locked else Event.NONE


@stream_kernel
def is_disturbed(monitor: Any, count: int, locked: bool) -> bool:
    """Return whether the latest block is suddenly unlike those before it."""
    floor = min(SMALL_ERROR, 0.3 * monitor.error_limits[monitor.criterion])
    if (
        locked
        and monitor.block_error
        > (ERROR_JUMP * monitor.error + floor) * max(BLOCK / count, 1.0) ** 0.5
    ):
        return True
    steady = 1 / LEVEL_STEP < monitor.power < LEVEL_STEP
    return not (steady or _decisions_fit(monitor))


@stream_kernel
def change_criterion(monitor: Any, criterion: int) -> None:
    """Go to coarser targets, and convert the error to their cost.

    A ring's cost is (2 r e)^2 for the radial part e of the error, about twice that of a decision.
    """
    on_modulus = monitor.dispersion + monitor.clean_dispersion**2
    monitor.error = monitor.reference_error = (
        on_modulus if criterion == MODULUS else 2 * monitor.error
    )
    monitor.criterion, monitor.lowest_reference = criterion, math.inf


@stream_kernel
def follow_error(monitor: Any, count: int, paused: bool) -> Event:
    """Report a change in the error, or in the input's power, that chance does not explain."""
    smoothing = _smoothing(count)
    monitor.error += smoothing * (monitor.block_error - monitor.error)
    if monitor.error > _CRITERION_GIVEN_UP * monitor.error_limits[monitor.criterion]:
        has_rings = monitor.criterion == DECISIONS and monitor.error_limits[RINGS] > 0
        change_criterion(monitor, int64(RINGS if has_rings else MODULUS))
        return Event.ERROR_CHANGED
    slowly = _REFERENCE_SMOOTHING * smoothing
    monitor.reference_error += slowly * (monitor.error - monitor.reference_error)
    monitor.reference_power += slowly * (monitor.input_power - monitor.reference_power)
    ratio = (monitor.error + 1e-5) / (monitor.reference_error + 1e-5)
    # The input's power is watched too, since the output does not show the end of an interferer that
    # the taps have a notch for.
    level = monitor.input_power / monitor.reference_power
    step = _PAUSED_LEVEL_CHANGE if paused else LEVEL_STEP
    if 1 / ERROR_CHANGE < ratio < ERROR_CHANGE and 1 / step < level < step:
        # Tracking cannot undo a slow rise, as when a drifting clock moves the taps to one end.
        monitor.lowest_reference = min(monitor.lowest_reference, monitor.reference_error)
        if monitor.reference_error < ERROR_CREEP * monitor.lowest_reference + 1e-5:
            return Event.NONE
        monitor.lowest_reference = monitor.reference_error
        return Event.REFIT_NEEDED
    monitor.reference_error, monitor.reference_power = monitor.error, monitor.input_power
    monitor.lowest_reference = math.inf
    return Event.ERROR_CHANGED


@stream_kernel
def eye_is_open(monitor: Any) -> bool:
    return monitor.block_dispersion < monitor.clean_dispersion + CLOSED_EYE


@stream_kernel
def judge_held(monitor: Any, were_good: bool, locked: bool) -> Event:
    """Return whether held taps fit the input again, or have lost it."""
    monitor.blocks_held += 1
    # With a closed eye, anything can look like what was there before: only a search can tell.
    if not eye_is_open(monitor):
        return Event.LOST if locked and monitor.blocks_held >= 2 else Event.NONE
    limit = min(ERROR_CHANGE * monitor.error + 1e-3, monitor.error_limits[monitor.criterion])
    if were_good and monitor.block_error < limit:
        return Event.RETURNED
    return Event.LOST if locked and monitor.blocks_held >= _LONGEST_HOLD else Event.NONE


@stream_kernel
def restore_gain(monitor: Any, taps: np.ndarray) -> bool:
    """Scale held taps to unit power, but not for what the symbols' own spread explains."""
    chance = 3 * math.sqrt((monitor.clean_dispersion + 1e-3) / BLOCK)
    if not 1e-30 < monitor.power < 1e36 or abs(monitor.power - 1) < chance:
        return False
    gain, largest = 1 / math.sqrt(monitor.power), 0.0
    for tap in taps:
        largest = max(largest, abs(tap.real) + abs(tap.imag))
    # Bounded taps on bounded samples cannot overflow.
    if not 1e-17 < largest * gain < 1e17:
        return False
    for k in range(taps.size):
        taps[k] *= gain
    return True
