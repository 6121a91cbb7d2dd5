"""When a stream's detector learns the channel, and from how many symbols."""

import math

from blindeq.equalizer.model.channel import LONGEST_FIT, Channel

# All in symbols. A fit takes about a millisecond, so the shortest hop sets the worst throughput.
SHORTEST_HOP, _LONGEST_HOP = 256, 2**20
# The error is checked this often between fits. Each check is a return to Python.
LONGEST_CHECK = 4096
_SHORTEST_WINDOW = 512  # Symbols that a fit takes, however fast the channel moves.
_HOPS_PER_WINDOW = 4
_LONGEST_WAIT = 32768
# The share of the noise that the channel's movement may add within a hop: 0.15 dB.
_STALENESS = 0.035
# A change of the error by this share, and this many standard errors, brings the next fit forward.
_ERROR_CHANGE, _CHANCE = 0.05, 3.0
# Fits in a row that may lose to the linear output, while the hop between them does not grow.
_MOST_LOSSES = 6


class FitSchedule:
    """Hops lengthen while the channel is static, and waits do while feedback fails."""

    def __init__(self) -> None:
        self.wait = SHORTEST_HOP
        self.begin()

    def begin(self) -> None:
        """Follow a channel that has just been learnt."""
        self.hop, self._until_fit, self._losses = SHORTEST_HOP, 0, 0
        self._fitted_at = math.nan, 1  # the error, and its symbols, that led to the last fit

    @property
    def window(self) -> int:
        return min(max(_HOPS_PER_WINDOW * self.hop, _SHORTEST_WINDOW), LONGEST_FIT)

    @property
    def next_check(self) -> int:
        return min(self._until_fit, LONGEST_CHECK)

    @property
    def is_futile(self) -> bool:
        return self._losses >= _MOST_LOSSES

    def is_due(self, symbols: int, error: float) -> bool:
        """Take the mean error of the symbols since the last check, and say whether to fit now."""
        self._until_fit -= symbols
        earlier, earlier_symbols = self._fitted_at
        chance = _CHANCE * math.sqrt(1 / symbols + 1 / earlier_symbols)
        if abs(error - earlier) > (_ERROR_CHANGE + chance) * min(error, earlier):
            self.hop, self._until_fit = min(self.hop, LONGEST_FIT // _HOPS_PER_WINDOW), 0
        if self._until_fit <= 0:
            self._fitted_at = error, symbols
        return self._until_fit <= 0

    def plan(self, fit: Channel | None, winning: bool) -> None:
        """Set the hop after a fit. Without one, as on an idle pattern, the hop stays."""
        if fit is not None:
            longest = min(fit.symbols_until_stale(_STALENESS), 2 * self.hop, _LONGEST_HOP)
            hop = max(int(longest), SHORTEST_HOP)
            self._losses = 0 if winning or hop > self.hop else self._losses + 1
            self.hop = hop
        if winning and self.hop >= self.wait // _HOPS_PER_WINDOW:
            self.wait = SHORTEST_HOP
        self._until_fit = self.hop

    def back_off(self) -> int:
        """Return how long to wait before learning afresh, and wait longer the next time."""
        wait, self.wait = self.wait, min(2 * self.wait, _LONGEST_WAIT)
        return wait
