"""How one number is stored, and the names that programs give to pairs of them."""

import re
from dataclasses import dataclass

import numpy as np

_WIDTHS = {"f": (2, 4, 8), "i": (1, 2, 3, 4), "u": (1, 2, 4)}
_DATATYPE = re.compile(r"([cr])([fisu])(8|16|24|32|64)(?:_?([lb])e)?")

# UHD, URH, inspectrum and GNU Radio. In URH's names the number counts both parts' bits.
_OTHER_NAMES = {
    "cfile": "cf32",
    "complex": "cf32",
    "complex64": "cf32",
    "fc32": "cf32",
    "complex128": "cf64",
    "fc64": "cf64",
    "sc32": "cs32",
    "sc16": "cs16",
    "c16": "cs16",
    "complex32s": "cs16",
    "complex32u": "cu16",
    "sc8": "cs8",
    "c8": "cs8",
    "complex16s": "cs8",
    "uc8": "cu8",
    "complex16u": "cu8",
}


@dataclass(frozen=True)
class Encoding:
    """One stored number: `kind` is "f", "i" or "u" as in NumPy, and `width` counts bytes."""

    kind: str
    width: int
    big_endian: bool = False

    @property
    def is_supported(self) -> bool:
        return self.width in _WIDTHS.get(self.kind, ())

    def name(self, is_complex: bool) -> str:
        """Return the usual short name, such as cs16."""
        kind = "s" if self.kind == "i" else self.kind
        order = "_be" if self.big_endian and self.width > 1 else ""
        return f"{'c' if is_complex else 'r'}{kind}{8 * self.width}{order}"

    def decode(self, data: bytearray) -> np.ndarray:
        """Return float32 values, with an integer's full scale at 1."""
        order = ">" if self.big_endian else "<"
        if self.width == 3:
            padded = np.zeros((len(data) // 3, 4), np.uint8)
            high_bytes = slice(0, 3) if self.big_endian else slice(1, 4)
            padded[:, high_bytes] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            stored = padded.view(f"{order}i4").ravel()
        else:
            stored = np.frombuffer(data, f"{order}{self.kind}{self.width}")
        if self.kind == "f":
            with np.errstate(over="ignore", invalid="ignore"):
                return stored.astype(np.float32, copy=False)
        full_scale = 1 << (8 * stored.itemsize - 1)
        if self.kind == "u":
            # Flipping the top bit subtracts the midpoint before any precision is lost.
            stored = (stored ^ stored.dtype.type(full_scale)).view(f"i{self.width}")
        return stored.astype(np.float32) * np.float32(1 / full_scale)


def parse_datatype(name: str) -> tuple[Encoding, bool] | None:
    """Return the encoding that `name` stands for and whether it is complex, or None."""
    match = _DATATYPE.fullmatch(_OTHER_NAMES.get(name.lower(), name.lower()))
    if match is None:
        return None
    field, kind, bits, order = match.groups()
    encoding = Encoding(kind.replace("s", "i"), int(bits) // 8, order == "b")
    return (encoding, field == "c") if encoding.is_supported else None
