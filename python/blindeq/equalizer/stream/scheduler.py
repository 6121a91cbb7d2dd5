"""When to search the input, for what, and on how long a window. Nothing else decides that.

Without a signal:
- After each onset (a change in the input) come searches on ever longer windows, which find a packet
  as early as its quality allows. After a fall in level they start late, since that is mostly a
  packet's end.
- Probes, which are brief descents on a short filter, run at a steady rate for a signal that began
  unnoticed. A probe that beats noise is a hit, and starts a search.

With a signal, refits look for better taps than tracking has: a few while the signal is new, and
later ones when the monitor asks. Each that finds nothing doubles the wait for the next.

Failed searches draw on a budget, which bounds the mean processor load on noise. All steps keep to a
rate limit, which bounds the time of the longest call.
"""

import math
from enum import Enum, auto

from blindeq.equalizer.settings import FEWEST_TAPS, Settings
from blindeq.equalizer.stream.effort import RateLimit, TokenBucket
from blindeq.equalizer.stream.monitor import ERROR_CHANGE, ERROR_CREEP
from blindeq.equalizer.stream.refit import REFIT_PER_TAP
from blindeq.equalizer.stream.states import NEVER
from blindeq.equalizer.stream.tracker import RESUMED_MEMORY

# The share by which each search's window is longer than the last. It is less for constellations
# with rings, whose windows are already long by the time that one succeeds.
_WINDOW_GROWTH = 0.65
_RING_WINDOW_GROWTH = 0.2
# After a fall in level, the first search waits for this many of the longest windows.
_QUIET_SEARCH_GAP = 8
# Up to this many onsets in quick succession are each taken for the start of a packet.
_MOST_RESTARTS = 5
# The effort that failed searches may average, for each symbol and tap. It is a tenth of the time
# that GNU Radio's own equalizer block takes.
_BUDGET_RATE = 2
# The budget builds up over at most this many symbols for each tap. That is enough to search a few
# onsets, from the shortest window to the longest.
_BUDGET_SYMBOLS_PER_TAP = 36_000
# The effort for each tap that a usual call may hold. It takes under 3 ms at 21 taps.
_RATE_LIMIT_PER_TAP = 480_000
# The rate limit is this many times higher for a constellation with rings, and as much again for a
# dense one, since their searches take that much longer.
_DENSITY_FACTOR = 5
# It is this many times higher just after an onset or a probe's hit, and while a weak signal is on
# trial.
_URGENT_FACTOR = 1.6
# The time from one probe to the next, in probe windows.
_PROBE_GAP = 4
# Only this many hits in a row start a search. Interference that is neither noise nor our signal
# would set off every probe.
_MOST_PROBE_HITS = 3
# A signal that is still new waits for this many times its age until its next refit.
_EARLY_REFIT_GAP = 2.5
# Symbols for each tap between later refits, before any doubling.
_REFIT_GAP_PER_TAP = 8
# The longest waits, counted in the longest search's windows: for a refit that the monitor has asked
# for, and for a routine one, which only taps without decisions get.
_LONGEST_REFIT_GAP = 8
_LONGEST_ROUTINE_GAP = 128


class Attempt(Enum):
    PROBE = auto()
    SEARCH = auto()
    RETEST = auto()  # try a weak signal's taps on new input
    REFIT = auto()


class SearchScheduler:
    """Is told what happens, and says which attempt is due next. Times count symbols."""

    def __init__(self, settings: Settings, now: int) -> None:
        self._settings, alphabet = settings, settings.alphabet
        size = max(settings.total_taps, FEWEST_TAPS)
        budget_rate = _BUDGET_RATE * (size + FEWEST_TAPS)
        # Long filters and dense constellations would otherwise wait long for their first lock.
        denser = _DENSITY_FACTOR ** (alphabet.has_rings + bool(alphabet.soft_targets))
        self._failure_budget = TokenBucket(
            budget_rate, _BUDGET_SYMBOLS_PER_TAP * budget_rate * size * denser**0.5
        )
        self.rate_limit = RateLimit(
            _RATE_LIMIT_PER_TAP * max(size, 21) * max(size / 64, 1) ** 2 * denser
        )
        self._growth = _RING_WINDOW_GROWTH if alphabet.has_rings else _WINDOW_GROWTH
        self._times = dict.fromkeys(Attempt, NEVER)
        self._taken_at = self.onset = now
        self.spans_onsets = False  # whether the latest attempt reaches back past the onset
        # Without a signal.
        self._searchable_from, self._restarts = now, 0
        self._probe_hits = self._hit_length = 0
        # With one.
        self._last_refit = self._evidence_at = self._fruitless = 0
        self._settled, self._errors_at_refits = False, (math.inf, 0.0)  # the least, the most
        self.signal_lost(now, now)

    def due(self, under_way: bool) -> int:
        """Return when the next step is due: of the attempt that is `under_way`, or of a new one."""
        time = self._taken_at if under_way else min(self._times.values())
        urgent = max(time, self.rate_limit.below(_URGENT_FACTOR))
        promising = self._times[Attempt.RETEST] < NEVER or self._hit_length > 0
        if promising or urgent - self.onset <= self._settings.probe_length:
            return urgent
        return max(time, self.rate_limit.below(1))

    def take(self, now: int, memory: int) -> tuple[Attempt, int]:
        """Return the attempt that is due, and its window's length. `memory` is the tracker's."""
        attempt, settings = min(self._times, key=self._times.__getitem__), self._settings
        self._times[attempt], self._taken_at = NEVER, now
        clean, searchable = (now - at - settings.span for at in (self.onset, self._searchable_from))
        # So many onsets may come from the data, as between frames and their filler, so the window
        # then reaches back across them.
        self.spans_onsets = attempt is Attempt.SEARCH and self._restarts > _MOST_RESTARTS
        length = searchable if self.spans_onsets else clean
        if attempt is Attempt.PROBE:
            length = min(length, settings.probe_length)
            self._times[Attempt.PROBE] = now + length * _PROBE_GAP
        elif attempt is Attempt.REFIT:
            length = min(length, self._refit_length(now, memory))
        elif attempt is Attempt.SEARCH:
            length, self._hit_length = min(length, self._hit_length or length), 0
            self._restarts *= not self.spans_onsets
        return attempt, min(length, max(settings.weak_signal_search, settings.probe_length))

    # Without a signal.

    def signal_lost(self, now: int, since: int) -> None:
        """Tracking has ended, and no input before `since` is worth searching."""
        self._times, self._searchable_from = dict.fromkeys(Attempt, NEVER), since
        self._times[Attempt.PROBE] = (
            max(now, since + self._settings.span) + self._settings.probe_length
        )
        self._plan_next_search(now)

    def new_onset(self, time: int, quieter: bool) -> None:
        """The input has changed at `time`."""
        settings, times = self._settings, self._times
        if time - self.onset > settings.longest_search:
            # Failed searches in a long stretch of noise must leave budget for the next packet.
            self._failure_budget.top_up(self.rate_limit.limit / 2, time)
        soon = time - self.onset < settings.probe_length
        self._restarts, self.onset, self._hit_length = self._restarts + 1 if soon else 0, time, 0
        first = time + settings.span + settings.shortest_search
        times[Attempt.PROBE] = first if quieter else first + settings.probe_length
        if self._restarts > _MOST_RESTARTS:
            first = min(times[Attempt.SEARCH], first)
        elif quieter:
            first = time + _QUIET_SEARCH_GAP * settings.longest_search
        times[Attempt.SEARCH] = max(first, self._failure_budget.available_at)

    def probed(self, now: int, length: int, is_hit: bool) -> None:
        """Take a probe's result. Each further hit starts a search on a longer window."""
        self._probe_hits = self._probe_hits + 1 if is_hit else 0
        if 0 < self._probe_hits <= _MOST_PROBE_HITS:
            self._hit_length = self._probe_hits * length
            self._times[Attempt.SEARCH], self._times[Attempt.PROBE] = now, now + length

    def search_soon(self, now: int) -> None:
        """Search the stored input again, since what hid a signal in it may have been removed."""
        first = self.onset + self._settings.span + self._settings.shortest_search
        self._times[Attempt.SEARCH], self._probe_hits = max(now, first), 0
        self._failure_budget.refill()

    def search_failed(self, now: int, effort: int) -> None:
        self._failure_budget.spend(effort, now)
        if not self._probe_hits:
            self._times[Attempt.PROBE] = max(
                self._times[Attempt.PROBE], now + self._settings.probe_length
            )
        self._plan_next_search(now)

    def retest_at(self, time: int) -> None:
        """Plan the next trial of a weak signal's taps."""
        self._times[Attempt.RETEST] = time

    def _plan_next_search(self, now: int) -> None:
        settings = self._settings
        clean = now - self.onset - settings.span
        wait = max(int(clean * self._growth), settings.shortest_search - clean)
        wait = min(wait, 2 * _QUIET_SEARCH_GAP * settings.longest_search)
        self._times[Attempt.SEARCH] = max(now + wait, self._failure_budget.available_at)

    # With a signal.

    def signal_found(self, now: int, since: int, settled: bool) -> None:
        """Tracking has begun, on a signal that has been there from `since`."""
        self._times, self.onset = dict.fromkeys(Attempt, NEVER), since
        self._restarts = self._probe_hits = self._hit_length = 0
        self.refit_done(now, changed=True, settled=settled)

    def locked(self) -> None:
        """Restore the budget, since the searches so far have led to a lock."""
        self._failure_budget.refill()

    def refit_done(self, now: int, changed: bool, settled: bool, error: float = 0.0) -> None:
        """`settled` taps are at the finest criterion, so only a better delay could beat them."""
        settings, age = self._settings, now - self.onset
        young = changed if settled else age < settings.longest_search
        # A constellation that needs its decisions gets them as soon as there are symbols enough.
        eager = young and settings.needs_carrier and not settled
        self._fruitless = 0 if changed or eager else self._fruitless + 1
        least, most = self._errors_at_refits
        self._errors_at_refits = (
            (math.inf, 0.0) if changed else (min(least, error), max(most, error))
        )
        self._last_refit, self._settled = now, settled
        if eager:
            wait = int(age * self._growth)
        elif young:
            wait = int(min(age, settings.window_length(REFIT_PER_TAP)) * _EARLY_REFIT_GAP)
        else:
            wait = NEVER if settled else self._refit_gap(_LONGEST_ROUTINE_GAP)
        self._times[Attempt.REFIT] = now + wait

    def refit_soon(self, now: int, error: float) -> None:
        """Other taps may be better now. The refit waits for a window of new symbols."""
        least, most = self._errors_at_refits
        if not least / ERROR_CHANGE < error < most * ERROR_CREEP:
            self._fruitless = 0
        soonest = self._last_refit + self._refit_gap(_LONGEST_REFIT_GAP)
        soonest = max(soonest, now + self._settings.window_length(RESUMED_MEMORY))
        if soonest < self._times[Attempt.REFIT]:
            self._times[Attempt.REFIT], self._evidence_at = soonest, now

    def _refit_gap(self, longest_searches: int) -> int:
        gap = self._settings.window_length(_REFIT_GAP_PER_TAP) << min(self._fruitless, 20)
        return min(gap, longest_searches * self._settings.longest_search)

    def _refit_length(self, now: int, memory: int) -> int:
        """Return a refit's window. A moving channel is static for only about the memory."""
        settings, shortest = self._settings, self._settings.window_length(_REFIT_GAP_PER_TAP)
        rings = settings.alphabet.has_rings
        longest = settings.longest_search if rings else settings.window_length(REFIT_PER_TAP)
        if not self._settled:
            # With poor taps the memory says nothing of the channel's speed, so a short and a long
            # window alternate.
            return settings.window_length(RESUMED_MEMORY) if self._fruitless % 2 else longest
        length = now - self._evidence_at if self._evidence_at > self._last_refit else NEVER
        return min(length, max(3 * memory, shortest), longest)
