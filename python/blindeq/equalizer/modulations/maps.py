"""The stages at both ends of the plain part of the chain."""

import numpy as np

from blindeq.equalizer.model.dc import BLOCK_SYMBOLS, FEWEST_BLOCKS, DcEstimator
from blindeq.equalizer.modulations.conversion import Conversion
from blindeq.equalizer.segment import FilterState, Segment, join
from blindeq.equalizer.settings import Form, Settings
from blindeq.equalizer.stage import Stage


class InputMap(Stage):
    """Groups samples into symbol periods, and takes a modulation's rotation off them.

    The mixer which does that would make a tone of a DC offset, so the offset comes off first.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self.conversion = settings, Conversion(settings.plain)
        self._leftover = np.zeros((0, settings.inputs), np.complex64)
        self._count, self._frozen = 0, False
        self.relearn()

    def process(self, segment: Segment) -> list[Segment]:
        settings, samples = self._settings, segment.samples
        if self._leftover.size:
            samples = np.concatenate([self._leftover, samples])
        whole = len(samples) // settings.sps * settings.sps
        samples, self._leftover = samples[:whole], samples[whole:].copy()
        if self.conversion.frequency:
            samples = self.conversion.mixed(self._without_dc(samples), self._count)
        self._count += whole
        periods = samples.reshape(-1, settings.plain.sps * settings.inputs)
        return [segment._replace(samples=periods)]

    def relearn(self) -> None:
        self._dc = DcEstimator(BLOCK_SYMBOLS * self._settings.sps, self._settings.inputs)

    def freeze(self, frozen: bool) -> None:
        self._frozen = frozen

    def as_given(self, state: FilterState) -> FilterState:
        """Return the plain filter's state in terms of the user's samples and symbols."""
        modulation, conversion = self._settings.modulation, self.conversion
        if modulation.is_plain:
            return state
        return state._replace(
            taps=conversion.response(state.taps, state.delay) * conversion.gain,
            delay=state.delay // conversion.rails,
            # Real noise has a cost of 2, where complex noise has 1.
            cost=state.cost / (1 + modulation.one_rail),
            carrier_offset=state.carrier_offset * conversion.rails,
            dc_offset=self._dc.offset.astype(complex) if conversion.frequency else state.dc_offset,
        )

    def _without_dc(self, samples: np.ndarray) -> np.ndarray:
        settings = self._settings
        if settings.form is Form.RECORD:
            # All of a record shows its offset, and a short one needs short blocks to do so.
            block = min(BLOCK_SYMBOLS, len(samples) // settings.sps // (2 * FEWEST_BLOCKS))
            self._dc = DcEstimator(max(block, 1) * settings.sps, settings.inputs)
            self._dc.remove(samples)
        elif not self._frozen:
            return self._dc.remove(samples)
        return samples - self._dc.offset


class OutputMap(Stage):
    """Makes the user's symbols of the plain ones. Their rotation counts anew from each preamble.

    A symbol of OQPSK is the plain symbols 2k and 2k + 1. From a preamble that begins on an odd one
    it is 2k - 1 and 2k, which needs no later sample.
    """

    def __init__(self, input_map: InputMap) -> None:
        self._as_given, self._conversion = input_map.as_given, input_map.conversion
        self._word_start = 0  # the plain symbol that has no rotation
        self._odd: Segment | None = None  # half of an OQPSK symbol, which waits for the other
        self._previous = np.zeros(1, np.complex64)  # the plain symbol before that
        self._word_is_next = False

    def process(self, segment: Segment) -> list[Segment]:
        if segment.begins_word:
            self._word_start = segment.start
        symbols = self._conversion.rotated(segment.symbols, segment.start - self._word_start)
        segment = segment._replace(symbols=symbols, filter=self._as_given(segment.filter))
        if self._conversion.rails == 1 or not segment.size:
            return [segment]
        if segment.start % 2 == 0:
            return self._paired(segment)
        # This half completes a symbol of the segment before, unless it is the first of a word.
        first = join([self._odd or segment.silence_before(1), segment.part(0, 1)])
        completed = self._paired(first, is_before_word=segment.begins_word)
        return completed + self._paired(segment.part(1))

    def _paired(self, segment: Segment, is_before_word: bool = False) -> list[Segment]:
        """Pair plain symbols from an even index on."""
        if not segment.size:
            return []
        whole, is_early = segment.size // 2 * 2, self._word_start % 2 and not is_before_word
        self._odd = segment.part(whole) if segment.size > whole else None
        if not whole:
            return []
        rails = np.concatenate([self._previous, segment.symbols[:whole]])
        self._previous, begins_word = rails[-1:], segment.begins_word or self._word_is_next
        self._word_is_next = is_before_word
        paired = segment._replace(
            samples=segment.samples[:whole].reshape(whole // 2, -1),
            symbols=self._conversion.paired(rails[:-1] if is_early else rails[1:]),
            carrier=segment.carrier[:whole:2],
            start=segment.start // 2,
            signal_start=segment.signal_start // 2,
            begins_word=begins_word,
        )
        return [paired]
