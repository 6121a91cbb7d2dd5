"""From what a user gives as a channel to its name and taps."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from blindeq.arrays.files import split_location
from blindeq.arrays.vectors import parse_vector, read_vector
from blindeq.link import CHANNELS
from blindeq.link.presets import MAX_CHANNEL_TAPS, impulse_response

RANDOM = "random"
PRESETS = (*CHANNELS, RANDOM)


@dataclass(frozen=True)
class NamedChannel:
    """`taps` is None for a channel that is drawn afresh in each trial."""

    name: str
    taps: tuple[complex, ...] | None


def _read_file(path: Path, variable: str | None = None) -> np.ndarray:
    taps = read_vector(path, variable, "tap", MAX_CHANNEL_TAPS)
    return impulse_response(f"the taps in {path}", taps)


def read_channel(channel: Any) -> np.ndarray:
    """Return the taps of a preset, typed text, a list, or a .npy, .npz, .mat or CSV file.

    `FILE.mat:NAME` picks one of several variables.

    >>> read_channel("1, 0.4i").tolist()
    [(1+0j), 0.4j]
    """
    if isinstance(channel, os.PathLike):
        return _read_file(Path(channel))
    if not isinstance(channel, str) or channel.lower() in CHANNELS:
        return impulse_response("channel", channel)
    if os.path.isfile((location := split_location(channel))[0]):
        return _read_file(*location)
    try:
        taps = parse_vector(channel, "tap")
    except ValueError as error:
        raise ValueError(
            f"channel {channel!r:.200} is not a file that exists, a preset "
            f"({', '.join(PRESETS)}) or a list of taps ({error})"
        ) from None
    return impulse_response("channel", taps)


def _default_name(channel: Any, position: int) -> str:
    if isinstance(channel, str | os.PathLike):
        return " ".join(str(channel).split())
    return f"channel {position}"


def named_channels(channels: Any) -> tuple[NamedChannel, ...]:
    """Resolve one channel, a list of them, or a mapping from names to them."""
    if isinstance(channels, Mapping):
        pairs = list(channels.items())
    else:
        is_list = isinstance(channels, list | tuple) or getattr(channels, "ndim", 0) == 2
        if not is_list or any(
            isinstance(each, int | float | np.number | complex) for each in channels
        ):
            channels = [channels]
        pairs = [(_default_name(each, k), each) for k, each in enumerate(channels, 1)]
    resolved: dict[str, NamedChannel] = {}
    for given_name, channel in pairs:
        # Control characters, and bytes of a file name that are not text, would break a table.
        name = "".join(c if c.isprintable() else "\ufffd" for c in str(given_name))
        if name in resolved:
            raise ValueError(f"two channels are called {name!r}: give each once")
        is_random = isinstance(channel, str) and channel.lower() == RANDOM
        taps = None if is_random else tuple(read_channel(channel).tolist())
        resolved[name] = NamedChannel(name, taps)
    if not resolved:
        raise ValueError("channels must hold at least one channel")
    return tuple(resolved.values())
