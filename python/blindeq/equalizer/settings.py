"""An equalizer's parameters, checked, and the sizes that follow from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blindeq._checks import complex_vector, flag, one_of, whole_number
from blindeq.equalizer import tuning
from blindeq.equalizer.alphabet import Alphabet, alphabet_of
from blindeq.equalizer.descent import RULES
from blindeq.link.modulations import PLAIN, Modulation, modulation_of

MAX_TAPS = 512
MAX_SPS = 64
MAX_WINDOW = 65536
MAX_HOP = 2**24


@dataclass(frozen=True)
class Settings:
    """Checked parameters. Lengths count symbols, apart from `num_taps`."""

    num_taps: int
    sps: int
    alphabet: Alphabet
    window: int | None
    hop: int | None
    rule: int
    carrier_recovery: bool
    inputs: int = 1
    real_taps: bool = False  # for real samples of a real constellation
    modulation: Modulation = PLAIN  # any other goes through `equalizer.modulations`

    @property
    def total_taps(self) -> int:
        return self.num_taps * self.inputs

    @property
    def span(self) -> int:
        return -(-self.num_taps // self.sps)

    @property
    def delay(self) -> int:
        return self.span + tuning.MARGIN

    @property
    def max_offset(self) -> int:
        """How far back in the history the taps can slide, and so how much drift they absorb."""
        return 2 * self.delay + tuning.MARGIN

    @property
    def slides(self) -> bool:
        """Whether the user has asked for descent on a sliding window, in place of the tracker."""
        return self.window is not None or self.hop is not None

    @property
    def needs_carrier(self) -> bool:
        """Whether only decisions give the best taps, or the output needs their carrier."""
        return self.carrier_recovery or self.alphabet.has_rings or not self.alphabet.circular

    @property
    def lock_threshold(self) -> float:
        """The constant-modulus cost that divides signal from noise."""
        return max(tuning.LOCK_THRESHOLD, (1 + self.alphabet.dispersion) / 2)

    @property
    def longest_period(self) -> int:
        """Patterns that repeat within this many symbols could be fitted by false taps."""
        return min(max(tuning.LONGEST_PERIOD, self.span), 512)

    def rows(self, per_tap: float) -> int:
        """Return a window's length, which few taps must not make too short to judge a signal."""
        return min(int(per_tap * max(self.total_taps, tuning.FEWEST_TAPS)), MAX_WINDOW // 2)

    @property
    def shortest_search(self) -> int:
        return self.rows(tuning.SHORTEST_SEARCH)

    @property
    def longest_search(self) -> int:
        return self.rows(tuning.LONGEST_SEARCH * (2 if self.alphabet.has_rings else 1))

    @property
    def faint_search(self) -> int:
        return max(self.longest_search, tuning.FAINT_SEARCH)

    @property
    def probe_taps(self) -> int:
        """A filter this short undoes enough of most channels to tell a signal from noise."""
        return self.inputs * min(self.num_taps, max(tuning.PROBE_TAPS // self.inputs, 4 * self.sps))

    @property
    def probe_rows(self) -> int:
        return tuning.PROBE_ROWS * max(self.probe_taps, tuning.FEWEST_TAPS)

    def centre_tap(self) -> np.ndarray:
        """Return taps that only delay the first input, by span // 2 symbols."""
        taps = np.zeros(self.total_taps, complex)
        taps[self.span // 2 * self.sps * self.inputs] = 1
        return taps


def checked_settings(
    num_taps: Any = 21,
    sps: Any = 1,
    constellation: Any = "qpsk",
    window: Any = None,
    hop: Any = None,
    rule: Any = "cyclic",
    carrier_recovery: Any = False,
) -> Settings:
    """Return the settings, or raise a ValueError that names the parameter at fault."""
    num_taps = whole_number("num_taps", num_taps, 1, MAX_TAPS)
    if window is not None:
        window = whole_number(
            f"window (for {num_taps} taps)", window, max(2 * num_taps, 8), MAX_WINDOW
        )
    settings = Settings(
        num_taps=num_taps,
        sps=whole_number("sps", sps, 1, MAX_SPS),
        alphabet=alphabet_of(constellation),
        window=window,
        hop=None if hop is None else whole_number("hop", hop, 1, MAX_HOP),
        rule=RULES.index(one_of("rule", rule, RULES)),
        carrier_recovery=flag("carrier_recovery", carrier_recovery),
        modulation=modulation_of(constellation),
    )
    settings.modulation.check_sps(settings.sps)
    if settings.carrier_recovery and settings.alphabet.points is None:
        raise ValueError(
            'carrier_recovery needs the points, which constellation "cm" does not have: '
            "name the constellation, or turn carrier_recovery off"
        )
    return settings


def checked_samples(samples: Any) -> np.ndarray:
    """Return `samples` as a contiguous complex64 vector, without a copy where they are one."""
    array = np.asarray(samples)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"samples must be real or complex numbers, not of type {array.dtype}")
    if array.ndim != 1:
        raise ValueError(f"samples must be one-dimensional, not of shape {array.shape}")
    # A read-only array would be compiled for afresh, which takes longer than any copy.
    if array.dtype == np.complex64 and array.flags.carray and array.flags.writeable:
        return array
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(np.complex64, order="C")


def checked_taps(taps: Any, num_taps: int) -> np.ndarray:
    """Return taps to start from, as a new vector."""
    vector = complex_vector("taps", taps)
    if vector.size != num_taps:
        raise ValueError(f"taps must hold num_taps = {num_taps} numbers, not {vector.size}")
    if not 1e-17 < np.abs(vector).max() < 1e17:
        raise ValueError("taps must have a largest magnitude between 1e-17 and 1e17: scale them")
    return vector
