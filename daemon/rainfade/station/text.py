"""Reads the TOML of a station file or a network file, however an editor saved it."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rainfade.errors import RainfadeError
from rainfade.station.fields import check_id
from rainfade.station.mistakes import Mistakes
from rainfade_drivers.textfile import decode_text

_MAX_BYTES = 4 * 2**20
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


def read_tables(path: Path, what: str, if_absent: str) -> tuple[dict[str, Any], list[str]]:
    """Return a file's tables, and any warnings. `what` and `if_absent` go into the errors."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise RainfadeError(
            f"Cannot read the {what} {path}: {error.strerror}. {if_absent}"
        ) from None
    if len(data) > _MAX_BYTES or data.startswith(b"SQLite format"):
        raise RainfadeError(f"{path} is not a {what}. Give the TOML file, of 4 MiB at most.")
    try:
        text, guessed = decode_text(data)
    except UnicodeError as error:
        raise RainfadeError(f"Cannot decode {path}: {error}. Save it as UTF-8.") from None
    try:
        return tomllib.loads(text), [_GUESS] if guessed else []
    except (ValueError, RecursionError) as error:
        raise RainfadeError(f"{path} is not valid TOML: {error}. {_hint(text, error)}") from None


def tables_by_id(tables: Mapping[str, Any], name: str, mistakes: Mistakes) -> dict[str, Any]:
    """Return the tables `[name.<id>]`."""
    group = tables.get(name, {})
    if not isinstance(group, dict):
        mistakes.add(name, f"write each as a table of its own, [{name}.<id>]")
        return {}
    for id_, table in group.items():
        if not isinstance(table, dict):
            mistakes.add(f"{name}.{id_}", f"belongs in a table with an id, [{name}.<id>]")
        try:
            check_id(id_)
        except ValueError as error:
            mistakes.add(f"{name}.{id_}", str(error))
    return {id_: table for id_, table in group.items() if isinstance(table, dict)}


def _hint(text: str, error: Exception) -> str:
    """Guess at the fix. The line itself is not shown, as it may hold a secret."""
    if "twice" in str(error) or "overwrite" in str(error):
        return "A table or a key appears twice; remove one."
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    hints = (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
    return next(hints, "Each line is a [table] or a key = value.")
