"""Text that a person wrote: its encoding, and the word that they probably meant."""

import codecs
import re
from collections.abc import Iterable
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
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


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a file's byte-order mark names, if it has one."""
    return next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)


def did_you_mean(word: str, valid: Iterable[str]) -> str:
    """Suggest the valid word nearest to a mistyped one. Return "" if none is near."""
    nearest = nearest_word(word, valid)
    return f"Did you mean `{nearest}`?" if nearest else ""


def nearest_word(word: str, valid: Iterable[str]) -> str | None:
    from difflib import get_close_matches  # only a mistake needs it

    spellings = {name.lower(): name for name in valid}
    word = word[:80].lower()
    nearest = get_close_matches(word, spellings, n=1)
    nearest = nearest or [name for name in spellings if len(word) > 2 and word in name]
    return spellings[nearest[0]] if nearest else None


def _encoding(data: bytes) -> str | None:
    # A UTF-8 mark can stay on a file that another editor saved in a code page.
    if (marked := marked_encoding(data)) not in (None, "utf-8"):
        return marked
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        declared = _DECLARED.match(data)
        return declared[1].decode() if declared else None
    return "utf-8"
