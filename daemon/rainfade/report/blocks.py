"""The parts of a section, as plain data. Every string is text, never markup."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from typing_extensions import TypedDict

from rainfade.analysis.rows import Row, distinct
from rainfade.station import Station

Block = dict[str, Any]
Figure = dict[str, Any]

NO_VALUE = "–"
_NUMBER = re.compile(r"[-+≥≤]?[–\d.() ]*")


class Section(TypedDict):
    id: str
    title: str
    blocks: list[Block]


def section(name: str, title: str, blocks: Iterable[Block | None]) -> Section:
    return {"id": name, "title": title, "blocks": [block for block in blocks if block]}


def text(words: str) -> Block:
    return {"kind": "text", "text": words}


def note(words: str) -> Block:
    """Something that limits what the results can be used for."""
    return {"kind": "note", "text": words}


def table(caption: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Block | None:
    """Return a table, or None if it has no rows."""
    cells = [[cell(value) for value in row] for row in rows]
    block = {"kind": "table", "caption": caption, "columns": list(columns), "rows": cells}
    return block if cells else None


def listing(caption: str, rows: list[Row], headings: dict[str, str] | None = None) -> Block | None:
    """Return a table of some columns of rows, or of all under their own keys."""
    headings = headings or {key: key for key in (rows[0] if rows else ())}
    return table(caption, list(headings.values()), ([row[key] for key in headings] for row in rows))


def pivot(rows: list[Row], down: str, across: str, value: str) -> tuple[list[Any], list[list[Any]]]:
    """Return the values of `across`, and for each value of `down` a row that starts with it."""
    columns = distinct(rows, across)
    found = {(row[down], row[across]): row[value] for row in rows}
    keys = distinct(rows, down)
    return columns, [[key, *(found.get((key, column)) for column in columns)] for key in keys]


def numeric_columns(block: Block) -> list[bool]:
    """Tell which of a table's columns hold numbers, to be set flush right."""
    columns = zip(*block["rows"], strict=True)
    return [all(_NUMBER.fullmatch(value) for value in column) for column in columns]


def figure(caption: str, drawing: Figure) -> Block:
    return {"kind": "figure", "caption": caption, "figure": drawing}


def script_json(data: object) -> str:
    """Return JSON for a script element. With no `<` in it, no name can end the element."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def cell(value: object) -> str:
    """Spell a value. Numbers keep four significant digits, and never take an exponent."""
    if value is None:
        return NO_VALUE
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{float(f'{value:.4g}'):.12f}".rstrip("0").rstrip(".")
    return str(value)


def fixed(value: float | None, decimals: int = 1) -> str:
    """Spell a number so that its column lines up."""
    return NO_VALUE if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}"


def clock_time(iso: str) -> str:
    """Spell a UTC time to the minute."""
    return iso[:16].replace("T", " ")


def name_of(station: Station, owner: str) -> str:
    """Return one of `names_of`. In a loop over all owners, call that once instead."""
    return names_of(station)[owner]


def names_of(station: Station) -> dict[str, str]:
    """Return each owner's name, or its id if the name is absent or another's too."""
    names = {owner: dated.latest.name or owner for owner, dated in station.owners.items()}
    uses = Counter(names.values())
    return {owner: name if uses[name] == 1 else owner for owner, name in names.items()}
