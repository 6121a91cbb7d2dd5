"""The chain's parameters, checked, and the sizes that follow from them."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np

from blindeq._checks import complex_vector, flag, one_of, whole_number
from blindeq.equalizer.baselines import BASELINES
from blindeq.equalizer.descent import RULES
from blindeq.equalizer.model.alphabet import Alphabet, alphabet_of
from blindeq.equalizer.model.targets import DECISIONS
from blindeq.equalizer.shapes import MAX_INPUTS, checked_taps
from blindeq.link.modulations import Modulation, modulation_of

# Lengths that are given for each tap count at least this many taps, since a shorter window cannot
# tell a signal from noise.
FEWEST_TAPS = 12
# Symbols by which the strongest path may lie outside the taps, on either side.
MARGIN = 3

MAX_TAPS = 512  # on all inputs together
MAX_SPS = 64
MAX_WINDOW = 65536
MAX_HOP = 2**24
MIN_PREAMBLE, MAX_PREAMBLE = 4, 4096
DETECTORS = ("linear", "dfe", "sequence")
METHODS = ("auto", *BASELINES)

# Symbols for each tap in a search's window. On fewer than the first, descent fits noise about as
# well as a signal. At the second, which is doubled for rings, estimation costs under 0.1 dB.
_SHORTEST_SEARCH, _LONGEST_SEARCH = 6, 96
# Symbols that a search for a weak signal may have, however few the taps are.
_WEAK_SIGNAL_SEARCH = 4096
# The taps of a probe for a signal, and its symbols for each of them.
_PROBE_TAPS, _PROBE_SYMBOLS = 10, 42
# PRBS7, the shortest test pattern in use, repeats after more symbols than this and counts as data.
_LONGEST_PERIOD = 126
# The constant-modulus cost between signal and noise, which is at about 2 dB of SINR for PSK.
_LOCK_THRESHOLD = 0.65
# Twice the cost of decisions on a rail of 9 dB. A rail with its carrier on costs 0.15 or more.
_TRUSTED_RAIL_ERROR = 0.24


class Form(Enum):
    """How long a symbol may wait for later samples."""

    STREAM = auto()  # `Equalizer`: for a fixed delay
    RECEIVER = auto()  # the Blind Receiver: until a signal's start can be equalized again
    FILE = auto()  # the command: for as long as memory that does not grow allows
    RECORD = auto()  # `equalize`: until the end


@dataclass(frozen=True, eq=False)
class Settings:
    """Checked parameters. Lengths count symbols, apart from `num_taps`."""

    form: Form
    num_taps: int
    sps: int
    alphabet: Alphabet
    modulation: Modulation
    window: int | None
    hop: int | None
    rule: int
    carrier_recovery: bool
    inputs: int
    outputs: int
    detector: str
    preamble: np.ndarray | None
    first_taps: tuple[np.ndarray | None, ...]  # by output, of shape (inputs, num_taps)
    method: str
    real_taps: bool = False

    @cached_property
    def plain(self) -> "Settings":
        """The settings between the input map and the output map, where a rail is BPSK."""
        if not self.modulation.one_rail:
            return self
        rails = self.modulation.rails_per_symbol
        return replace(
            self,
            alphabet=alphabet_of("bpsk"),
            sps=self.sps // rails,
            window=self.window and max(self.window * rails, 4 * self.total_taps),
            hop=self.hop and self.hop * rails,
        )

    @cached_property
    def for_taps(self) -> "Settings":
        """The plain settings as taps see them.

        For a rail, the carrier comes off first, and the real and imaginary parts of each input are
        then two inputs with real taps. That is a widely linear filter (Picinbono and Chevalier,
        IEEE Transactions on Signal Processing 43(8), 1995).
        """
        if not self.modulation.one_rail or self.real_taps:
            return self
        limits = self.alphabet.error_limits.copy()
        limits[DECISIONS] = _TRUSTED_RAIL_ERROR
        alphabet, inputs = replace(self.alphabet, error_limits=limits), 2 * self.inputs
        return replace(
            self, alphabet=alphabet, inputs=inputs, real_taps=True, carrier_recovery=False
        )

    @property
    def has_front_end(self) -> bool:
        return self.form in (Form.RECEIVER, Form.FILE)

    @property
    def may_be_fsk(self) -> bool:
        """Whether a receiver has to find the symbols' boundaries after equalizing."""
        return self.has_front_end and self.sps == 2 and not self.alphabet.has_points

    @property
    def total_taps(self) -> int:
        return self.num_taps * self.inputs

    @property
    def span(self) -> int:
        return -(-self.num_taps // self.sps)

    @property
    def delay(self) -> int:
        return self.span + MARGIN

    @property
    def max_offset(self) -> int:
        """How far back in the history the taps can slide, and so how much drift they absorb."""
        return 2 * self.delay + MARGIN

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
        return max(_LOCK_THRESHOLD, (1 + self.alphabet.dispersion) / 2)

    @property
    def longest_period(self) -> int:
        """Patterns that repeat within this many symbols could be fitted by false taps."""
        return min(max(_LONGEST_PERIOD, self.span), 512)

    def window_length(self, per_tap: float) -> int:
        """Return a window's length, which few taps must not make too short to judge a signal."""
        return min(int(per_tap * max(self.total_taps, FEWEST_TAPS)), MAX_WINDOW // 2)

    @property
    def shortest_search(self) -> int:
        return self.window_length(_SHORTEST_SEARCH)

    @property
    def longest_search(self) -> int:
        return self.window_length(_LONGEST_SEARCH * (2 if self.alphabet.has_rings else 1))

    @property
    def weak_signal_search(self) -> int:
        return max(self.longest_search, _WEAK_SIGNAL_SEARCH)

    @property
    def probe_taps(self) -> int:
        """A filter this short undoes enough of most channels to tell a signal from noise."""
        return self.inputs * min(self.num_taps, max(_PROBE_TAPS // self.inputs, 4 * self.sps))

    @property
    def probe_length(self) -> int:
        return _PROBE_SYMBOLS * max(self.probe_taps, FEWEST_TAPS)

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
    *,
    form: Form = Form.STREAM,
    num_inputs: Any = 1,
    num_outputs: Any = 1,
    detector: Any = "linear",
    preamble: Any = None,
    taps: Any = None,
    method: Any = "auto",
) -> Settings:
    """Return the settings, or raise a ValueError that names the parameter at fault."""

    num_taps, alphabet = whole_number("num_taps", num_taps, 1, MAX_TAPS), alphabet_of(constellation)
    inputs = whole_number("num_inputs", num_inputs, 1, MAX_INPUTS)
    if window is not None:
        name = f"window (for {num_taps * inputs} taps{' in all' * (inputs > 1)})"
        window = whole_number(name, window, max(2 * num_taps * inputs, 8), MAX_WINDOW)
    has_front_end = form in (Form.RECEIVER, Form.FILE)
    settings = Settings(
        form=form,
        num_taps=num_taps,
        sps=whole_number("sps", sps, 1, MAX_SPS),
        alphabet=alphabet,
        modulation=modulation_of(constellation),
        window=window,
        hop=None if hop is None else whole_number("hop", hop, 1, MAX_HOP),
        rule=RULES.index(one_of("rule", rule, RULES)),
        carrier_recovery=flag("carrier_recovery", carrier_recovery),
        inputs=inputs,
        outputs=whole_number("num_outputs", num_outputs, 1),
        detector=one_of("detector", detector, DETECTORS),
        preamble=None if preamble is None else _checked_preamble(preamble),
        first_taps=(),
        method=one_of("method", method, METHODS),
    )
    _refuse_what_means_nothing(settings)
    # A record is rotated once, at its first word. Anywhere else, that rotation has to last.
    follows_words = preamble is not None and form is not Form.RECORD
    needs_carrier = detector != "linear" or follows_words or settings.modulation.one_rail
    return replace(
        settings,
        carrier_recovery=alphabet.has_points
        and (settings.carrier_recovery or needs_carrier or has_front_end),
        first_taps=checked_taps(taps, settings.outputs, inputs, num_taps),
    )


def _checked_preamble(preamble: Any) -> np.ndarray:
    symbols = complex_vector("preamble", preamble, MAX_PREAMBLE)
    if symbols.size < MIN_PREAMBLE:
        raise ValueError(f"preamble must hold at least {MIN_PREAMBLE} symbols, not {symbols.size}")
    largest = np.abs(symbols).max()
    # A usual size is kept, since it can tell the rings of a constellation apart.
    return symbols if 0.1 < largest < 10 else symbols / largest


def _refuse_what_means_nothing(settings: Settings) -> None:
    """Every combination that is not named here works, in every form."""
    modulation, inputs, outputs = settings.modulation, settings.inputs, settings.outputs
    modulation.check_sps(settings.sps)
    needing_points = {
        f'detector "{settings.detector}"': settings.detector != "linear",
        "preamble": settings.preamble is not None and settings.form is not Form.RECORD,
        "carrier_recovery": settings.carrier_recovery,
    }
    for cause, is_used in needing_points.items():
        if is_used and not settings.alphabet.has_points:
            raise ValueError(
                f'{cause} needs the points, which constellation "cm" does not have: '
                "name the constellation, or do without it"
            )
    if outputs > inputs:
        raise ValueError(
            f"num_outputs is {outputs}, but {inputs} input{'s' * (inputs > 1)} cannot separate "
            f"more than {inputs} signal{'s' * (inputs > 1)}: ask for fewer, or give more inputs"
        )
    if settings.num_taps > (most := MAX_TAPS // inputs // (1 + modulation.one_rail)):
        on_each = f" on each of {inputs} inputs ({MAX_TAPS} in all)" * (inputs > 1)
        twice = f' for "{modulation.name}", whose taps count twice' * modulation.one_rail
        raise ValueError(f"num_taps may be at most {most}{on_each}{twice}, not {settings.num_taps}")
    if settings.method != "auto" and (inputs > 1 or modulation.one_rail):
        rival = "several inputs" if inputs > 1 else f'constellation "{modulation.name}"'
        raise ValueError(
            f'method "{settings.method}" is a published baseline, and is not defined for {rival}: '
            "leave method at its default"
        )
