"""The stage that decides `locked` for every form, and gives each segment its estimates.

Lock needs two things. There must be a signal, which the linear filter's monitor or the detector
has to find, since only they know which symbols the taps were fitted to. And where the carrier is
recovered, that signal must look like the constellation: an envelope also evens out at the wrong
symbol rate, with the wrong constellation, and with a carrier that is not in hand.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from blindeq.dsp.power_edges import power_edges
from blindeq.equalizer.estimates import Estimates, in_two_dimensions, interior
from blindeq.equalizer.history import split
from blindeq.equalizer.model.channel import LONGEST_FIT
from blindeq.equalizer.model.quality import (
    BLOCK,
    MOST_EVIDENCE,
    block_evidence,
    dispersion_of,
    point_quality,
    ring_quality,
)
from blindeq.equalizer.model.targets import DECISIONS
from blindeq.equalizer.periodicity import SHORTEST_LAG, find_period
from blindeq.equalizer.segment import Segment, Timing, join
from blindeq.equalizer.settings import Form, Settings
from blindeq.equalizer.stage import Stage

# A shorter signal shows no clock line even at the right rate.
SYMBOLS_FOR_A_LINE = 1024
_JUDGED_SYMBOLS = 512
# Symbols between checks of a live output. The first gap lets dense QAM settle, and it doubles for
# as long as the checks pass.
_SHORTEST_GAP, _LONGEST_GAP = 1024, 65536
# Nats a symbol by which the rings alone may seem to fit better by chance.
_CHANCE_EVIDENCE = 0.08
# Locked symbols have a power near 1, and the quiet beside them has less than this.
_LEAST_POWER = 0.4
# Shares of the power: in the mean of a bare carrier, and common to two samples of one symbol.
_BARE_CARRIER, _SAME_SYMBOL = 0.8, 0.35
# Twice the true rate gives a fair eye, with every symbol twice, but not an EVM as low as this.
_UNDOUBTED_EVM = 0.15
# More segments than this are joined, so that tiny calls cost no more than large ones.
_MOST_SEGMENTS = 16


class LockJudge(Stage):
    """A live output is judged by its past. With a recording, the verdict covers what was judged."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._has_hindsight = settings, settings.form in (Form.FILE, Form.RECORD)
        self._checks_points = settings.carrier_recovery
        self._recent: list[Segment] = []
        self._fits, self._gap, self._until_check = True, _SHORTEST_GAP, _SHORTEST_GAP

    def process(self, segment: Segment) -> list[Segment]:
        if self._has_hindsight:
            return [self._with_estimates(part) for part in self._judged_whole(segment)]
        if not (segment.has_signal and self._checks_points):
            self._fits, self._gap, self._until_check = True, _SHORTEST_GAP, _SHORTEST_GAP
            return [self._with_estimates(segment._replace(locked=segment.has_signal))]
        judged = []
        while segment.size:
            part, segment = segment.part(0, self._until_check), segment.part(self._until_check)
            judged.append(self._with_estimates(part._replace(locked=self._fits)))
            self._until_check -= part.size
            if not self._until_check:
                self._check(Estimates(self._settings, self._recent).symbols(_JUDGED_SYMBOLS))
        return judged

    def _with_estimates(self, segment: Segment) -> Segment:
        oldest = max(segment.signal_start, segment.end - LONGEST_FIT)
        recent = [each for each in self._recent if each.end > oldest]
        if len(recent) > _MOST_SEGMENTS:
            recent = [join(recent).part(max(oldest - recent[0].start, 0))]
        self._recent = [*recent, segment]
        return segment._replace(estimates=Estimates(self._settings, self._recent))

    def _check(self, symbols: np.ndarray) -> None:
        """Judge a live output's latest symbols, unless they are few or only an idle pattern."""
        size, lags = symbols.size, (SHORTEST_LAG, self._settings.longest_period)
        if size == _JUDGED_SYMBOLS:
            fits = self._shows_points(symbols, Timing.TRUSTED)
            if fits or not find_period(split(symbols), size, *lags, False):
                self._fits = fits
        self._gap = min(2 * self._gap, _LONGEST_GAP) if self._fits else _SHORTEST_GAP
        self._until_check = self._gap

    def _judged_whole(self, segment: Segment) -> Iterator[Segment]:
        """Yield a segment in parts, since one set of taps serves a burst and the noise by it."""
        runs = _signal_runs(segment, self._settings) if segment.has_signal else []
        for first, end, is_signal in runs or [(0, segment.size, False)]:
            part, latest = segment.part(first, end), self._recent[-1] if self._recent else None
            continues = bool(latest and latest.locked and is_signal and not first)
            # The last few symbols of a lock say less than all those before them did.
            is_tail = continues and part.size < _JUDGED_SYMBOLS
            locked = is_signal and (is_tail or self._is_believed(part))
            start = latest.signal_start if latest and continues and locked else part.start
            cost = dispersion_of(part.symbols[interior(part.size, self._settings)])
            state = part.filter._replace(cost=cost)
            yield part._replace(locked=locked, signal_start=start, filter=state)

    def _is_believed(self, run: Segment) -> bool:
        symbols, timing = run.symbols, run.timing
        if not self._checks_points:
            return True
        if abs(symbols.sum()) ** 2 > _BARE_CARRIER * np.vdot(symbols, symbols).real * run.size:
            return False
        if timing is Timing.DOUBTED and run.size < SYMBOLS_FOR_A_LINE:
            timing = Timing.UNCHECKED
        middle = symbols[interior(run.size, self._settings)]
        # A stretch may lack the carrier for a while, so up to five are tried, from the middle out.
        spare = max(middle.size - _JUDGED_SYMBOLS, 0)
        places = (0.5, 0.25, 0.75, 0, 1)[: 1 + spare // _JUDGED_SYMBOLS]
        stretches = (middle[int(place * spare) :][:_JUDGED_SYMBOLS] for place in places)
        return any(self._shows_points(each, timing) for each in stretches)

    def _shows_points(self, symbols: np.ndarray, timing: Timing) -> bool:
        """Return whether derotated symbols are those of the constellation, in noise."""
        correlation = abs(np.vdot(symbols[1:], symbols[:-1])) / (
            np.vdot(symbols, symbols).real + 1e-30
        )
        alphabet, symbols = in_two_dimensions(self._settings, symbols)
        error, limit = alphabet.mean_error(symbols), alphabet.error_limits[DECISIONS]
        # Unscrambled data are correlated too, so a wide open eye needs no more proof.
        if error < min(0.6 * limit, _UNDOUBTED_EVM**2 if timing is Timing.DOUBTED else 1):
            return True
        if timing is not Timing.TRUSTED and correlation > _SAME_SYMBOL:
            return False
        if error < limit or timing is Timing.DOUBTED:
            return bool(error < limit)
        # The right points explain all that their rings do and more, even through cycle slips.
        points, rings = point_quality(alphabet, symbols), ring_quality(alphabet, symbols)
        return rings.evidence < 2 * max(points.evidence, 0) + _CHANCE_EVIDENCE


def _signal_runs(segment: Segment, settings: Settings) -> list[tuple[int, int, bool]]:
    """Return the first symbol and the end of each run of signal or of noise, and which it is."""
    powers = np.abs(np.nan_to_num(segment.samples)).astype(float) ** 2
    # Between this signal's own cost, which unusual data can raise, and that of noise.
    threshold = max(settings.lock_threshold, min((1 + segment.filter.cost) / 2, 0.9))
    runs = []
    for start, stop in itertools.pairwise(power_edges(powers.mean(axis=1)).tolist()):
        edges = np.linspace(start, stop, max(round((stop - start) / BLOCK), 1) + 1).astype(int)
        labels = _likeliest_labels(_evidence(segment.symbols, edges, threshold, settings))
        bounds = [0, *np.flatnonzero(np.diff(labels)) + 1, labels.size]
        runs += [
            (int(edges[a]), int(edges[b]), bool(labels[a])) for a, b in itertools.pairwise(bounds)
        ]
    return runs


def _evidence(
    symbols: np.ndarray, edges: np.ndarray, threshold: float, settings: Settings
) -> list[float]:
    """Return the evidence for a signal in each block, weighed as the stream's monitor does."""
    symbols, alphabet = symbols[edges[0] : edges[-1]], settings.alphabet
    power, counts = np.abs(symbols).astype(float) ** 2, np.diff(edges)
    errors = alphabet.errors(symbols) if settings.carrier_recovery else np.full(power.size, np.inf)
    sums = np.add.reduceat([power, power**2, errors], edges[:-1] - edges[0], axis=1)
    power, fourth, errors = sums / counts
    costs = np.where(power > _LEAST_POWER, np.minimum(fourth / (power**2 + 1e-30) - 1, 2), 2)
    blocks = zip(costs, errors < alphabet.error_limits[DECISIONS], counts, strict=True)
    return [block_evidence(cost, threshold, bool(fit), 0.0, int(n)) for cost, fit, n in blocks]


def _likeliest_labels(evidence: list[float]) -> np.ndarray:
    """Return which blocks hold a signal, where each change costs the evidence that ends a lock.

    This is Viterbi's algorithm on two states, of which only the difference in score matters.
    """
    leads, lead = np.empty(len(evidence)), 0.0
    for block, gained in enumerate(evidence):
        leads[block] = lead = min(max(lead, -MOST_EVIDENCE), MOST_EVIDENCE) + gained
    labels = leads > 0
    for block in range(len(evidence) - 2, -1, -1):
        if abs(leads[block]) <= MOST_EVIDENCE:
            labels[block] = labels[block + 1]
    return labels
