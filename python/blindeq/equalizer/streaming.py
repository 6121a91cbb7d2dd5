"""The streaming equalizer."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from blindeq._checks import flag, whole_number
from blindeq.equalizer.array.separator import filters_in
from blindeq.equalizer.chain import build_chain
from blindeq.equalizer.segment import FilterState, Segment, SegmentQueue
from blindeq.equalizer.settings import checked_settings
from blindeq.equalizer.shapes import one_or_all, samples_by_time

# Samples that go down the chain at once. They stay in the processor's cache from stage to stage.
_MOST_SAMPLES = 32768
# Places of words that are kept for a caller, who may never ask.
_MOST_WORDS = 65536


class _Output:
    """The symbols of one output that the chain has made, and what held for the last one taken."""

    def __init__(self) -> None:
        self.queue, self.latest = SegmentQueue(), Segment(np.zeros((0, 1)))
        self.status = False, 0  # lock and slips
        self.words: deque[int] = deque(maxlen=_MOST_WORDS)
        self._taken = self._unlocked_until = 0

    @property
    def next_status(self) -> tuple[bool, int]:
        oldest = self.queue.segments[0]
        return oldest.locked and self._taken >= self._unlocked_until, oldest.slips

    def take(self, symbols: np.ndarray) -> None:
        """Fill `symbols` from the oldest segment."""
        self.status, (self.latest,) = self.next_status, self.queue.take(symbols.size)
        symbols[:] = self.latest.symbols
        if self.latest.begins_word:
            self.words.append(self._taken)
        self._taken += symbols.size

    def end_lock(self, on_their_way: int) -> None:
        """Report no lock from now on, whatever the symbols that are on their way say."""
        self.status = False, self.status[1]
        self._unlocked_until = self._taken + self.queue.size + on_their_way


class Equalizer:
    """A causal blind equalizer with no step size.

    It finds its taps by exact coordinate descent on the constant-modulus cost, the sum of
    (|y|^2 - 1)^2 over a window, and then tracks them. Its output y is
    `convolve(samples - dc_offset, taps)`, decimated by `sps` and delayed, at unit symbol power,
    whatever the input's scale and however it is cut into chunks.

    num_taps: the filter's length, in input samples.
    sps: input samples for each symbol.
    constellation: a name in `blindeq.link.CONSTELLATIONS`, such as "16qam", "cm" (any constant
        envelope), an array of points or a GNU Radio constellation. "oqpsk" needs an even `sps`.
        It, "ook" and "pi/2-bpsk" keep only a real part of the filter's output, and always recover
        the carrier.
    window, hop: symbols in a sliding window, and between its solves, to use in place of the
        tracker. With both None, the tracker follows the channel.
    rule: the order of the coordinates: "cyclic", "random" or "greedy".
    carrier_recovery: also remove the carrier's frequency and phase.
    taps: `num_taps` taps to start from.
    detector: "linear", "dfe" (decision feedback) or "sequence". The last two learn the channel
        from the linear output, replace that output where they do better, and recover the carrier.
    preamble: known symbols that recur in the stream. The equalizer trains on them, recovers the
        carrier, and rotates the output so that they come out as given.
    num_inputs, num_outputs: antennas or polarizations to combine, with `num_taps` taps on each,
        and signals to take from them. Samples are then (inputs, n) and `taps` (inputs, num_taps).
        With several outputs, symbols, `taps` and each measurement gain a first axis for them.

    One thread at a time may use an equalizer.

    >>> from blindeq.link import apply_channel, random_symbols
    >>> received = apply_channel(random_symbols(3000, seed=1), [0.4, 1, -0.7], snr_db=25, seed=2)
    >>> equalizer = Equalizer(num_taps=21)
    >>> equalizer.process(received).size, equalizer.locked
    (3000, True)
    """

    def __init__(
        self,
        num_taps: int = 21,
        sps: int = 1,
        constellation: Any = "qpsk",
        window: int | None = None,
        hop: int | None = None,
        rule: str = "cyclic",
        carrier_recovery: bool = False,
        *,
        taps: Any = None,
        detector: str = "linear",
        preamble: Any = None,
        num_inputs: int = 1,
        num_outputs: int = 1,
    ) -> None:
        self._settings = checked_settings(
            *(num_taps, sps, constellation, window, hop, rule, carrier_recovery),
            num_inputs=num_inputs,
            num_outputs=num_outputs,
            detector=detector,
            preamble=preamble,
            taps=taps,
        )
        self._frozen = False
        self.reset()

    def reset(self) -> None:
        """Return to the state at construction, ready for a new stream."""
        settings = self._settings
        self._chain = build_chain(settings)
        self._chain.stages.freeze(self._frozen)
        self._filters = filters_in(self._chain.linear_filter)
        self._outputs = [_Output() for _ in range(settings.outputs)]
        self._leftover = np.zeros((0, settings.inputs), np.complex64)
        # Symbols whose samples the chain has had, and those of them that the caller has.
        self._given = self._taken = 0
        self._segments: Iterator[Segment] = iter(())

    def process(self, samples: Any) -> np.ndarray:
        """Return the next complex64 symbols: n // sps of them in all, after n samples in all."""
        samples, sps = samples_by_time(samples, self._settings.inputs), self._settings.sps
        if self._leftover.size:
            samples = np.concatenate([self._leftover, samples])
        count, done = len(samples) // sps, 0
        self._leftover = samples[count * sps :].copy()
        symbols = np.empty((len(self._outputs), count), np.complex64)
        while done < count:
            done += self._fill(samples[done * sps :], symbols[:, done:], False)
        return symbols if len(symbols) > 1 else symbols[0]

    def advance(self, samples: Any, symbols: np.ndarray, *, stop_at_new_taps: bool = False) -> int:
        """Like `process`, but fill the start of `symbols`, stop at an event, and return the count.

        `locked` and `slips` change only after the last symbol made, and with `stop_at_new_taps`
        so do `taps`. Each symbol uses `sps` samples: pass the rest again.
        """
        samples, outputs = samples_by_time(samples, self._settings.inputs), len(self._outputs)
        by_output = symbols if outputs > 1 else symbols[None]
        fits = by_output.ndim == 2 and len(by_output) == outputs
        if symbols.dtype != np.complex64 or not fits or not by_output[0].flags.carray:
            each = f" for each of {outputs} outputs" * (outputs > 1)
            raise ValueError(f"symbols must be a contiguous, writable vector of complex64{each}")
        if self._leftover.size:
            raise ValueError("advance cannot follow a call of process that ended within a symbol")
        if stop_at_new_taps and outputs > 1:
            raise ValueError("stop_at_new_taps needs a single output: read taps between calls")
        count = len(samples) // self._settings.sps
        return self._fill(samples, by_output[:, :count], stop_at_new_taps)

    def _fill(self, samples: np.ndarray, symbols: np.ndarray, stop_at_new_taps: bool) -> int:
        """Fill `symbols`, (outputs, n), up to the next event.

        The chain runs only as far as its segments are read, so the filter stops at its event too.
        """
        outputs, settings, first = self._outputs, self._settings, self._taken
        linear, end, sps = self._filters[0], first + symbols.shape[1], settings.sps
        linear.stops_at_new_taps, has_changed = stop_at_new_taps, False
        while self._taken < end and not has_changed:
            done = self._taken - first
            if self._given == self._taken:
                count = min(end - self._taken, _MOST_SAMPLES // sps)
                part = samples[done * sps : (done + count) * sps]
                self._segments = iter(self._chain.stages.process(Segment(part)))
                self._given += count
            while not all(each.queue.size for each in outputs):
                segment = next(self._segments)
                outputs[segment.output].queue.append(segment)
            has_changed = any(each.next_status != each.status for each in outputs)
            sizes = (each.queue.segments[0].size for each in outputs)
            count = 1 if has_changed else min(end - self._taken, *sizes)
            for output, row in zip(outputs, symbols, strict=True):
                output.take(row[done : done + count])
            self._taken += count
            if self._given == self._taken:
                next(self._segments, None)  # lets each stage finish its work on these samples
            if stop_at_new_taps:
                has_changed |= self._taken == self._in_symbols(linear.stream.filter.now)
        return self._taken - first

    def mark_preamble(self, sample: int) -> None:
        """Say that the preamble begins at this index of the samples that are yet to be given."""
        settings = self._settings
        if settings.preamble is None:
            raise ValueError("mark_preamble needs the known symbols: give the parameter preamble")
        sample = whole_number("sample", sample, 0) + len(self._leftover)
        for linear in self._filters:
            linear.mark((self._taken * settings.sps + sample) // settings.plain.sps)

    def take_preambles(self) -> list[Any]:
        """Return where preambles began since the last call, in output symbols from the start.

        With several outputs there is a list for each.
        """
        found = [[each.words.popleft() for _ in range(len(each.words))] for each in self._outputs]
        return found if len(found) > 1 else found[0]

    def relearn(self) -> None:
        """Start again from the first taps, without dropping the symbols that are on their way."""
        self._chain.stages.relearn()
        for output in self._outputs:
            output.end_lock(self.delay - self._in_symbols(self._chain.linear_filter.delay))

    def _in_symbols(self, plain: int) -> int:
        return plain // self._settings.modulation.rails_per_symbol

    def _filter_states(self) -> list[FilterState]:
        return [self._chain.input_map.as_given(each.stream.describe()) for each in self._filters]

    @property
    def taps(self) -> np.ndarray:
        """A copy of the taps, in convolution order and with no conjugate."""
        return one_or_all([one_or_all(each.taps) for each in self._filter_states()])

    @property
    def delay(self) -> int:
        """The symbol that the strongest path brings at input k * sps leaves at output k + delay."""
        return -self._in_symbols(-self._chain.stages.delay)

    @property
    def locked(self) -> Any:
        """Whether the recent output is a signal and the taps are fit for it."""
        return one_or_all([each.status[0] for each in self._outputs])

    @property
    def cost(self) -> Any:
        """The variance of the recent |y|^2 over its squared mean: 0 for clean PSK, 1 for noise."""
        return one_or_all([each.cost for each in self._filter_states()])

    @property
    def sinr_db(self) -> Any:
        """The recent output's signal over its noise and interference, or NaN if there is none."""
        estimates = [each.latest.estimates for each in self._outputs]
        return one_or_all([each.sinr_db if each else math.nan for each in estimates])

    @property
    def channel(self) -> np.ndarray:
        """The response to one symbol at the input's rate, up to delay and phase, or nothing."""
        estimates = self._outputs[0].latest.estimates
        return estimates.channel if estimates else np.zeros(0, complex)

    @property
    def carrier_offset(self) -> Any:
        """The offset that carrier recovery is removing, in cycles a symbol; 0 without it."""
        return one_or_all([each.carrier_offset for each in self._filter_states()])

    @property
    def dc_offset(self) -> Any:
        """What is being taken off the samples before the taps; 0 unless they show a DC offset."""
        return one_or_all([one_or_all(each.dc_offset) for each in self._filter_states()])

    @property
    def slips(self) -> Any:
        """How often the timing had to jump while locked, as a drifting sample clock makes it."""
        return one_or_all([each.status[1] for each in self._outputs])

    @property
    def frozen(self) -> bool:
        """While set, the taps and their gain stay as they are."""
        return self._frozen

    @frozen.setter
    def frozen(self, frozen: bool) -> None:
        self._frozen = flag("frozen", frozen)
        self._chain.stages.freeze(self._frozen)
