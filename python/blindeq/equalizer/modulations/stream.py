"""The stream for a modulation: a plain stream, with a conversion on either side."""

from collections import deque
from typing import Any

import numpy as np

from blindeq.equalizer.array.stream import ArrayStream
from blindeq.equalizer.detection.linear_stage import LinearStage
from blindeq.equalizer.detection.preamble_stream import MOST_FOUND, PreambleStream
from blindeq.equalizer.detection.stages import Stage, last_stage
from blindeq.equalizer.modulations.conversion import Conversion, from_parts
from blindeq.equalizer.modulations.estimates import ConvertedEstimates, plain_estimates
from blindeq.equalizer.modulations.mixer import Mixer
from blindeq.equalizer.modulations.rail_stream import RailStream
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stream.linear import LinearStream


class ModulatedStream:
    """Has the face of a last stage, and of the linear stream behind it."""

    def __init__(
        self,
        settings: Settings,
        first_taps: list[np.ndarray | None],
        detector: str,
        preamble: np.ndarray | None,
    ) -> None:
        self._conversion = conversion = Conversion(settings)
        self._modulation, plain = settings.modulation, conversion.plain
        taps = [None if each is None else conversion.plain_taps(each) for each in first_taps]
        self._stream: LinearStream | ArrayStream
        self._stage: Stage | ArrayStream
        if self._modulation.one_rail:
            self._stream = RailStream(plain, taps[0], unipolar=self._modulation.unipolar)
            self._stage = LinearStage(self._stream)
        elif settings.inputs > 1:
            self._stream = self._stage = ArrayStream(plain, taps)
        else:
            self._stream = LinearStream(plain, taps[0])
            word = None if preamble is None else conversion.plain_word(preamble)
            self._stage = last_stage(self._stream, detector, word)
        self._mixer, self.delay = Mixer(conversion), -(-self._stage.delay // conversion.rails)
        # A row that waits, so that the delay is a whole number of symbols.
        self._waiting = np.zeros(self._stage.delay % conversion.rails, np.complex64)
        self._now, self._unturned_at = 0, self.delay
        self._found: deque[int] = deque(maxlen=MOST_FOUND)

    def advance(
        self, samples: np.ndarray, symbols: np.ndarray, *, stop_at_new_taps: bool = False
    ) -> int:
        """Fill `symbols` up to the next event, and return how many were made."""
        sps, done, before = self._conversion.settings.sps, 0, self._status()
        while done < symbols.shape[-1]:
            count = min(symbols.shape[-1] - done, self._mixer.room // sps)
            part = samples[done * sps : (done + count) * sps]
            rows = self._rows(self._mixer.converted(part), symbols.shape[:-1], stop_at_new_taps)
            made = rows.shape[-1] // self._conversion.rails
            self._mixer.move_on(part[: made * sps])
            self._put_out(rows, symbols[..., done : done + made])
            done += made
            if stop_at_new_taps or self._status() != before:
                break
        return done

    def _status(self) -> bytes:
        return np.array([self.locked, self.slips]).tobytes()

    def _rows(self, samples: np.ndarray, shape: tuple[int, ...], stop: bool) -> np.ndarray:
        """Return the plain output up to the end of the symbol in which an event falls."""
        sps = self._conversion.plain.sps
        rows = np.empty((*shape, len(samples) // sps), np.complex64)
        made = self._stage.advance(samples, rows, stop_at_new_taps=stop)
        if made % self._conversion.rails:
            made += self._stage.advance(samples[made * sps :], rows[made : made + 1])
        if self._waiting.size:
            rows = np.append(self._waiting, rows[:made])
            self._waiting = rows[made:]
        return rows[..., :made]

    def _put_out(self, rows: np.ndarray, symbols: np.ndarray) -> None:
        """Turn the rows into symbols. The turns count anew from each preamble."""
        stage = self._stage
        symbols[:] = self._conversion.symbols(rows, self._now - self._unturned_at)
        for self._unturned_at in stage.take_found() if isinstance(stage, PreambleStream) else ():
            first = max(self._unturned_at - self._now, 0)
            index = self._now + first - self._unturned_at
            symbols[first:] = self._conversion.symbols(rows[first:], index)
            self._found.append(self._unturned_at)
        self._now += symbols.shape[-1]

    def mark(self, sample: int) -> None:
        """Expect the preamble from this sample on, counted from the next to come."""
        assert isinstance(self._stage, PreambleStream)
        self._stage.mark(sample)

    def take_found(self) -> list[int]:
        """Return the output symbols at which preambles began, and forget them."""
        return [self._found.popleft() for _ in range(len(self._found))]

    def relearn(self) -> None:
        self._mixer.forget()
        self._stage.relearn()

    def estimates(self) -> ConvertedEstimates:
        stream = self._stream
        plain = (
            plain_estimates(stream) if isinstance(stream, RailStream) else self._stage.estimates()
        )
        return ConvertedEstimates(plain, self._conversion)

    @property
    def taps(self) -> np.ndarray:
        stream, taps = self._stream, self._stream.taps
        if isinstance(stream, RailStream):
            taps = (from_parts(taps) * stream.carrier_phasor).conj()
        lag = 0 if isinstance(stream, ArrayStream) else stream.settings.delay - stream.filter.offset
        return self._conversion.response(taps, lag) * self._conversion.gain

    @property
    def locked(self) -> Any:
        return self._stage.locked

    @property
    def slips(self) -> Any:
        return self._stage.slips

    @property
    def cost(self) -> Any:
        return self._conversion.cost(self._stream.cost)

    @property
    def carrier_offset(self) -> Any:
        return self._stream.carrier_offset * self._conversion.rails

    @property
    def dc_offset(self) -> Any:
        return self._conversion.dc_offset(self._mixer.dc, self._stream.dc_offset)

    @property
    def frozen(self) -> bool:
        return self._stream.frozen

    @frozen.setter
    def frozen(self, frozen: bool) -> None:
        self._stream.frozen = self._mixer.frozen = frozen
