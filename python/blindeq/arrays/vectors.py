"""One list of complex numbers, from typed text or from a file. `noun` names one of them."""

import math
import re
from pathlib import Path

import numpy as np
import scipy.sparse

from blindeq.arrays.files import ArrayFile
from blindeq.arrays.numbers import parse_number, split_at_spaces
from blindeq.arrays.table import Table

MAX_TEXT_BYTES = 2**21
MAX_ARRAY_FILE_BYTES = 2**28
_POLAR = re.compile(r"\b(db\w?|(?<!in )phase|angle|deg|degr\w*|rad|radians|power)\b")
_NAME_THE_COLUMNS = "add a header row that names the columns real and imag"


def read_vector(path: Path, variable: str | None, noun: str, most: int) -> np.ndarray:
    """Return the numbers in a .npy, .npz, .mat or text file. An array may hold `most` of them."""
    holds_arrays = path.suffix.lower() in (".npy", ".npz", ".mat")
    limit = MAX_ARRAY_FILE_BYTES if holds_arrays else MAX_TEXT_BYTES
    if path.stat().st_size > limit:
        raise ValueError(f"{path} is larger than {limit >> 20} MB: save the {noun}s alone")
    file = ArrayFile(path)
    if file.table is not None and not variable:
        try:
            return _table_vector(file.table, noun)
        except ValueError as error:
            raise ValueError(f"cannot read {noun}s from {path}: {error}") from None
    # A workspace often holds scalars, such as the sample rate, beside the list.
    variable = variable or file.only(lambda shape: math.prod(shape) > 1)
    array = file.read(variable and (file.find(variable) or variable))
    if sum(side > 1 for side in array.shape) > 1 or math.prod(array.shape) > most:
        raise ValueError(
            f"{file.path} holds an array of shape {array.shape}: save the {noun}s as one row or "
            f"column of at most {most}"
        )
    return np.ravel(array.toarray() if scipy.sparse.issparse(array) else array)


def _table_vector(table: Table, noun: str) -> np.ndarray:
    """Return the numbers in one row or column, or in a real and an imaginary column."""
    names, values = table.names, table.values
    for name, axis in table.axes.items():
        steps = np.diff(axis)
        step = steps[:1] if np.iscomplexobj(values) else 1
        if (steps <= 0).any() or not np.allclose(steps, step, rtol=0.01, atol=0):
            raise ValueError(
                f"the column {name.strip()!r} does not count the {noun}s evenly: "
                f"list every {noun} in order, the zeros too"
            )
    if any(map(_POLAR.search, names)):
        raise ValueError("it gives decibels, powers or phases: give real and imaginary parts")
    first = values[:, 0]
    if min(values.shape) > 1 and first[0] == round(first[0].real) and (np.diff(first) == 1).all():
        if not names and values.shape == (2, 2):
            raise ValueError(f"its first column could be an index: {_NAME_THE_COLUMNS}")
        values, first = values[:, 1:], values[:, 1]
    if min(values.shape) == 1:
        return values.ravel()
    if values.shape[1] > 2 or names or values.imag.any():
        raise ValueError(
            f"of a table of shape {values.shape}, it is unclear which columns hold the {noun}s: "
            f"keep one row or column, or {_NAME_THE_COLUMNS}"
        )
    if first.size > 2 and first[0].real >= 0 and (np.diff(first.real) > 0).all():
        raise ValueError(f"its first column could be delays: {_NAME_THE_COLUMNS}")
    return first + 1j * values[:, 1]


def parse_vector(text: str, noun: str) -> list[complex]:
    """Return the numbers of `1, 0.4j, -0.2`, `[1 0.4i -0.2]` or `1; 0,4i; -0,2`."""
    inner = text.strip().rstrip(";")
    if bracketed := re.fullmatch(r"\[(.*)\]|\(([^()]*)\)", inner, re.DOTALL):
        inner = bracketed[1] or bracketed[2] or ""
    separator = next((mark for mark in ";," if mark in inner), " ")
    if separator == "," and "." not in inner and re.search(r"\d,\d", inner) and inner.split()[1:]:
        raise ValueError(
            f"its commas could be decimal marks: use points, or semicolons between {noun}s"
        )
    cells = (
        split_at_spaces(inner)
        if separator == " "
        else inner.rstrip().removesuffix(separator).split(separator)
    )
    numbers = [each for each in map(parse_number, cells) if each is not None]
    if len(numbers) < len(cells):
        fault = next(cell.strip() for cell in cells if parse_number(cell) is None)
        raise ValueError(f"{fault!r:.40} is not a number")
    return numbers
