"""Equalizing a whole record of several inputs."""

from dataclasses import replace

import numpy as np

from blindeq.equalizer.array.estimates import ArrayEstimates, output_estimates
from blindeq.equalizer.array.finder import DistinctFinder
from blindeq.equalizer.array.referee import Referee
from blindeq.equalizer.array.shapes import by_output, taps_by_input
from blindeq.equalizer.offline.smoother import (
    SHORTEST_MOVING,
    FixedLagSmoother,
    gathered_pieces,
    joined_pieces,
    moving_is_better,
)
from blindeq.equalizer.offline.static import StaticChannelFit
from blindeq.equalizer.result import Equalized
from blindeq.equalizer.settings import Settings

_BY_OUTPUT = ("symbols", "taps", "delay", "locked", "cost", "carrier_offset", "dc_offset")


def separated_pieces(
    samples: np.ndarray, settings: Settings, outputs: int
) -> list[list[Equalized]]:
    """Return each of several outputs' pieces, from still taps unless moving ones do better."""
    still = _still(samples, settings, outputs)
    if still[0].symbols.size >= settings.rows(SHORTEST_MOVING):
        moving = _moving(samples, settings, outputs)
        if moving_is_better(moving, still, settings):
            return moving
    return [[result] for result in still]


def array_result(outputs: list[list[Equalized]], settings: Settings) -> Equalized:
    """Return the pieces of all outputs as one result, in the user's shapes."""
    results = [pieces[0] if len(pieces) == 1 else joined_pieces(pieces) for pieces in outputs]
    estimates = ArrayEstimates(
        [
            output_estimates(
                np.concatenate([each.symbols for each in pieces if each.locked == whole.locked]),
                settings,
            )
            for pieces, whole in zip(outputs, results, strict=True)
        ]
    )
    results = [replace(each, taps=taps_by_input(each.taps, settings)) for each in results]
    values = {name: by_output([getattr(each, name) for each in results]) for name in _BY_OUTPUT}
    return replace(results[0], **values, estimates=estimates)


def _still(samples: np.ndarray, settings: Settings, outputs: int) -> list[Equalized]:
    """Find one signal after another. Once none is left, the other outputs are silent."""
    fit = StaticChannelFit(samples, settings)
    results: list[Equalized] = []
    for _ in range(outputs):
        if results and not results[-1].locked:
            results.append(_silent(results[-1]))
            continue
        result = fit.solve(DistinctFinder([each.taps for each in results]))
        results.append(result if result.locked else _silent(result))
    return results


def _silent(like: Equalized) -> Equalized:
    symbols, taps = np.zeros_like(like.symbols), np.zeros_like(like.taps)
    return replace(like, symbols=symbols, taps=taps, cost=1.0)


def _moving(samples: np.ndarray, settings: Settings, outputs: int) -> list[list[Equalized]]:
    """Return each output's pieces."""
    finders = [DistinctFinder() for _ in range(outputs)]
    smoothers = [FixedLagSmoother(settings, finder) for finder in finders]
    referee = Referee([smoother.stream for smoother in smoothers], finders)
    pieces: list[list[Equalized]] = [[] for _ in smoothers]
    done = 0
    while done < len(samples):
        end = referee.due * settings.sps
        for own, smoother in zip(pieces, smoothers, strict=True):
            own += smoother.push(samples[done:end])
        if (done := end) <= len(samples):
            referee.meet()
    return [
        [
            piece if piece.locked else _silent(piece)
            for piece in gathered_pieces(own + smoother.finish(), settings)
        ]
        for own, smoother in zip(pieces, smoothers, strict=True)
    ]
