"""A table of hops from a spreadsheet. Its columns are the keys of the network file."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from rainfade.errors import RainfadeError
from rainfade.station.mistakes import Mistakes
from rainfade_drivers.textfile import decode_text

Tables = dict[str, dict[str, Any]]

_MAX_BYTES = 8 * 2**20
_TEXT_KEYS = {"id", "name", "from", "to", "link", "antenna", "far_antenna"}
_SITE_KEYS = ("latitude", "longitude", "antenna_altitude_m")
_WORDS: Tables = {
    "polarization": {"h": "horizontal", "v": "vertical", "c": "circular"},
    "proposed": {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False},
}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")


def read_hops(path: Path, mistakes: Mistakes) -> tuple[Tables, Tables]:
    """Return the tables of the hops, and of the sites whose places the rows give."""
    header, rows = _header_and_rows(path)
    hops: Tables = {}
    sites: Tables = {}
    for line, cells in rows:
        where = f"{path.name}, line {line}"
        if any(cells[len(header) :]):
            mistakes.add(where, "it has more cells than the header. Put a decimal comma in quotes")
        hop = {key: _value(key, cell) for key, cell in zip(header, cells, strict=False) if cell}
        for end in ("from", "to"):
            place = {key: hop.pop(f"{end}_{key}") for key in _SITE_KEYS if f"{end}_{key}" in hop}
            if place and end in hop and sites.setdefault(hop[end], place) != place:
                mistakes.add(where, f"an earlier line gives the site `{hop[end]}` another place")
        if (id_ := hop.pop("id", None)) is None or id_ in hops:
            mistakes.add(where, "give it an `id` that no other hop has")
        else:
            hops[id_] = hop
    return hops, sites


def _header_and_rows(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """Find the separator with which a row names `from` and `to`. A title may stand above it."""
    text = _text(path)
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
        try:
            for _, cells in rows:
                header = [re.sub(r"\s+", "_", cell.lower()) for cell in cells]
                if {"from", "to"} <= set(header):
                    if twice := [key for key in header if key and header.count(key) > 1]:
                        raise RainfadeError(f"{path} has two columns `{twice[0]}`. Remove one.")
                    return header, [(n, row) for n, row in rows if any(row) and row != cells]
        except csv.Error as error:
            raise RainfadeError(
                f"{path}, line {reader.line_num}: {error}. Save it as CSV."
            ) from None
    raise RainfadeError(f"{path} needs a header row with the columns id, from and to.")


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise RainfadeError(f"{path} is over 8 MiB, which is too large for a table of hops.")
        return decode_text(data).text
    except OSError as error:
        raise RainfadeError(f"Cannot read the table of hops {path}: {error.strerror}.") from None
    except UnicodeError as error:
        raise RainfadeError(f"Cannot decode {path}: {error}. Save it as UTF-8.") from None


def _value(key: str, cell: str) -> Any:
    """Return a cell as TOML would give it. What is not understood stays text, and is refused later.

    No key goes up to a thousand in practice, so a comma is always the decimal mark.
    """
    if key in _TEXT_KEYS:
        return cell
    word = cell.lower().replace("−", "-")
    if key in _WORDS:
        return _WORDS[key].get(word, word)
    return float(word.replace(",", ".")) if _NUMBER.fullmatch(word) else cell
