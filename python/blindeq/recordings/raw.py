"""Files of bare samples."""

from pathlib import Path

import numpy as np

from blindeq.recordings.encodings import Encoding
from blindeq.recordings.messages import option
from blindeq.recordings.tables import (
    ROWS_TO_JUDGE,
    BinaryTable,
    Contents,
    Extent,
    file_opener,
    first_rows,
)

_OTHER_SIGN = {"cs8": "cu8", "cu8": "cs8"}


def read_raw(path: Path, encoding: Encoding, is_complex: bool, header_bytes: int) -> Contents:
    """Describe a file that holds only samples after its first `header_bytes`."""
    extent = Extent(header_bytes, max(0, path.stat().st_size - header_bytes))
    table = BinaryTable(file_opener(path), [extent], encoding, 2 if is_complex else 1)
    name = encoding.name(is_complex)
    warnings = table.cut_warnings()
    if encoding.kind == "f" and _look_like_other_bytes(first_rows(table)):
        warnings.append(
            f"its values are wild as {name}, so it may hold another type: "
            f"if so, name it, as in {option('format', 'cs16')}"
        )
    if name in _OTHER_SIGN and _crowd_at_full_scale(first_rows(table)):
        warnings.append(
            f"as {name} its values crowd at full scale: unless the receiver was overloaded, "
            f"give {option('format', _OTHER_SIGN[name])}"
        )
    return Contents(table, is_complex, f"raw {name}", (path,), warnings=warnings)


def _crowd_at_full_scale(values: np.ndarray) -> bool:
    """Signed bytes read as unsigned, or the reverse, put small values at both ends of the range."""
    sizes = np.abs(values)
    # A generated file may hold nothing but the two extremes.
    if sizes.size < ROWS_TO_JUDGE or np.ptp(sizes) < 0.01:
        return False
    return bool(np.mean(sizes > 0.5) > 0.95 and np.mean(sizes > 0.9) > 0.2)


def _look_like_other_bytes(values: np.ndarray) -> bool:
    """Integers read as floats scatter over the whole range of exponents, as no signal does."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return sizes.size > 0 and bool(np.mean(sizes > 1e20) > 0.02 and np.mean(sizes < 1e-20) > 0.02)
