"""Equalizing a whole record, from its first symbol."""

from dataclasses import replace
from typing import Any

import numpy as np

from blindeq.equalizer.chain import build_chain
from blindeq.equalizer.estimates import best_estimates
from blindeq.equalizer.result import Equalized
from blindeq.equalizer.segment import Segment
from blindeq.equalizer.settings import Form, checked_settings
from blindeq.equalizer.shapes import one_or_all, samples_by_time

_BY_OUTPUT = ("symbols", "taps", "delay", "locked", "cost", "carrier_offset", "dc_offset")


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
    preamble: known symbols to train on. The result is moved and rotated to begin with them, where
        they first occur.
    method: "auto", or for comparison a plain method from a centre tap: "ccd", "rcd", "gcd", "wf",
        "wfos" or "super_exponential".

    >>> from blindeq.link import apply_channel, link_quality, random_symbols
    >>> sent = random_symbols(2000, seed=1)
    >>> result = equalize(apply_channel(sent, "shalvi-weinstein", snr_db=25, seed=2))
    >>> result.locked, link_quality(result.symbols[:-20], sent).symbol_errors
    (True, 0)
    """
    samples = samples_by_time(samples)
    settings = checked_settings(
        *(num_taps, sps, constellation, window, hop, rule, carrier_recovery),
        form=Form.RECORD,
        num_inputs=samples.shape[1],
        num_outputs=num_outputs,
        detector=detector,
        preamble=preamble,
        method=method,
    )
    chain = build_chain(settings).stages
    segments = [*chain.process(Segment(samples)), *chain.finish()]
    results = [
        _result([each for each in segments if each.output == output], len(samples) // settings.sps)
        for output in range(settings.outputs)
    ]
    found = [each.preamble_found for each in [each for each in results if each.locked] or results]
    return replace(
        results[0],
        **{name: one_or_all([getattr(each, name) for each in results]) for name in _BY_OUTPUT},
        preamble_found=all(found),
        estimates=tuple(each.estimates[0] for each in results),
    )


def _result(segments: list[Segment], count: int) -> Equalized:
    """Return `count` symbols of one output, from its first word on if it has one."""
    first = next((each.start for each in segments if each.begins_word), None)
    symbols = np.concatenate([each.symbols for each in segments])[
        (first or 0) - segments[0].start :
    ]
    telling = [each for each in segments if each.locked] or segments
    state, sizes = telling[-1].filter, [each.size + 1e-9 for each in telling]
    return Equalized(
        symbols=np.pad(symbols[:count], (0, max(count - symbols.size, 0))),
        taps=one_or_all(state.taps),
        delay=state.delay + (first or 0),
        locked=telling[-1].locked,
        cost=float(np.average([each.filter.cost for each in telling], weights=sizes)),
        carrier_offset=state.carrier_offset,
        too_short=state.too_short,
        preamble_found=first is not None,
        dc_offset=one_or_all(state.dc_offset),
        estimates=(best_estimates(telling),),
    )
