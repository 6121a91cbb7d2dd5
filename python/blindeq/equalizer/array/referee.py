"""Keeping the outputs of one array on different signals."""

import numpy as np

from blindeq.equalizer.array.finder import DistinctFinder
from blindeq.equalizer.array.other_signals import is_same_signal
from blindeq.equalizer.stream.linear import LinearStream
from blindeq.equalizer.stream.states import State

# Symbols between meetings: the least after any change, doubling to the most. A new signal's lock
# waits for the next one.
_LEAST_GAP, _MOST_GAP = 128, 1024
# Comparing outputs costs as much as equalizing 500 symbols. So calm ones are compared only when
# their taps have moved by this share of their energy, or after this many symbols.
_MOVED, _COMPARISON_GAP = 0.02, 8192
# Outputs are compared on so many symbols beyond their delays, which outlasts a preamble they share.
_COMPARED_SYMBOLS = 256


class Referee:
    """Streams over the same samples run by themselves, and meet when all have reached `due`.

    Only there does one learn of another, so that chunking cannot change the result.
    """

    def __init__(self, streams: list[LinearStream], finders: list[DistinctFinder]) -> None:
        self._streams, self._finders = streams, finders
        self.due = self._gap = self._next_comparison = _LEAST_GAP
        self._states = [stream.state for stream in streams]
        # The outputs whose signals are known to differ.
        self._holders: list[int] = []
        self._compared_taps = [stream.filter.taps.copy() for stream in streams]
        self._finds = [0] * len(streams)
        self._tell_finders()

    def meet(self) -> None:
        """Drop one of any two outputs that hold one signal, and share out the taps.

        That is the newer one, or else the one whose taps have moved more: where two signals arrive
        alike for a moment, tracking can slide from one to the other.
        """
        streams, before = self._streams, self._holders
        states, finds = [each.state for each in streams], [each.finds for each in streams]
        unchanged = (states, finds) == (self._states, self._finds)
        calm = unchanged and State.CONFIRMING not in states and State.HOLDING not in states
        moves = {k: self._move(k) for k in before if finds[k] == self._finds[k]}
        moved = max(moves.values(), default=0.0)
        if not calm or moved > _MOVED or self.due >= self._next_comparison:
            busy = [k for k, state in enumerate(states) if state.is_tracking or state.is_locked]
            self._holders = self._distinct(sorted(busy, key=lambda k: moves.get(k, np.inf)))
            for output in busy:
                if output not in self._holders and not streams[output].frozen:
                    streams[output].relearn()
            self._compared_taps = [stream.filter.taps.copy() for stream in streams]
            self._next_comparison = self.due + _COMPARISON_GAP
        self._states, self._finds = states, finds
        searcher = self._tell_finders()
        if searcher is not None and set(self._holders) != set(before):
            streams[searcher].search_soon()
        # An output that is searching can take the others' signals out only with their present taps.
        growth = 0.5 if searcher is not None and moved > _MOVED else 2
        self._gap = int(min(max(growth * self._gap * calm, _LEAST_GAP), _MOST_GAP))
        self.due += self._gap

    def _move(self, output: int) -> float:
        earlier = self._compared_taps[output]
        change = self._streams[output].filter.taps - earlier
        return float(np.vdot(change, change).real / np.vdot(earlier, earlier).real)

    def _distinct(self, outputs: list[int]) -> list[int]:
        if len(outputs) < 2:
            return outputs
        settings = self._streams[0].settings
        count = min(_COMPARED_SYMBOLS + 2 * settings.delay, settings.longest_search)
        kept: dict[int, np.ndarray] = {}
        for output in outputs:
            stream = self._streams[output]
            latest = stream.filter.output_of(stream.filter.taps, 0, count)
            if not any(is_same_signal(latest, rival, settings) for rival in kept.values()):
                kept[output] = latest
        return list(kept)

    def _tell_finders(self) -> int | None:
        """Return the one output that may take a new signal."""
        idle = [k for k in range(len(self._streams)) if k not in self._holders]
        held = {k: self._streams[k].as_other_signal() for k in self._holders}
        for output, finder in enumerate(self._finders):
            finder.others = [signal for k, signal in held.items() if k != output]
            finder.may_search = output not in idle[1:]
            finder.own_find = self._finds[output] if output in held else -1
        return idle[0] if idle else None
