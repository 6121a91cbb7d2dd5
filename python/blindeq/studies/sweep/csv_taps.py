"""Channel taps from text files as spreadsheets save them: the right taps, or a named cause."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blindeq._text import decode_text
from blindeq.studies.sweep.typed_taps import parse_number, split_at_spaces

_MISSING = re.compile(r"#[a-z/0]+[!?]|#n/?[av]|#+|n/?a|[+-]?(nan|inf|infinity)|null|none", re.I)
_REAL_NAME = re.compile(r"\b(re|real\w*|r[ée]el\w*|in ?phase)\b")
_IMAGINARY_NAME = re.compile(r"\b(im|imag\w*|q|quadrature)\b")
_POLAR_NAME = re.compile(r"\b(db\w?|phase|angle|deg|degr\w*|rad|radians|power)\b")
_INDEX_NAME = re.compile(r"\b(index|idx|n|k|tap|delay|time|lag|sample)\b")
_NAME_THE_COLUMNS = "add a header row that names the columns real and imag"


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]


def _decode(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a spreadsheet workbook: save the sheet as CSV")
    text = decode_text(data)
    if "\0" in text:
        raise ValueError("it is not a text file: give a CSV, .npy, .npz or .mat file")
    return text


def _is_label(cell: str) -> bool:
    """Tell words from numbers. A mistyped or missing number is no label, so is never skipped."""
    if parse_number(cell) is not None or _MISSING.fullmatch(cell):
        return False
    return re.search(r"[^\W\d_]{2}|^[#%\s]*[^\W\d_](?![.,]\d)", cell) is not None


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not _MISSING.fullmatch(
        re.split(r"[,;\t]", line.strip())[0]
    )


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        with_units = re.sub(r"(?i)(?<=[a-z]) +(?=[(\[]|db\b)", "_", line)
        return [cell.strip('"') for cell in split_at_spaces(with_units)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]


def _choose_delimiter(lines: list[str]) -> str:
    declared = re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0], re.I)
    if declared:
        return declared[1]
    worded = [line for line in lines if _is_label(line) or _is_comment(line)]
    numeric = [line for line in lines if not (_is_label(line) or _is_comment(line))] or lines
    unquoted = re.sub(r'"[^"]*"', "0", "\n".join(line.strip(" ") for line in numeric))
    for delimiter in ";|\t":
        if delimiter in unquoted and not (delimiter == "\t" and ",\t" in unquoted):
            return delimiter
    if "," not in unquoted:
        return ";" if '"' in "".join(numeric) and " " not in unquoted else " "
    if "." in unquoted or re.search(r"(?<!\d),|,(?!\d)", unquoted):
        return ","
    # Every comma stands between digits, so it may be a decimal mark.
    if any(len(split_at_spaces(line)) > 1 for line in numeric):
        return " "
    if any(parse_number(line) is None for line in numeric):
        return ","
    if any("," not in line or re.search(r"[ij]|,0\d|^-0,", line.strip()) for line in numeric):
        return ";"
    if worded and _IMAGINARY_NAME.search(_words(worded[-1])) and "," in worded[-1]:
        return ","
    raise ValueError(
        f"{numeric[0].strip()!r:.40} could be one number with a decimal comma, or two numbers: "
        f"use decimal points, or {_NAME_THE_COLUMNS}"
    )


def _words(label: str) -> str:
    return re.sub(r"[\W\d_]+", " ", label).lower()


def _is_heading(line: str, cells: list[str], delimiter: str) -> bool:
    if not _is_label(line) or re.fullmatch(r"\S+ [+-]?\d*[.,]\d+", cells[0]):
        return False
    if delimiter == " ":
        return not re.fullmatch(r"\S+( [+-]?\d*[.,]\d+)+", " ".join(cells))
    # "i" alone is the imaginary unit, but beside "q" it names a column.
    return all(parse_number(cell) is None or cell.isalpha() for cell in cells)


def _headings_and_rows(text: str) -> tuple[list[list[str]], list[_Row]]:
    lines = {
        number: line
        for number, line in enumerate(text.splitlines(), 1)
        if re.search(r'[^\s,;|"]', line)
    }
    if not lines:
        raise ValueError("it is empty")
    delimiter = _choose_delimiter(list(lines.values()))
    headings: list[list[str]] = []
    rows: list[_Row] = []
    in_preamble = True
    for number, line in lines.items():
        comment = _is_comment(line)
        cells = _split(line.lstrip("#% ") if comment else line, delimiter) or [""]
        if (comment and not rows) or (in_preamble and _is_heading(line, cells, delimiter)):
            headings.append(cells)
            rows.clear()  # Lines such as "Year,2024" above a header were not data after all.
        elif not comment:
            rows.append(_Row(number, cells))
            in_preamble = in_preamble and _is_label(cells[0])
    if not rows:
        raise ValueError("it holds no row of numbers")
    return headings, rows


def _table(text: str) -> tuple[list[str], list[_Row]]:
    """Return the column names, if there are any, and the rows, less empty columns and notes."""
    headings, rows = _headings_and_rows(text)
    width = max(len(row.cells) for row in rows)

    def pick(cells: list[str], columns: Sequence[int]) -> list[str]:
        return [cells[k] if k < len(cells) else "" for k in columns]

    columns = zip(*(pick(row.cells, range(width)) for row in rows), strict=True)
    filled = {k: [*filter(None, column)] for k, column in enumerate(columns) if any(column)}
    used: Sequence[int] = [k for k, cells in filled.items() if not all(map(_is_label, cells))]
    if len(rows) == 1 or not used:
        # In a row of taps, leaving out a cell would shift all the later ones.
        used = range(min(filled, default=0), max(filled, default=0) + 1)
    # A header names every column, or all but an index; a title fills just one cell.
    least = len(used) if len(used) < 3 else len(used) - 1
    fitting = [names for cells in headings if sum(map(bool, names := pick(cells, used))) >= least]
    names = [_words(name) for name in fitting[-1]] if fitting else []
    return names, [_Row(row.line, pick(row.cells, used)) for row in rows]


def _numbers(rows: list[_Row]) -> np.ndarray:
    cells = [cell for row in rows for cell in row.cells]
    values = np.zeros((len(rows), len(rows[0].cells)), dtype=complex)
    for index, row in enumerate(rows):
        for column, cell in enumerate(row.cells):
            value = parse_number(cell)
            if value is None:
                fault = f"{cell!r:.40} is not a number" if cell else "a cell is empty"
                raise ValueError(f"on line {row.line}, {fault}: mend or remove it")
            values[index, column] = value
    if any("," in cell for cell in cells) and any("." in cell for cell in cells):
        raise ValueError("it mixes decimal points and commas: use one, and no thousands separator")
    return values


def _counts_rows(column: np.ndarray) -> bool:
    return column[0] == round(column[0].real) and bool(np.all(np.diff(column) == 1))


def _named_parts(names: list[str], values: np.ndarray) -> np.ndarray | None:
    """Return the taps, where the header names a real and an imaginary column."""
    imaginary = [k for k, name in enumerate(names) if _IMAGINARY_NAME.search(name)]
    real = [k for k, name in enumerate(names) if _REAL_NAME.search(name)]
    real = real or [k for k, name in enumerate(names) if "i" in name.split()][-1:]
    if len(real) != 1 or len(imaginary) != 1 or real == imaginary:
        return None
    for k, name in enumerate(names):
        if k not in real + imaginary and _INDEX_NAME.search(name):
            steps = np.diff(values[:, k].real)
            if (steps <= 0).any() or not np.allclose(steps, steps[:1], rtol=0.01, atol=0):
                raise ValueError(
                    f"the column {name.strip()!r} does not rise evenly: "
                    "list every tap in order, the zeros too"
                )
    return values[:, real[0]] + 1j * values[:, imaginary[0]]


def _taps(names: list[str], values: np.ndarray) -> np.ndarray:
    named = _named_parts(names, values)
    if named is not None:
        return named
    if any(_POLAR_NAME.search(_REAL_NAME.sub("", name)) for name in names):
        raise ValueError("it gives decibels, powers or phases: give real and imaginary parts")
    if len(values) == 1:
        return values[0]
    named_index = [k for k, name in enumerate(names) if _INDEX_NAME.search(name)]
    index = next((k for k in named_index if _counts_rows(values[:, k])), 0)
    if _counts_rows(values[:, index]) and (values.shape[1] > 1 or named_index):
        if values.shape[1] == 1:
            raise ValueError("it holds an index, but no taps beside it")
        if not names and values.shape == (2, 2):
            raise ValueError(f"its first column could be an index: {_NAME_THE_COLUMNS}")
        names, values = names[:index] + names[index + 1 :], np.delete(values, index, axis=1)
    if values.shape[1] == 1:
        return values[:, 0]
    if values.shape[1] > 2 or names or values.imag.any():
        raise ValueError(
            f"it is unclear which of its {values.shape[1]} columns hold the taps: "
            f"keep one row or column, or {_NAME_THE_COLUMNS}"
        )
    first = values[:, 0].real
    if first.size > 2 and first[0] >= 0 and (np.diff(first) > 0).all():
        raise ValueError(f"its first column could be delays: {_NAME_THE_COLUMNS}")
    return values[:, 0] + 1j * values[:, 1]


def csv_taps(data: bytes) -> np.ndarray:
    """Return the taps in one row or column, or in a real and an imaginary column."""
    try:
        names, rows = _table(_decode(data))
    except csv.Error as error:
        raise ValueError(f"it is not valid CSV ({error})") from None
    return _taps(names, _numbers(rows))
