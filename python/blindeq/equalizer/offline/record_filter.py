"""The linear filter of a record or a file: one set of taps, or taps that follow the channel."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from blindeq.equalizer.array.separator import for_all_outputs
from blindeq.equalizer.offline.moving_taps import MovingTaps
from blindeq.equalizer.offline.smoother import SmoothingFilter
from blindeq.equalizer.offline.static_outputs import static_outputs
from blindeq.equalizer.segment import Segment, Timing, join
from blindeq.equalizer.settings import Form, Settings
from blindeq.equalizer.stage import EachOutput, Series, Stage

# Short windows overfit, so following the channel has to win by this ratio of errors.
_MOVING_ADVANTAGE = 0.75
_SHORTEST_MOVING = 24  # Symbols for each tap. A shorter record keeps one set of taps.
# Symbols of a file that are held for one set of taps. A longer file is followed as it is read.
_LONGEST_STATIC_FILE = 16384


class RecordFilter(Stage):
    """Holds its input, tries both kinds of taps at the end, and gives the better."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._timing = settings, Timing.TRUSTED
        self._held = [Segment(np.zeros((0, settings.sps * settings.inputs), np.complex64))]
        self._moving: Stage | None = None

    def process(self, segment: Segment) -> Iterable[Segment]:
        self._timing = segment.timing
        if self._moving is None:
            self._held.append(segment)
            size = sum(each.size for each in self._held)
            if self._settings.form is Form.RECORD or size <= _LONGEST_STATIC_FILE:
                return ()
            self._moving, segment, self._held = self._moving_filter(), join(self._held), []
        return map(self._finished, self._moving.process(segment))

    def finish(self) -> Iterator[Segment]:
        segments = self._moving.finish() if self._moving else self._best_of_both()
        return map(self._finished, segments)

    def _moving_filter(self) -> Stage:
        settings = self._settings
        refits = EachOutput([MovingTaps(settings) for _ in range(settings.outputs)])
        return Series([for_all_outputs(SmoothingFilter, settings), refits])

    def _best_of_both(self) -> list[Segment]:
        settings, whole = self._settings, join(self._held)
        static = static_outputs(whole.samples, settings)
        if settings.method != "auto" or whole.size < settings.for_taps.window_length(
            _SHORTEST_MOVING
        ):
            return static
        stage = self._moving_filter()
        moving = [*stage.process(whole), *stage.finish()]
        ratios = [
            _error_ratio([each for each in moving if each.output == fixed.output], fixed, settings)
            for fixed in static
        ]
        known = [ratio for ratio in ratios if ratio is not None]
        return moving if math.prod(known) < _MOVING_ADVANTAGE ** len(known) else static

    def _finished(self, segment: Segment) -> Segment:
        """Among several, an output with no signal is silent: its taps might show another's."""
        if self._settings.outputs > 1 and not segment.has_signal:
            state = segment.filter._replace(taps=0 * segment.filter.taps)
            segment = segment._replace(symbols=np.zeros_like(segment.symbols), filter=state)
        return segment._replace(timing=self._timing)


def _error_ratio(moving: list[Segment], static: Segment, settings: Settings) -> float | None:
    """Return an output's error with moving taps over that with static ones, 1 for no signal."""

    def error(symbols: np.ndarray) -> float:
        squares = settings.alphabet.errors(symbols, settings.for_taps.carrier_recovery)
        return float(np.mean(np.minimum(squares, 4))) + 1e-6

    found = np.concatenate([np.full(each.size, each.has_signal) for each in moving])
    found[-settings.span :] = False
    if not found.any():
        return 1 / error(static.symbols) if static.has_signal else None
    own = error(np.concatenate([each.symbols for each in moving])[found])
    return own / (error(static.symbols[found]) if static.has_signal else 1)
