"""Decoding files of numbers that editors and spreadsheets saved."""

import codecs
import re

_UTF32_MARKS = (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)
WIDE_TEXT_MARKS = (*_UTF32_MARKS, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def decode_text(data: bytes) -> str:
    """Return UTF-8, UTF-16, UTF-32 or a legacy code page as text, less its invisible marks."""
    if data.startswith(WIDE_TEXT_MARKS):
        encoding = "utf-32" if data.startswith(_UTF32_MARKS) else "utf-16"
    elif b"\0" in data:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every legacy code page, so a wrong guess only garbles a title.
        text = data.decode("cp1252", "replace")
    return re.sub("[\ufeff\u200b\x1a]", "", text)
