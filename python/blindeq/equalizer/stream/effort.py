"""Limits on the work of searching. Times count symbols, and work is `acquisition.window.Effort`."""

from collections import deque

# The symbols of a usual call, over which a rate limit counts.
_RATE_LIMIT_SYMBOLS = 4096


class TokenBucket:
    """A budget of effort that grows by `rate` with each symbol, up to `limit`."""

    def __init__(self, rate: float, limit: float) -> None:
        self._rate, self._limit, self._full_at = rate, limit, 0.0

    def refill(self) -> None:
        self._full_at = 0.0

    def top_up(self, effort: float, now: int) -> None:
        """See that at least this much is left."""
        self._full_at = min(self._full_at, now + (self._limit - effort) / self._rate)

    def spend(self, effort: float, now: int) -> None:
        self._full_at = max(self._full_at, now) + effort / self._rate

    @property
    def available_at(self) -> int:
        """The time from which something is left."""
        return int(self._full_at - self._limit / self._rate)


class RateLimit:
    """A limit on the effort within any `_RATE_LIMIT_SYMBOLS` symbols."""

    def __init__(self, limit: float) -> None:
        self.limit, self._total = limit, 0
        self._spent: deque[tuple[int, int]] = deque()

    def spend(self, effort: int, now: int) -> None:
        while self._spent and self._spent[0][0] <= now:
            self._total -= self._spent.popleft()[1]
        self._spent.append((now + _RATE_LIMIT_SYMBOLS, effort))
        self._total += effort

    def below(self, share: float) -> int:
        """Return the time from which the recent effort is below this share of the limit."""
        excess, time = self._total - share * self.limit, 0
        for expiry, effort in self._spent:
            if excess < 0:
                break
            excess, time = excess - effort, expiry
        return time
