"""A stream's inner loop: filter a block, judge it, and learn from it.

Blocks end at symbol counts that depend on the signal alone, and each output is rounded the same
wherever a call begins, so chunking cannot change the result.
"""

import math
from typing import NamedTuple

import numpy as np

from blindeq.dsp.fir import apply_taps, split_samples, total
from blindeq.dsp.jit import int64, repeatable_kernel
from blindeq.dsp.simd import LANES, if_less, load, load_complex, store_complex
from blindeq.equalizer.model.carrier_loop import follow_carrier
from blindeq.equalizer.model.limits import LOUDEST_SYMBOL
from blindeq.equalizer.model.quality import BLOCK
from blindeq.equalizer.model.targets import DECISIONS, MODULUS, Targets, clipped_sum, set_targets
from blindeq.equalizer.periodicity import find_period
from blindeq.equalizer.stream.changes import age_of_change, blank_impulses, input_power
from blindeq.equalizer.stream.filter import Signals
from blindeq.equalizer.stream.last_good import LastGood, save_taps_compiled
from blindeq.equalizer.stream.line_search import NARROW_STEP_LENGTH, follow_narrowband, reuse_latest
from blindeq.equalizer.stream.monitor import (
    LEVEL_STEP,
    SMOOTHING,
    change_criterion,
    eye_is_open,
    follow_error,
    is_disturbed,
    judge_held,
    observe,
    restore_gain,
    watch_period,
    weigh_evidence,
)
from blindeq.equalizer.stream.states import NEVER, Event, State
from blindeq.equalizer.stream.tracker import Tracker, follow_gain, update, whiten

# Overfitting a test pattern costs under 0.4 dB once its period has this many symbols for each tap.
_TEST_PATTERN_PER_TAP = 24
# Narrowband FM counts as disturbed only when its power changes by this factor, since its frequency
# may move into a null of the channel.
_NARROW_LEVEL_STEP = 10.0


class Stream(NamedTuple):
    """The parts of a stream, as its kernel takes them. A record in an array passes fastest."""

    signals: Signals
    dc: np.ndarray  # by column
    targets: Targets
    loop: np.ndarray  # one CARRIER_LOOP record
    carrier: np.ndarray  # its phasor at each symbol
    needs_carrier: bool
    derotate: bool
    monitor: np.ndarray  # one MONITOR record
    input_statistics: np.ndarray  # one INPUT_STATISTICS record
    tracker: Tracker
    good: LastGood
    targets_scratch: np.ndarray  # a block's targets, and then its errors: a split signal
    cost_scratch: np.ndarray
    direction: np.ndarray  # of a line search


@repeatable_kernel
def advance(
    stream: Stream, state: int, samples: np.ndarray, symbols: np.ndarray, stop_at_new_taps: bool
) -> tuple[int, int]:
    """Equalize complex64 `samples`, period after period, into `symbols`, up to the first event.

    Returns how many symbols were made, and that event's number.
    """
    clock, monitor = stream.signals.clock[0], stream.monitor[0]
    tracking = state == State.CONFIRMING or state == State.LOCKED
    done, event, tap_changes = int64(0), Event.NONE, clock.tap_changes
    while done < symbols.size and event == Event.NONE:
        if stop_at_new_taps and clock.tap_changes != tap_changes:
            break
        end = min(symbols.size, done + monitor.block_end - clock.now)
        _filter(
            stream, state, samples[clock.columns * done : clock.columns * end], symbols[done:end]
        )
        done = end
        if clock.now == monitor.block_end:
            _measure(stream, state)
            if tracking and monitor.narrowband:
                event = _track_narrowband(stream, state == State.LOCKED)
            elif tracking:
                event = _track_block(stream, state == State.LOCKED)
            elif state == State.SEARCHING or state == State.HOLDING:
                event = _hold_block(stream, state == State.HOLDING)
            else:
                event = _judge_frozen(stream, state == State.FROZEN_LOCKED)
            holds_lock = state == State.HOLDING or state == State.FROZEN_LOCKED
            if holds_lock and monitor.period and _dc_has_left(stream):
                event = Event.LOST
            length = stream.tracker.record[0].block if tracking else BLOCK
            monitor.block_start, monitor.block_end = clock.now, clock.now + length
    return done, event.value


@repeatable_kernel
def _filter(stream: Stream, state: int, samples: np.ndarray, symbols: np.ndarray) -> None:
    """Store samples, and put out their symbols."""
    signals, clock, count = stream.signals, stream.signals.clock[0], symbols.size
    at, output = clock.now - clock.origin, signals.output
    split_samples(samples, stream.dc, signals.samples, at)
    apply_taps(
        signals.samples, signals.tap_offsets, signals.taps, at - clock.offset, count, output, at
    )
    carrier = stream.carrier[at : at + count]
    monitor = stream.monitor[0]
    hopeless = state == State.SEARCHING and not eye_is_open(monitor)
    if stream.derotate or (monitor.criterion == DECISIONS and not hopeless):
        # Noise must not lead the frequency away from where the signal will return.
        steer = state != State.SEARCHING and state != State.FROZEN
        follow_carrier(stream.loop, stream.targets, output, at, steer, carrier)
    # Until the gain has followed a rise in level, the output would throw the loops downstream.
    limit = 3e38 if _is_frozen(state) else LOUDEST_SYMBOL
    for n in range(0, count, LANES):
        real, imag = load(output, at + n, count - n)
        a, b = if_less(real, 0, 0 - real, real), if_less(imag, 0, 0 - imag, imag)
        peak = if_less(a, b, b, a)
        scale = limit / if_less(peak, limit, limit, peak)
        real, imag = real * scale, imag * scale
        if stream.derotate:
            cosine, sine = load_complex(carrier, n, count - n)
            real, imag = real * cosine + imag * sine, imag * cosine - real * sine
        store_complex(symbols, n, count - n, real, imag)
    clock.now += count


@repeatable_kernel
def _is_frozen(state: int) -> bool:
    return state == State.FROZEN or state == State.FROZEN_LOCKED


@repeatable_kernel
def _measure(stream: Stream, state: int) -> None:
    """Tell the monitor of the block that has just ended, and leave its targets in the scratch."""
    signals, clock, monitor = stream.signals, stream.signals.clock[0], stream.monitor[0]
    count, at = clock.now - monitor.block_start, monitor.block_start - clock.origin
    # One input may have all of the power.
    history, output, usual = signals.samples, signals.output, monitor.input_power * clock.inputs
    if (
        not _is_frozen(state)
        and usual > 0
        and blank_impulses(history, clock.columns, at, count, usual)
    ):
        apply_taps(history, signals.tap_offsets, signals.taps, at - clock.offset, count, output, at)
    set_targets(
        stream.targets,
        monitor.criterion,
        output,
        at,
        count,
        stream.carrier[at:],
        stream.targets_scratch,
        stream.cost_scratch,
    )
    level = input_power(history, clock.columns, at, count)
    observe(monitor, level, output, at, count, stream.cost_scratch)


@repeatable_kernel
def _track_block(stream: Stream, locked: bool) -> Event:
    """Judge a block while CONFIRMING or LOCKED, and learn from it if nothing is amiss."""
    signals, clock, monitor = stream.signals, stream.signals.clock[0], stream.monitor[0]
    tracker, criterion, end = stream.tracker.record[0], monitor.criterion, clock.now - clock.origin
    count, learns = clock.now - monitor.block_start, clock.now >= tracker.next_update
    # A repeating pattern must not earn lock, so every block is scanned until then. Once locked,
    # occasional scans are enough to stop the taps from learning it for long.
    scan = not locked or (clock.now >= monitor.next_period_scan and (learns or tracker.pause == 0))
    watch_period(monitor, signals.output, end, clock.now, scan)
    if is_disturbed(monitor, count, locked):
        return Event.DISTURBED
    if monitor.period:
        return Event.NONE
    event = weigh_evidence(monitor, signals.output, end, count, locked)
    if event == Event.NONE:
        event = follow_error(monitor, count, tracker.pause > 0)
    if event == Event.LOST or criterion != monitor.criterion:
        return event
    if locked:
        save_taps_compiled(stream.good, signals, monitor, stream.loop[0].frequency)
    if tracker.next_update < NEVER:
        follow_gain(
            stream.tracker, signals, monitor, count, stream.targets_scratch, stream.cost_scratch
        )
    if learns:
        if clock.now >= tracker.next_whitening:
            whiten(stream.tracker, signals)
        if (
            update(stream.tracker, signals, monitor, count, stream.targets_scratch)
            and event == Event.NONE
        ):
            event = Event.REFIT_NEEDED
        if criterion == MODULUS and stream.targets.rings.size == 1 and not monitor.may_dwell:
            reuse_latest(stream.tracker, signals, stream.direction, stream.targets_scratch)
        # On a static channel, PSK's modulus serves as well and needs no carrier loop. Not so on a
        # short test pattern, whose few different symbols it would overfit.
        if tracker.pause and criterion == DECISIONS and not stream.needs_carrier:
            longest = _TEST_PATTERN_PER_TAP * signals.taps.size
            if not find_period(
                signals.output, end, monitor.longest_period, longest, monitor.any_envelope
            ):
                change_criterion(monitor, int64(MODULUS))
    return event


@repeatable_kernel
def _track_narrowband(stream: Stream, locked: bool) -> Event:
    """The same for FM, whose error comes and goes with its deviation, and so says little."""
    signals, clock, monitor = stream.signals, stream.signals.clock[0], stream.monitor[0]
    end, count = clock.now - clock.origin, clock.now - monitor.block_start
    # Adapting on short blocks can flatten the envelope of narrowband noise too, so the taps stay
    # fixed until they have earned lock.
    stream.tracker.record[0].block = NARROW_STEP_LENGTH // 2 if locked else BLOCK
    if not 1 / _NARROW_LEVEL_STEP < monitor.power < _NARROW_LEVEL_STEP:
        return Event.DISTURBED
    monitor.error += SMOOTHING * (monitor.block_error - monitor.error) * count / BLOCK
    watch_period(monitor, signals.output, end, clock.now, not locked)
    if locked:
        save_taps_compiled(stream.good, signals, monitor, stream.loop[0].frequency)
        follow_narrowband(signals, monitor.input_power, stream.direction, stream.targets_scratch)
    return (
        Event.NONE
        if monitor.period and not locked
        else weigh_evidence(monitor, signals.output, end, count, locked)
    )


@repeatable_kernel
def _hold_block(stream: Stream, locked: bool) -> Event:
    """Judge a block while SEARCHING or HOLDING: has the signal returned, or has another begun?"""
    signals, clock, monitor = stream.signals, stream.signals.clock[0], stream.monitor[0]
    count, end, saved = (
        clock.now - monitor.block_start,
        clock.now - clock.origin,
        stream.good.record[0].saved,
    )
    # Held taps may ring on a new channel, so it is the input that shows a pattern.
    scan = clock.now >= monitor.next_period_scan
    pattern_ended = watch_period(monitor, signals.samples, end, clock.now, scan)
    age = age_of_change(
        stream.input_statistics[0], signals.samples, clock.columns, end - count, count
    )
    # A fall in level at a pattern's end is not a packet's end: data follow a preamble, whose few
    # frequencies the channel may have favoured.
    stream.input_statistics[0].quieter &= not pattern_ended
    event = Event.NONE if monitor.period else judge_held(monitor, saved, locked)
    if event == Event.RETURNED:
        return event
    # The gain is not set from a pattern or an onset. A pattern sees the channel at a few
    # frequencies only, and a block with an onset in it may hold only a part of the new level.
    if not ((monitor.period and saved) or (age >= 0 and monitor.power < 1)):
        clock.tap_changes += restore_gain(monitor, signals.taps)
    if age < 0 and not pattern_ended:
        return event
    clock.clean_from = max(clock.clean_from, clock.now - (age if age >= 0 else count // 2))
    return Event.INPUT_CHANGED if event == Event.NONE else event


@repeatable_kernel
def _judge_frozen(stream: Stream, locked: bool) -> Event:
    clock, monitor, output = stream.signals.clock[0], stream.monitor[0], stream.signals.output
    end, count = clock.now - clock.origin, clock.now - monitor.block_start
    watch_period(
        monitor, output, end, clock.now, not locked or clock.now >= monitor.next_period_scan
    )
    # The gain is frozen, so the output's level says nothing of whether there is a signal.
    monitor.power = 1.0
    # The usual error is not updated while frozen. With costs clipped to it, even noise would seem
    # to fit the decisions.
    monitor.block_error = clipped_sum(stream.cost_scratch, count, math.inf) / count
    event = Event.NONE if monitor.period else weigh_evidence(monitor, output, end, count, locked)
    return event if locked or event == Event.CONFIRMED else Event.NONE


@repeatable_kernel
def _dc_has_left(stream: Stream) -> bool:
    """Return whether the offset is being taken off an input without one.

    That turns silence into a bare carrier, which would never end lock.
    """
    samples, clock, monitor = stream.signals.samples, stream.signals.clock[0], stream.monitor[0]
    count, at = clock.now - monitor.block_start, monitor.block_start - clock.origin
    stored = input_power(samples, clock.columns, at, count) * clock.columns
    as_it_came = stored
    for column in range(clock.columns):
        dc, first = stream.dc[column], column * (samples.shape[1] // clock.columns) + at
        mean = total(samples, first, count) * (1 / count)
        as_it_came += dc.real * (dc.real + 2 * mean.real) + dc.imag * (dc.imag + 2 * mean.imag)
    return LEVEL_STEP * as_it_came < stored
