"""Every transition of the stream's state machine, taken by a real stream on real signals."""

import re

import numpy as np
import pytest

from blindeq.equalizer.settings import checked_settings
from blindeq.equalizer.stream.linear import LinearStream
from blindeq.equalizer.stream.states import Event, State, next_state
from blindeq.link import random_symbols
from support.data import ROOT
from support.signals import PAPER, noise, receive, sinr_db

LENGTH = 40_000
SENT = random_symbols(LENGTH, seed=1)
SIGNAL = receive(SENT)
NOISE = noise(LENGTH, 2, np.mean(np.abs(SIGNAL) ** 2))
SILENCE = np.zeros(LENGTH)
OTHER_CHANNEL = receive(SENT, [1, 0.5j, -0.3])
NUDGED_CHANNEL = receive(SENT, PAPER + np.array([0, 0, 0.35j, 0, 0, 0, 0]))
FADING = receive(SENT, snr_db=60) + NOISE * np.geomspace(0.05, 1e5, LENGTH)
FADING /= np.sqrt(1 + np.geomspace(0.05, 1e5, LENGTH) ** 2)


class WatchedStream(LinearStream):
    """Notes each change of state. All inputs share one clock, so they can be switched between."""

    def __init__(self, **parameters):
        super().__init__(checked_settings(**parameters))
        self.taken, self.output = [], np.zeros(LENGTH, np.complex64)

    def handle(self, event):
        earlier = self.state
        super().handle(event)
        if self.state is not earlier:
            self.taken.append((earlier, event, self.state))

    def feed(self, source, count, until=None):
        end = self.filter.now + count
        while (now := self.filter.now) < end and self.state is not until:
            samples = np.empty((end - now, self.settings.sps), np.complex64)
            samples[:] = source[now:end].reshape(end - now, -1)
            symbols = self.advance(samples)[1]
            self.output[now : now + symbols.size] = symbols
        assert until in (None, self.state), self.taken
        return self

    def freeze(self, frozen=True):
        self.frozen = frozen
        return self


def searching():
    return WatchedStream().feed(NOISE, 500)


def confirming():
    return searching().feed(SIGNAL, 3000, until=State.CONFIRMING)


def locked():
    return confirming().feed(SIGNAL, 3000)


def holding():
    return locked().feed(NOISE, 500, until=State.HOLDING)


def frozen():
    return locked().feed(NOISE, 1000).freeze()


def frozen_locked():
    return locked().freeze()


def outshone():
    """A clean signal begins between the samples of a poor one, where the taps do not show it."""
    poor, clean = receive(SENT, [1], 5), random_symbols(LENGTH, seed=2)
    between = np.where(np.arange(LENGTH) < 1500, noise(LENGTH, 3), clean)
    stream = WatchedStream(num_taps=42, sps=2)
    return stream.feed(np.column_stack([poor, between]), 15_000)


def lost_on_trial():
    """The level stays, so only the evidence can end the trial."""
    return WatchedStream().feed(SENT, 500, until=State.CONFIRMING).feed(noise(LENGTH, 3), 1000)


SCENARIOS = {
    (State.SEARCHING, Event.FOUND, State.CONFIRMING): confirming,
    (State.SEARCHING, Event.RETURNED, State.CONFIRMING): lambda: (
        locked().feed(SIGNAL, 16_000).feed(SILENCE, 1000).feed(SIGNAL, 500)
    ),
    (State.SEARCHING, Event.FREEZE, State.FROZEN): frozen,
    (State.CONFIRMING, Event.CONFIRMED, State.LOCKED): locked,
    (State.CONFIRMING, Event.LOST, State.SEARCHING): lost_on_trial,
    (State.CONFIRMING, Event.DISTURBED, State.SEARCHING): lambda: confirming().feed(SILENCE, 500),
    (State.CONFIRMING, Event.FREEZE, State.FROZEN): lambda: confirming().freeze(),
    (State.LOCKED, Event.DISTURBED, State.HOLDING): holding,
    (State.LOCKED, Event.LOST, State.SEARCHING): lambda: (
        WatchedStream().feed(FADING, 3000, State.LOCKED).feed(FADING, 20_000, State.SEARCHING)
    ),
    (State.LOCKED, Event.FOUND, State.CONFIRMING): outshone,
    (State.LOCKED, Event.FREEZE, State.FROZEN_LOCKED): frozen_locked,
    (State.HOLDING, Event.RETURNED, State.LOCKED): lambda: locked().feed(2 * SIGNAL, 1000),
    (State.HOLDING, Event.REFITTED, State.LOCKED): lambda: locked().feed(NUDGED_CHANNEL, 2000),
    (State.HOLDING, Event.FOUND, State.CONFIRMING): lambda: locked().feed(OTHER_CHANNEL, 2000),
    (State.HOLDING, Event.LOST, State.SEARCHING): lambda: holding().feed(NOISE, 500),
    (State.HOLDING, Event.FREEZE, State.FROZEN_LOCKED): lambda: holding().freeze(),
    (State.FROZEN, Event.CONFIRMED, State.FROZEN_LOCKED): lambda: frozen().feed(SIGNAL, 1000),
    (State.FROZEN, Event.THAW, State.SEARCHING): lambda: frozen().freeze(False),
    (State.FROZEN_LOCKED, Event.LOST, State.FROZEN): lambda: frozen_locked().feed(NOISE, 1000),
    (State.FROZEN_LOCKED, Event.THAW, State.HOLDING): lambda: frozen_locked().freeze(False),
}
RESETS = {
    (State.CONFIRMING, Event.RESET, State.SEARCHING): confirming,
    (State.LOCKED, Event.RESET, State.SEARCHING): locked,
    (State.HOLDING, Event.RESET, State.SEARCHING): holding,
    (State.FROZEN_LOCKED, Event.RESET, State.FROZEN): frozen_locked,
}


def name_of(transition):
    return "-".join(part.name for part in transition)


def test_each_transition_in_the_table_has_a_scenario():
    table = {(state, event, next_state(state, event)) for state in State for event in Event}
    assert {move for move in table if move[0] is not move[2]} == {*SCENARIOS, *RESETS}


def test_the_diagram_shows_the_same_transitions():
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    drawn = {
        (State[earlier], Event[event], State[later])
        for earlier, later, events in re.findall(r"(\w+) --> (\w+): (.+)", text)
        for event in events.split(", ")
    }
    assert drawn == {*SCENARIOS, *RESETS}


@pytest.mark.parametrize("transition", SCENARIOS, ids=name_of)
def test_a_transition_is_taken_and_leaves_a_stream_that_works(transition):
    stream = SCENARIOS[transition]()
    assert transition in stream.taken, [name_of(move) for move in stream.taken]
    stream.freeze(False).feed(SILENCE, 500)
    assert stream.state is State.SEARCHING
    end = stream.feed(SIGNAL, 4000).filter.now
    assert stream.state is State.LOCKED
    delay = stream.settings.delay + np.abs(PAPER).argmax()
    assert sinr_db(stream.output, SENT, delay, end - 1000, end) > 18


@pytest.mark.parametrize("transition", RESETS, ids=name_of)
def test_a_reset_goes_back_to_the_first_taps(transition):
    stream = RESETS[transition]()
    stream.relearn()
    assert stream.taken[-1] == transition
    np.testing.assert_array_equal(stream.filter.taps, stream.settings.centre_tap())
    assert stream.freeze(False).feed(SIGNAL, 3000).state is State.LOCKED


@pytest.mark.parametrize("constellation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("outage", [NOISE, 0.01 * NOISE, SILENCE], ids=["noise", "quiet", "zeros"])
def test_frozen_taps_on_a_clean_signal_lose_lock_and_regain_it(constellation, outage):
    signal = receive(random_symbols(LENGTH, constellation, seed=1), [1, 0.3j], snr_db=35)
    stream = WatchedStream(constellation=constellation).feed(signal, 3000).freeze()
    assert stream.feed(signal, 1000).state is State.FROZEN_LOCKED
    assert stream.feed(outage, 500).state is State.FROZEN
    assert stream.feed(outage, 3000).taken[-1][1] is Event.LOST
    assert stream.feed(signal, 500).state is State.FROZEN_LOCKED


@pytest.mark.parametrize("is_frozen", [False, True])
@pytest.mark.parametrize("outage", [0.01 * NOISE, SILENCE], ids=["quiet", "zeros"])
def test_a_gap_ends_lock_though_it_takes_the_dc_offset_with_it(outage, is_frozen):
    stream = WatchedStream().feed(SIGNAL + 0.5, 4000).freeze(is_frozen)
    assert stream.locked and stream.filter.dc == pytest.approx(0.5, abs=0.05)
    assert not stream.feed(outage, 1000).locked
    assert not stream.feed(outage, 3000).locked
    assert stream.feed(SIGNAL + 0.5, 1000).locked
