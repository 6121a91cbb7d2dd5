"""Equalizing a whole record, from its first symbol."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from blindeq._checks import one_of
from blindeq.equalizer.array.record import array_result, separated_pieces
from blindeq.equalizer.array.shapes import array_settings, samples_by_time
from blindeq.equalizer.baselines import BASELINES, baseline_history
from blindeq.equalizer.detection.choice import recovers_carrier
from blindeq.equalizer.detection.record import PieceDetector, through_stage
from blindeq.equalizer.modulations.conversion import check_uses
from blindeq.equalizer.modulations.record import RecordConverter
from blindeq.equalizer.offline.preamble import checked_preamble, start_at_preamble
from blindeq.equalizer.offline.smoother import (
    SHORTEST_MOVING,
    FixedLagSmoother,
    joined_pieces,
    moving_is_better,
    moving_pieces,
)
from blindeq.equalizer.offline.static import StaticChannelFit
from blindeq.equalizer.result import Equalized
from blindeq.equalizer.settings import Settings, checked_samples, checked_settings

METHODS = ("auto", *BASELINES)

_LONGEST_STILL_PIECE = 16384


def equalize(
    samples: Any,
    num_taps: int = 21,
    sps: int = 1,
    constellation: Any = "qpsk",
    window: int | None = None,
    hop: int | None = None,
    rule: str = "cyclic",
    carrier_recovery: bool = False,
    *,
    preamble: Any = None,
    method: str = "auto",
    detector: str = "linear",
    num_outputs: int = 1,
) -> Equalized:
    """Equalize a record or burst, with no delay and with its first symbols as clean as the rest.

    The parameters are those of `Equalizer`. One set of taps serves the whole record, unless
    following the channel with `window` and `hop` does clearly better.

    samples: of shape (n,), or (inputs, n) to combine inputs into `num_outputs` signals.
    preamble: the known first symbols. The result is moved and turned to begin with them.
    method: "auto", or for comparison a plain method from a centre tap: "ccd", "rcd", "gcd", "wf",
        "wfos" or "super_exponential".

    >>> from blindeq.link import apply_channel, link_quality, random_symbols
    >>> sent = random_symbols(2000, seed=1)
    >>> result = equalize(apply_channel(sent, "shalvi-weinstein", snr_db=25, seed=2))
    >>> result.locked, link_quality(result.symbols[:-20], sent).symbol_errors
    (True, 0)
    """
    carrier_recovery = recovers_carrier(carrier_recovery, constellation, detector)
    settings = checked_settings(num_taps, sps, constellation, window, hop, rule, carrier_recovery)
    known = None if preamble is None else checked_preamble(preamble)
    one_of("method", method, METHODS)
    samples = samples_by_time(samples)
    settings, outputs = array_settings(
        settings,
        samples.shape[1] if samples.ndim > 1 else 1,
        num_outputs,
        detector=detector != "linear",
        preamble=known is not None,
        method=method != "auto",
    )
    check_uses(
        settings, detector=detector != "linear", preamble=known is not None, method=method != "auto"
    )
    converter = RecordConverter(settings)
    samples, plain = converter.whole(samples), converter.plain
    if settings.modulation.one_rail:
        result = joined_pieces(_best_pieces(samples, plain, converter.smoother_type))
    elif outputs > 1:
        result = array_result(separated_pieces(samples, plain, outputs), plain)
    elif settings.inputs > 1:
        result = array_result([_best_pieces(samples, plain, FixedLagSmoother)], plain)
    else:
        result = _single(samples, plain, method, detector)
    if known is not None and not result.too_short:
        result = start_at_preamble(result, converter.word(known), plain)
    return converter.piece(result)


def _single(samples: np.ndarray, settings: Settings, method: str, detector: str) -> Equalized:
    if method == "auto":
        pieces = _best_pieces(samples, settings, FixedLagSmoother)
    else:
        pieces = [_baseline(samples, settings, method)]
    stage = PieceDetector(settings, detector)
    pieces = stage.push(samples, []) + stage.finish(pieces)
    return pieces[0] if len(pieces) == 1 else joined_pieces(pieces)


def equalize_pieces(
    chunks: Iterable[np.ndarray], *, detector: str = "linear", **parameters: Any
) -> Iterator[Equalized]:
    """Equalize a record that comes in chunks, in memory that does not depend on its length."""
    parameters["carrier_recovery"] = recovers_carrier(
        parameters.get("carrier_recovery", False), parameters.get("constellation", "qpsk"), detector
    )
    settings = checked_settings(**parameters)
    check_uses(settings, detector=detector != "linear")
    converter = RecordConverter(settings)
    plain = (converter.samples(checked_samples(chunk)) for chunk in chunks)
    yield from map(converter.piece, plain_pieces(plain, converter, detector))


def plain_pieces(
    chunks: Iterable[np.ndarray], converter: RecordConverter, detector: str
) -> Iterator[Equalized]:
    """Yield the pieces of a converter's samples, detected and with their estimates."""
    settings = converter.plain

    def linear(chunks: Iterable[np.ndarray]) -> Iterator[Equalized]:
        return _linear_pieces(chunks, settings, converter.smoother_type)

    if settings.real_taps:
        return linear(chunks)
    if settings.inputs > 1:
        by_time = (chunk.reshape(-1, settings.inputs) for chunk in chunks)
        return (array_result([[piece]], settings) for piece in linear(by_time))
    return through_stage(PieceDetector(settings, detector), chunks, linear)


def _linear_pieces(
    chunks: Iterable[np.ndarray], settings: Settings, kind: type[FixedLagSmoother]
) -> Iterator[Equalized]:
    """Yield the linear equalizer's pieces: a smoother's, or one if still taps serve as well."""
    chunks, head, size = iter(chunks), [], 0
    for chunk in chunks:
        head.append(chunk.copy())
        size += len(chunk)
        if size > _LONGEST_STILL_PIECE * settings.sps:
            yield from moving_pieces(itertools.chain(head, chunks), settings, kind)
            return
    yield from _best_pieces(np.concatenate(head or [np.zeros(0, np.complex64)]), settings, kind)


def _best_pieces(
    samples: np.ndarray, settings: Settings, kind: type[FixedLagSmoother]
) -> list[Equalized]:
    still = kind.still(samples, settings)
    if still.symbols.size < settings.rows(SHORTEST_MOVING):
        return [still]
    pieces = list(moving_pieces([samples], settings, kind))
    return pieces if moving_is_better([pieces], [still], settings) else [still]


def _baseline(samples: np.ndarray, settings: Settings, method: str) -> Equalized:
    record = StaticChannelFit(samples, settings)
    if record.too_short:
        return record.solve()
    points = settings.alphabet.points
    history = baseline_history(record.samples(), settings.num_taps, settings.sps, points, method)
    return record.apply(history[-1].copy())
