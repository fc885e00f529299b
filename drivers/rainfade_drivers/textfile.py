"""Decodes a small file that a person wrote, however their editor saved it."""

import codecs
import re
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"#\s*encoding:\s*([\w-]+)")


class Decoded(NamedTuple):
    text: str  # with line feeds for line ends
    guessed: bool  # it named no code page, and was taken for Windows-1252


def decode_text(data: bytes) -> Decoded:
    """Raises UnicodeError if the bytes break the encoding that they mark or declare."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("cp1252", errors="replace")
    except LookupError as error:
        raise UnicodeError(str(error)) from None
    text = re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    return Decoded(text, guessed=encoding is None)


def _encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARED.match(data)
        return declared[1].decode() if declared else None
    return "utf-8"
