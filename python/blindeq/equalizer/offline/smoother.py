"""Equalizing a record of any length through a channel that moves, in bounded memory.

A stream runs over the record. While it tracks, its own output is final. While it does not, the
latest symbols are held back; once it has settled on a signal, its taps are run back over them.
A burst that is over before the stream has locked gets taps of its own.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from blindeq.dsp.power_edges import SPAN, loud_spans
from blindeq.equalizer import tuning
from blindeq.equalizer.acquisition.finder import SignalFinder
from blindeq.equalizer.acquisition.refinement import refine
from blindeq.equalizer.carrier import extended_carrier, without_phase_noise
from blindeq.equalizer.offline.moving_taps import with_moving_taps
from blindeq.equalizer.offline.runs import runs_of
from blindeq.equalizer.offline.static import StaticChannelFit
from blindeq.equalizer.result import Equalized, dc_as_reported, dispersion_of
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stream.linear import LinearStream
from blindeq.equalizer.stream.states import State
from blindeq.equalizer.targets import DECISIONS

# Short windows flatter themselves, so following the channel has to win clearly.
_MOVING_ADVANTAGE = 0.75
SHORTEST_MOVING = 24  # Symbols a tap. A shorter record keeps one set of taps.
_PIECE_SYMBOLS = 4096
_STEP = 1024  # symbols after which output is released, if nothing else has happened
# Symbols. A disturbance in the last third of a block may show only at the end of the next one.
_LATEST_NOTICE = tuning.LONGEST_BLOCK * 4 // 3
_LOCKED_LAG = _LATEST_NOTICE + tuning.BLOCK // 2  # Older output stands.
_CLEAN_BLOCK = 32  # symbols
# Of the error at which decisions are trusted. A block of junk stays three deviations above it.
_CLEAN_SHARE = 0.8
_BURST_MARGIN = 24  # Symbols around a burst, which hold the echoes of its outermost ones.
# Symbols without lock between two signals that abut, since timing and phase need not carry on.
_BREAK = 2


class FixedLagSmoother:
    """A stream whose output is written late. Times count the stream's output symbols.

    eager: wait less for a lock, take clean output for final at once, and end each `push` with all
        that is final. The pieces' sizes then depend on the chunks, but the symbols do not.
    """

    def __init__(
        self, settings: Settings, finder: SignalFinder | None = None, *, eager: bool = False
    ) -> None:
        self._settings, self._eager = settings, eager
        searched = settings.longest_search // (3 if eager else 1)
        self._patience = searched + 2 * tuning.LONGEST_BLOCK
        self.stream = self._new_stream(self._patience + 2 * _STEP, finder)
        self._leftover = np.zeros((0, settings.inputs), np.complex64)
        self._held = np.zeros(0, np.complex64)  # the output from `_written` on
        self._written = 0
        # Output before `_good_until` came from tracking, and is described by `_good`.
        self._good_until, self._good = 0, self._description()
        self._following = False
        self._settled_at = self._bursts_tried_until = self._finds = 0
        # The ends of the latest block that was judged, of the latest poor one, and of clean output.
        self._judged_until = self._poor_until = self._clean_until = 0
        # An output among others may not take whatever signal a burst holds.
        self._fits_bursts = finder is None
        # The symbols of the record at which the timing jumped, for whoever wants to take them.
        self.slips: deque[int] = deque(maxlen=_PIECE_SYMBOLS)

    @classmethod
    def still(cls, samples: np.ndarray, settings: Settings) -> Equalized:
        """Equalize a record of such samples as this class takes, with one set of taps."""
        return StaticChannelFit(samples, settings).solve()

    def push(self, samples: np.ndarray) -> list[Equalized]:
        """Take samples, and return the pieces of output that are now final."""
        settings, stream, pieces = self._settings, self.stream, []
        samples = np.concatenate([self._leftover, samples.reshape(-1, settings.inputs)])
        while len(samples) >= settings.sps:
            now = stream.filter.now
            step = _STEP if not self._eager else _PIECE_SYMBOLS if self._following else _STEP // 2
            stop = (now // step + 1) * step
            stop = min(stop, self._settled_at) if self._settled_at > now else stop
            symbols = np.empty(min(stop - now, len(samples) // settings.sps), np.complex64)
            before, slips = stream.state, stream.slips
            made = stream.advance(samples, symbols, stop_at_new_state=True)
            self._held = np.append(self._held, symbols[:made])
            samples = samples[made * settings.sps :]
            if stream.slips != slips:
                self.slips.append(now + made - settings.delay)
            if before.is_frozen and stream.state is not before:
                # Up to the block that changed it, the lock was as it had been.
                self._good_until = now + made if before.is_locked else self._good_until
                pieces += self._release(now + made)
            if now + made == stop or stream.state is not before:
                pieces += self._review()
        self._leftover = samples.copy()
        is_due = self._eager and (self._following or stream.frozen)
        return pieces + (self._review() if is_due else [])

    def finish(self) -> list[Equalized]:
        """End the record, and return all that was held back."""
        settings, stream, pieces = self._settings, self.stream, []
        if stream.state is State.LOCKED and not self._following:
            pieces += self._run_back()
        following, stream.frozen = self._following, True
        silence = np.tile(stream.filter.dc.astype(np.complex64), (settings.delay * settings.sps, 1))
        tail, done = np.empty(settings.delay, np.complex64), 0
        while done < tail.size:
            done += stream.advance(silence[done * settings.sps :], tail[done:])
        self._held, now = np.append(self._held, tail), stream.filter.now
        if following:
            self._good_until = now
        else:
            pieces += self._finished_bursts(self._loud_spans(), now)
        return pieces + self._release(now)

    def relearn(self) -> None:
        """Acquire afresh, without dropping the symbols that are held back."""
        self.stream.relearn()
        if self._following:
            self._following, self._good_until = False, self.stream.filter.now

    def _new_stream(self, extra_history: int, finder: SignalFinder | None) -> LinearStream:
        return LinearStream(self._settings, extra_history=extra_history, finder=finder)

    def _fit_burst(self, samples: np.ndarray) -> Equalized:
        return self.still(samples, self._settings)

    def _review(self) -> list[Equalized]:
        stream, settings, now = self.stream, self._settings, self.stream.filter.now
        if stream.frozen:
            self._following, self._good = False, self._description()
            self._good_until = now if stream.locked else self._good_until
            return self._release(now)
        pieces = self._clean_pieces() if self._eager and self._following else []
        if stream.state is not State.LOCKED:
            if self._following:
                self._good_until = now - tuning.BLOCK // 2
            self._following, self._settled_at = False, 0
            pieces += self._release(self._good_until - _LATEST_NOTICE)
            pieces += self._finished_bursts(self._loud_spans(), now - 2 * SPAN)
            return pieces + self._release(now - self._patience)
        if not self._following:
            # Taps from a few more rows will be much better, and so will the carrier.
            waiting = settings.needs_carrier and not stream.has_decisions
            if waiting and stream.filter.clean_rows < settings.longest_search // 3:
                self._settled_at = now + 2 * tuning.BLOCK
                return self._release(now - self._patience)
            pieces = self._run_back()
        self._good_until, self._good = now, self._description()
        return pieces + self._release(now - _LOCKED_LAG)

    def _clean_pieces(self) -> list[Equalized]:
        """Release output that lies on the points, unless the stream may yet object to earlier."""
        now, limit = self.stream.filter.now, self._settings.alphabet.error_limits[DECISIONS]
        first = max(self._judged_until, (now - 2 * _LOCKED_LAG) // _CLEAN_BLOCK * _CLEAN_BLOCK)
        ends = range(first + _CLEAN_BLOCK, now + 1, _CLEAN_BLOCK)
        latest = self._held[first - self._written :][: len(ends) * _CLEAN_BLOCK]
        errors = self._misfit(latest).reshape(-1, _CLEAN_BLOCK).mean(axis=1)
        for end, error in zip(ends, errors, strict=True):
            self._judged_until = end
            if not error < _CLEAN_SHARE * limit:
                self._poor_until = end
            elif end > self._poor_until + _LOCKED_LAG:
                # A block's last few symbols may be junk and yet not spoil it.
                self._clean_until = end - _CLEAN_BLOCK // 4
        self._good_until = max(self._good_until, self._clean_until)
        return self._release(self._clean_until)

    def _run_back(self) -> list[Equalized]:
        """Put the present taps' output in place of the held one, from where it fits better."""
        settings, filter_ = self._settings, self.stream.filter
        now, spans = filter_.now, self._loud_spans()
        onset = int(filter_.clock["clean_from"]) + settings.delay
        pieces = self._finished_bursts(spans, onset)
        rows = self._held.size
        taps, clean = filter_.taps, min(filter_.clean_rows - filter_.offset, rows)
        if clean >= settings.shortest_search:
            # A fit to these rows is centred on them, where the tracker's taps are for their end.
            window = filter_.window(clean, end=now - filter_.offset)
            window.skip_repeats()
            start = window.solve(taps)
            if not window.silent and (fit := refine(window, start)).fitted:
                latest = slice(-tuning.PHASE_MATCH_ROWS, None)
                taps = fit.taps * np.exp(
                    1j * np.angle(np.vdot(fit.output[latest], start.output[latest]))
                )
        again = filter_.output_of(taps, filter_.offset, rows)
        if settings.carrier_recovery:
            known = filter_.recent(min(tuning.BLOCK, rows))[2]
            again *= extended_carrier(settings.alphabet, again, rows - known.size, known).conj()
        kept = (
            min(self._good_until + tuning.BLOCK - self._written, rows)
            if self._good_until > self._written
            else 0
        )
        gained = self._misfit(self._held[:kept]) - self._misfit(again[:kept])
        change = int(np.argmin(np.cumsum(np.append(0, gained))))
        self._held[change:] = again[change:]
        self._good_until = min(self._good_until, self._written + change)
        pieces += self._release(self._good_until)
        if self.stream.finds != self._finds and 0 < self._good_until == self._written:
            pieces += self._release(self._written + _BREAK)
        self._finds = self.stream.finds
        self._good = self._description()
        # The stream places an onset only roughly, and one in noise not at all.
        rise = spans[-1][0] if spans and spans[-1][1] > now - SPAN else -1
        is_onset = rise > max(self._written, onset - tuning.LONGEST_BLOCK)
        pieces += self._release(min(rise if is_onset else onset - 2 * tuning.BLOCK, now))
        self._following, self._good_until, self._poor_until = True, now, now
        self._judged_until = -(-now // _CLEAN_BLOCK) * _CLEAN_BLOCK
        return pieces

    def _samples(self, first: int, end: int) -> np.ndarray:
        """Return the input that outputs `first` to `end` came from, with a row for each symbol."""
        filter_ = self.stream.filter
        return filter_.recent(filter_.now - first + self._settings.delay)[0].T[: end - first]

    def _loud_spans(self) -> list[list[int]]:
        """Return the start and end of each loud span of the held output, and of a little before."""
        first, filter_ = max(self._written - 2 * SPAN, self._settings.delay), self.stream.filter
        if first >= filter_.now:
            return []
        samples = self._samples(first, filter_.now) - filter_.dc_by_column
        powers = np.sum(np.abs(samples).astype(float) ** 2, axis=1)
        return list((first + loud_spans(powers)).tolist())

    def _finished_bursts(self, spans: list[list[int]], until: int) -> list[Equalized]:
        """Release the spans that ended by `until`, if they were locked or can be on their own."""
        pieces = []
        for first, end in spans:
            if end > until or end <= self._bursts_tried_until:
                continue
            self._bursts_tried_until = end + SPAN
            if first < self._good_until and abs(end - self._good_until) < _LATEST_NOTICE:
                self._good_until = end
                pieces += self._release(end + _BURST_MARGIN)
            elif self._fits_bursts and first >= max(self._good_until - SPAN, self._written):
                pieces += self._fitted_alone(first, end)
        return pieces

    def _fitted_alone(self, first: int, end: int) -> list[Equalized]:
        settings, start = self._settings, first - _BURST_MARGIN
        samples = self._samples(start, end + _BURST_MARGIN).reshape(-1, settings.inputs)
        burst = self._fit_burst(samples)
        if not burst.locked:
            return []
        pieces = self._release(max(start, min(self._good_until, first)))
        symbols = burst.symbols[self._written - start :][: self._held.size]
        self._held[: symbols.size] = symbols
        pieces += self._release(first)
        self._good_until, self._good = end, burst
        return pieces + self._release(end + _BURST_MARGIN)

    def _misfit(self, symbols: np.ndarray) -> np.ndarray:
        return np.minimum(
            self._settings.alphabet.misfit(symbols, self._settings.carrier_recovery), 1
        )

    def _description(self) -> Equalized:
        stream = self.stream
        delay, dc = self._settings.delay - stream.filter.offset, dc_as_reported(stream.filter.dc)
        return Equalized(
            self._held[:0], stream.taps, delay, True, 1.0, stream.carrier_offset, dc_offset=dc
        )

    def _release(self, end: int) -> list[Equalized]:
        """Return the held output up to `end`, less the stream's delay at the record's start."""
        pieces, end = [], min(end, self.stream.filter.now)
        for stop, locked in ((min(end, self._good_until), True), (end, False)):
            if stop > self._written:
                count, skip = stop - self._written, max(self._settings.delay - self._written, 0)
                if count > skip:
                    pieces.append(
                        replace(self._good, symbols=self._held[skip:count], locked=locked)
                    )
                self._held, self._written = self._held[count:], stop
        return pieces


def moving_pieces(
    chunks: Iterable[np.ndarray],
    settings: Settings,
    kind: type[FixedLagSmoother] = FixedLagSmoother,
) -> Iterator[Equalized]:
    """Yield the record's symbols in pieces, each locked or unlocked throughout."""

    def tracked(chunks: Iterable[np.ndarray]) -> Iterator[Equalized]:
        return gathered_pieces(_short_pieces(chunks, kind(settings)), settings)

    if settings.real_taps:  # They would need the samples without the carrier that was followed.
        return tracked(chunks)
    return with_moving_taps(runs_of(chunks, tracked, settings.sps), settings)


def gathered_pieces(pieces: Iterable[Equalized], settings: Settings) -> Iterator[Equalized]:
    """Yield a smoother's short pieces as longer ones, with their phase noise taken off."""
    gathered: list[Equalized] = []
    size = 0
    for piece in pieces:
        if gathered and (piece.locked != gathered[0].locked or size >= _PIECE_SYMBOLS):
            yield _finished(gathered, settings)
            gathered, size = [], 0
        gathered.append(piece)
        size += piece.symbols.size
    if gathered:
        yield _finished(gathered, settings)


def _short_pieces(chunks: Iterable[np.ndarray], smoother: FixedLagSmoother) -> Iterator[Equalized]:
    for chunk in chunks:
        yield from smoother.push(chunk)
    yield from smoother.finish()


def _finished(pieces: list[Equalized], settings: Settings) -> Equalized:
    piece = joined_pieces(pieces)
    if not (settings.carrier_recovery and piece.locked):
        return piece
    return replace(piece, symbols=without_phase_noise(settings.alphabet, piece.symbols))


def moving_is_better(
    moving: list[list[Equalized]], still: list[Equalized], settings: Settings
) -> bool:
    """Compare the outputs' pieces with their results from still taps, in any order of signals.

    The measure is the geometric mean of the ratio of their misfits. No lock has a misfit of 1.
    """

    def misfit(symbols: np.ndarray) -> float:
        squares = settings.alphabet.misfit(symbols, settings.carrier_recovery)
        return float(np.mean(np.minimum(squares, 4))) + 1e-6

    ratios = []
    for pieces, fixed in zip(moving, still, strict=True):
        locked = np.concatenate([np.full(piece.symbols.size, piece.locked) for piece in pieces])
        locked[-settings.span :] = False
        if locked.any():
            own = misfit(np.concatenate([piece.symbols for piece in pieces])[locked])
            ratios.append(own / (misfit(fixed.symbols[locked]) if fixed.locked else 1))
        elif fixed.locked:
            ratios.append(1 / misfit(fixed.symbols))
    return math.prod(ratios) < _MOVING_ADVANTAGE ** len(ratios)


def joined_pieces(pieces: list[Equalized]) -> Equalized:
    """Return consecutive pieces as one, described by the locked ones if there are any."""
    locked = [piece for piece in pieces if piece.locked] or pieces
    cost = dispersion_of(np.concatenate([piece.symbols for piece in locked]))
    symbols = np.concatenate([piece.symbols for piece in pieces])
    return replace(locked[-1], symbols=symbols, cost=cost)
