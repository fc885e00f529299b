"""Reads a rain distribution from a CSV file."""

import math
import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.propagation.rain import Curve
from rainfade_drivers.textfile import decode_text

LARGEST_BYTES = 1_000_000
_FORM = "Give two columns, percent and rain_rate_mm_h, such as 0.01,42"
_SKIPPED = re.compile(r'[\s,;"]*|\s*#(?![A-Z/0]+[!?,;\t]).*')  # but #N/A is no comment
_PERCENT = re.compile(r"perc|pct|%|exceed|prob|^p$", re.IGNORECASE)
_RATE = re.compile(r"rate|rain|mm|^r$", re.IGNORECASE)


def read_rain_curve(path: Path) -> Curve:
    """Return the rates exceeded for each share of the time. Without a header, shares come first."""
    lines = _lines(path)
    above = list(takewhile(lambda line: not any(map(_is_number, line[1])), lines))
    columns = _columns(path, [cells for _, cells in above]) if above else (0, 1)
    lines = lines[len(above) :]
    points = sorted({_point(f"{path}, line {line}", cells, columns) for line, cells in lines})
    percent, rates = np.array(points).reshape(-1, 2).T
    if not rates.any():
        raise RainfadeError(f"{path} holds no rain rate above zero. {_FORM}.")
    if (np.diff(rates) > 0).any() or (np.diff(percent) == 0).any():
        raise RainfadeError(
            f"{path} is not an exceedance curve: each percent needs one rate, "
            "and the rate must not rise as the percent does."
        )
    return Curve.through(percent, rates)


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise RainfadeError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > LARGEST_BYTES:
        raise RainfadeError(f"{path} is over 1 MB, too large for a distribution. {_FORM}.")
    try:
        numbered = enumerate(decode_text(content).text.splitlines(), 1)
    except UnicodeError as error:
        raise RainfadeError(f"Cannot decode {path}: {error}. Save it as UTF-8.") from None
    return [(line, _cells(text)) for line, text in numbered if not _SKIPPED.fullmatch(text)]


def _cells(text: str) -> list[str]:
    # Where semicolons or tabs part the cells, a comma is the decimal mark.
    cells = (
        re.split("[;\t]", text.replace(",", ".")) if re.search("[;\t]", text) else text.split(",")
    )
    return [cell.strip(' "') for cell in cells]


def _columns(path: Path, above: list[list[str]]) -> tuple[int, int]:
    """Find the header among the rows above the numbers, which may also hold titles and units."""
    for header in above:
        rates = [i for i, name in enumerate(header) if _RATE.search(name) and "%" not in name]
        shares = [i for i, name in enumerate(header) if _PERCENT.search(name)]
        if rates and (shares := [i for i in shares if i != rates[0]]):
            return shares[0], rates[0]
    raise RainfadeError(f"The header of {path} does not name both columns. {_FORM}.")


def _point(where: str, cells: list[str], columns: tuple[int, int]) -> tuple[float, float]:
    if len(cells) <= max(columns) or not all(_is_number(cells[i]) for i in columns):
        raise RainfadeError(f"{where}: expected two numbers. {_FORM}.")
    percent, rate = (float(cells[i]) for i in columns)
    if not (0 < percent <= 100 and 0 <= rate <= 1000):
        raise RainfadeError(
            f"{where}: the percent must be above 0 and up to 100, and the rate 0 to 1000 mm/h."
        )
    return percent, rate


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
