"""The stream's states, and every transition between them. CONTRIBUTING.md draws them."""

from enum import IntEnum

NEVER = 2**62  # as a time


class State(IntEnum):
    """What the stream is doing with its taps."""

    SEARCHING = 0  # no signal: the last good taps are held, at unit gain, while searches run
    CONFIRMING = 1  # new taps are tracking, and output that they have not seen must earn lock
    LOCKED = 2  # the taps are tracking, and each good block saves them as the last good ones
    HOLDING = 3  # just disturbed: as SEARCHING, but lock and timing stand until the eye closes
    FROZEN = 4  # the user holds the taps and their gain; lock is still judged
    FROZEN_LOCKED = 5

    @property
    def is_locked(self) -> bool:
        return self in (State.LOCKED, State.HOLDING, State.FROZEN_LOCKED)

    @property
    def is_tracking(self) -> bool:
        return self in (State.CONFIRMING, State.LOCKED)

    @property
    def is_frozen(self) -> bool:
        return self in (State.FROZEN, State.FROZEN_LOCKED)


class Event(IntEnum):
    """What happened."""

    NONE = 0
    # From the monitor.
    CONFIRMED = 1  # the evidence for a signal is enough to lock
    LOST = 2  # that evidence has run out
    DISTURBED = 3  # the error or the level jumped
    RETURNED = 4  # the held taps fit the input again
    INPUT_CHANGED = 5  # with the taps held, something new has begun
    ERROR_CHANGED = 6  # while tracking, it rose or fell by more than chance
    # From the tracker.
    REFIT_NEEDED = 7  # a sign of a better delay, of DC, or of echoes that a bypass leaves
    # From a search.
    FOUND = 8  # taps for a signal whose timing does not carry on the output's so far
    REFITTED = 9  # taps that carry on the locked output's timing
    # From the user.
    FREEZE = 10
    THAW = 11
    RESET = 12


_TRANSITIONS = {
    State.SEARCHING: {
        Event.FOUND: State.CONFIRMING,
        Event.RETURNED: State.CONFIRMING,
        Event.FREEZE: State.FROZEN,
    },
    State.CONFIRMING: {
        Event.CONFIRMED: State.LOCKED,
        Event.LOST: State.SEARCHING,
        Event.DISTURBED: State.SEARCHING,
        Event.FREEZE: State.FROZEN,
        Event.RESET: State.SEARCHING,
    },
    State.LOCKED: {
        Event.DISTURBED: State.HOLDING,
        Event.LOST: State.SEARCHING,
        Event.FOUND: State.CONFIRMING,
        Event.FREEZE: State.FROZEN_LOCKED,
        Event.RESET: State.SEARCHING,
    },
    State.HOLDING: {
        Event.RETURNED: State.LOCKED,
        Event.REFITTED: State.LOCKED,
        Event.FOUND: State.CONFIRMING,
        Event.LOST: State.SEARCHING,
        Event.FREEZE: State.FROZEN_LOCKED,
        Event.RESET: State.SEARCHING,
    },
    State.FROZEN: {
        Event.CONFIRMED: State.FROZEN_LOCKED,
        Event.THAW: State.SEARCHING,
    },
    State.FROZEN_LOCKED: {
        Event.LOST: State.FROZEN,
        Event.THAW: State.HOLDING,
        Event.RESET: State.FROZEN,
    },
}


def next_state(state: State, event: Event) -> State:
    """Return the state after an event. One that the table does not list changes nothing."""
    return _TRANSITIONS[state].get(event, state)
