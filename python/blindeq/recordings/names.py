"""The sample rate and frequency that recorders write into file names."""

import re
from typing import NamedTuple

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)(?:_(\d+)_fc)?(?![0-9a-z])")
_KIWI = re.compile(r"\d{8}t\d{6}z_(\d+)_")
# URH writes an underscore for the decimal point: HackRF-20240101_120000-433_92MHz-2MSps.
_URH = re.compile(r"-(\d+(?:[_,.]\d+)?)([kmg]?)hz-(\d+(?:[_,.]\d+)?)([kmg]?)sps")
_QUANTITY = re.compile(
    r"(?<![0-9a-z])(?<!\d[.,])(\d+(?:\.\d+)?)(?:([kmg]?)(hz|sps)|([km]))(?![0-9a-z])"
)


class NameFacts(NamedTuple):
    sample_rate: float | None = None
    center_frequency: float | None = None


def _value(digits: str, prefix: str = "") -> float | None:
    return round(float(re.sub("[_,]", ".", digits)) * _PREFIXES[prefix], 6) or None


def is_gqrx_iq(name: str) -> bool:
    """Say whether this is gqrx's name for an I/Q recording, which is always cf32."""
    match = _GQRX.search(name.lower())
    return match is not None and match[2] is not None


def facts_from_name(name: str) -> NameFacts:
    """Return what a file's name states. A quantity that it states in two ways is left unknown."""
    name = name.lower()
    if match := _GQRX.search(name):
        return NameFacts(_value(match[2] or "0"), _value(match[1]))
    if match := _KIWI.match(name):
        return NameFacts(None, _value(match[1]))
    if match := _URH.search(name):
        return NameFacts(_value(match[3], match[4]), _value(match[1], match[2]))
    stated: dict[str, set[float | None]] = {"sps": set(), "hz": set(), "k": set(), "m": set()}
    for digits, prefix, unit, bare_prefix in _QUANTITY.findall(name):
        stated[unit or bare_prefix].add(_value(digits, prefix or bare_prefix))
    # With no unit, rtl_433 means a rate by "k" and a frequency by "M".
    rates, frequencies = stated["sps"] or stated["k"], stated["hz"] or stated["m"]
    return NameFacts(*(found.pop() if len(found) == 1 else None for found in (rates, frequencies)))
