"""What a sweep covers, checked in full before any trial runs."""

import importlib.util
import itertools
import json
import math
import platform
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from importlib import metadata
from typing import Any, TypeVar

from blindeq import __version__
from blindeq._checks import one_of, real_number, whole_number
from blindeq.equalizer.baselines import BASELINES, MAX_MATRIX_ENTRIES
from blindeq.equalizer.settings import DETECTORS
from blindeq.link import CONSTELLATIONS
from blindeq.link.modulations import modulation_of
from blindeq.studies.stock_cma import require_gnuradio
from blindeq.studies.sweep.channels import NamedChannel, named_channels

FORMAT_VERSION = 1
OURS, STOCK_CMA, WIENER = "auto", "gnuradio_cma", "wiener"
LINEAR = DETECTORS[0]
METHODS = (OURS, *BASELINES, STOCK_CMA, WIENER)
MAX_TAPS = 256
MAX_SPS = 8
MAX_SYMBOLS = 1_000_000
MAX_CASES = 20_000
MAX_RUNS = 5_000_000

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Case:
    """One row of the results: all that a trial depends on, but for its number."""

    channel: NamedChannel
    constellation: str
    num_taps: int
    num_symbols: int
    snr_db: float
    method: str
    sps: int
    test_symbols: int
    seed: int
    detector: str = LINEAR


@dataclass(frozen=True)
class Sweep:
    """The axes, in the order of `Case`, and then what all cases share."""

    channels: tuple[NamedChannel, ...]
    constellations: tuple[str, ...]
    num_taps: tuple[int, ...]
    num_symbols: tuple[int, ...]
    snr_db: tuple[float, ...]
    methods: tuple[str, ...]
    sps: int
    test_symbols: int
    seed: int
    trials: int
    detectors: tuple[str, ...] = (LINEAR,)  # of our own method; the others are linear

    def axes(self) -> tuple[tuple[Any, ...], ...]:
        """Return the axes, of which the last has pairs of a method and a detector."""
        receivers = tuple(
            (method, detector)
            for method in self.methods
            for detector in (self.detectors if method == OURS else [LINEAR])
        )
        link = (self.channels, self.constellations)
        return (*link, self.num_taps, self.num_symbols, self.snr_db, receivers)

    def cases(self) -> list[Case]:
        shared = self.sps, self.test_symbols, self.seed
        return [
            Case(channel, constellation, taps, length, snr_db, method, *shared, detector)
            for channel, constellation, taps, length, snr_db, (method, detector) in (
                itertools.product(*self.axes())
            )
        ]


def _axis(name: str, values: Any, check: Callable[[Any], _Value]) -> tuple[_Value, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    checked = tuple(dict.fromkeys(map(check, itertools.islice(values, MAX_CASES + 1))))
    if not checked:
        raise ValueError(f"{name} must hold at least one value")
    return checked


def _names(name: str, values: Any, choices: tuple[str, ...]) -> tuple[str, ...]:
    spelt = {choice.replace("-", "_"): choice for choice in choices}
    return _axis(
        name,
        values,
        lambda v: one_of(name, spelt.get(str(v).lower().replace("-", "_"), v), choices),
    )


def _counts(name: str, values: Any, high: int) -> tuple[int, ...]:
    return _axis(name, values, lambda value: whole_number(name, value, 1, high))


def _usual_methods() -> list[str]:
    stock = [STOCK_CMA] if importlib.util.find_spec("gnuradio") else []
    return [OURS, "ccd", "wf", "super_exponential", *stock]


def checked_sweep(**given: Any) -> Sweep:
    """Return the sweep of `simulate`'s keywords, or raise a ValueError naming the bad one."""
    constellations = _names("constellations", given["constellations"], CONSTELLATIONS)
    rails = [name for name in constellations if modulation_of(name).one_rail]
    usual = [OURS] if rails else _usual_methods()
    methods = usual if given["methods"] is None else given["methods"]
    sweep = Sweep(
        named_channels(given["channels"]),
        constellations,
        _counts("num_taps", given["num_taps"], MAX_TAPS),
        _counts("num_symbols", given["num_symbols"], MAX_SYMBOLS),
        _axis("snr_db", given["snr_db"], lambda snr: real_number("snr_db", snr, -100, 200)),
        tuple(dict.fromkeys([*_names("methods", methods, METHODS), WIENER])),
        whole_number("sps", given["sps"], 1, MAX_SPS),
        whole_number("test_symbols", given["test_symbols"], 1000, MAX_SYMBOLS),
        whole_number("seed", given["seed"], 0),
        whole_number("trials", given["trials"], 1),
        _names("detector", given["detector"], DETECTORS),
    )
    if sweep.detectors != (LINEAR,) and OURS not in sweep.methods:
        raise ValueError(f"detector applies to the method {OURS} alone: add that to the methods")
    for name in rails:
        modulation_of(name).check_sps(sweep.sps)
        if set(sweep.methods) - {OURS, WIENER}:
            raise ValueError(
                f"{name} is equalized as one real rail, by the methods {OURS} and {WIENER} alone: "
                "sweep it apart from the others"
            )
    taps = max(sweep.num_taps)
    if min(sweep.num_symbols) < 2 * taps:
        raise ValueError(f"num_symbols must be at least {2 * taps} to fit {taps} taps")
    if set(sweep.methods) & set(BASELINES) and max(sweep.num_symbols) * taps > MAX_MATRIX_ENTRIES:
        raise ValueError(
            f"num_symbols may be at most {MAX_MATRIX_ENTRIES // taps} at {taps} taps, "
            f"unless the methods are only {OURS} and {STOCK_CMA}"
        )
    cases = math.prod(map(len, sweep.axes()))
    if cases > MAX_CASES or cases * sweep.trials > MAX_RUNS:
        raise ValueError(
            f"a sweep may have {MAX_CASES} cases and {MAX_RUNS} trials in all, not {cases} "
            f"and {cases * sweep.trials}: split it into several"
        )
    if STOCK_CMA in sweep.methods:
        require_gnuradio()
    return sweep


def versions(sweep: Sweep) -> dict[str, str]:
    """Return the versions of whatever the numbers depend on."""
    found = {"blindeq": __version__, "python": platform.python_version()}
    found |= {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    if STOCK_CMA in sweep.methods:
        from gnuradio import gr

        found["gnuradio"] = gr.version()
    return found


def settings_json(sweep: Sweep) -> str:
    """Return the text of settings.json, in which a tap is a pair [real, imaginary]."""
    document = {
        "format_version": FORMAT_VERSION,
        "settings": asdict(sweep),
        "versions": versions(sweep),
    }
    return json.dumps(document, indent=2, default=lambda tap: [tap.real, tap.imag]) + "\n"
