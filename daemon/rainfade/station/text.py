"""Reads a station file's TOML, however an editor saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from rainfade.errors import RainfadeError

_MAX_BYTES = 4 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"#\s*encoding:\s*([\w-]+)")
_GUESS = (
    "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8, "
    "or start it with a line such as `# encoding: cp1250`."
)
_SYNTAX_HINTS = (
    (r"^[^\"'#]*\u00a0", "It holds a no-break space, as web pages do. Type a plain one."),
    (r"[“”„‘’]", "Use straight quotes."),  # noqa: RUF001
    (r'=\s*"[^"]*\\', "Put a path with backslashes in single quotes."),
    (r"=\s*-?\d+,\d", "Write decimals with a point."),
    (r"=\s*(True|False)\b", "Write true and false in lower case."),
    (r"=\s*[^\s\"'\[{]", "Put text in quotes, and write numbers without a unit."),
)


def read_tables(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Return a file's tables, and any warnings."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise RainfadeError(
            f"Cannot read the station file {path}: {error.strerror}. `rainfade init` writes one."
        ) from None
    if len(data) > _MAX_BYTES or data.startswith(b"SQLite format"):
        raise RainfadeError(f"{path} is no station file. Give the TOML file, of 4 MiB at most.")
    try:
        text, warnings = _decode(data)
    except (UnicodeError, LookupError) as error:
        raise RainfadeError(f"Cannot decode {path}: {error}. Save it as UTF-8.") from None
    text = re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    try:
        return tomllib.loads(text), warnings
    except (ValueError, RecursionError) as error:
        raise RainfadeError(f"{path} is not valid TOML: {error}. {_hint(text, error)}") from None


def _decode(data: bytes) -> tuple[str, list[str]]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding), []
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le"), []
    try:
        return data.decode("utf-8"), []
    except UnicodeDecodeError:
        if declared := _DECLARED.match(data):
            return data.decode(declared[1].decode()), []
        return data.decode("cp1252", errors="replace"), [_GUESS]


def _hint(text: str, error: Exception) -> str:
    """Guess at the fix. The line itself is not shown, as it may hold a secret."""
    if "twice" in str(error) or "overwrite" in str(error):
        return "A table or a key stands twice; remove one."
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    hints = (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
    return next(hints, "Each line is a [table] or a key = value.")
