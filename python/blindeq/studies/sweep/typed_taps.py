"""Complex numbers as people type them, in Python's, MATLAB's or a spreadsheet's spelling."""

import re

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_IMAGINARY = rf"(?:{_REAL}\*?)?j"
_NUMBER = re.compile(rf"[+-]?(?:{_REAL}(?:[+-]{_IMAGINARY})?|{_IMAGINARY})", re.ASCII)
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")


def parse_number(text: str) -> complex | None:
    """Return the number that `text` spells, or None. A comma counts as a decimal mark."""
    text = text.translate(_DASHES).strip().lower()
    # Python brackets complex numbers. A bracketed real one may be an accountant's negative.
    if text.startswith("(") and text.endswith(("i)", "j)")):
        text = text[1:-1].strip()
    text = "".join(part.strip() for part in re.split(r"([+*-])", text))
    # NumPy's savetxt and MATLAB's sprintf both write a negative imaginary part as "+-".
    text = text.replace("+-", "-").replace(",", ".").replace("i", "j")
    if len(text) > 200:
        return None
    # Engineers put the unit first, as in 1+j2. With no sign or point, "I1" is a column's name.
    if re.search(r"[.*+-]", text):
        text = re.sub(rf"(?<![^+-])j\*?({_REAL})$", r"\1j", text)
    return complex(text.replace("*", "")) if _NUMBER.fullmatch(text) else None


def split_at_spaces(text: str) -> list[str]:
    """Split as MATLAB does, where `1 -2i` is two numbers and `1 - 2i` is one."""
    joined = re.sub(r" ?([+-]) ", r"\1", " ".join(text.translate(_DASHES).split()))
    return joined.split()


def parse_taps(text: str) -> list[complex]:
    """Return the taps of `1, 0.4j, -0.2`, `[1 0.4i -0.2]` or `1; 0,4i; -0,2`."""
    inner = text.strip().rstrip(";")
    if bracketed := re.fullmatch(r"\[(.*)\]|\(([^()]*)\)", inner, re.DOTALL):
        inner = bracketed[1] or bracketed[2] or ""
    if ";" in inner:
        cells = inner.split(";")
    elif "," in inner:
        if "." not in inner and re.search(r"\d,\d", inner) and len(inner.split()) > 1:
            raise ValueError(
                "its commas could be decimal marks or separators: use decimal points, "
                "or put semicolons between the taps"
            )
        cells = inner.split(",")
    else:
        cells = split_at_spaces(inner)
    if cells and not cells[-1].strip():
        cells.pop()
    taps = []
    for cell in cells:
        tap = parse_number(cell)
        if tap is None:
            raise ValueError(f"{cell.strip()!r:.40} is not a number")
        taps.append(tap)
    return taps
