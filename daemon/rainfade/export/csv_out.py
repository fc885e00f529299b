"""Series as CSV text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainfade.export.series import Block
from rainfade.series.flags import flag_words

TIME_HEADER = "minute_start"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(names: Sequence[str], rows: Iterable[Block]) -> Iterator[str]:
    """Yield the header, then the lines of each block."""
    yield ",".join(map(text_cell, [TIME_HEADER, *names])) + "\n"
    for block in rows:
        times = np.datetime_as_string((block.minutes * 60).astype("datetime64[s]"), timezone="UTC")
        cells = [
            flag_cells(column) if name.endswith(".flags") else number_cells(column)
            for name, column in block.columns.items()
        ]
        yield lines([times.tolist(), *cells])


def lines(columns: Sequence[Iterable[str]]) -> str:
    return "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def text_cell(text: str) -> str:
    """Spell text so that a spreadsheet never runs it as a formula."""
    text = f"'{text}" if text.startswith(_FORMULA_STARTS) else text
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',"\r\n') else text


def number_cells(column: NDArray[Any]) -> list[str]:
    """NaN is an empty cell."""
    return spelled(column, _number)


def flag_cells(column: NDArray[Any]) -> list[str]:
    return spelled(column, flag_words)


def spelled(column: NDArray[Any], spell: Callable[[Any], str]) -> list[str]:
    """Spell each distinct value once: most columns hold few."""
    values, places = np.unique(column, return_inverse=True)
    cells: list[str] = np.array(list(map(spell, values.tolist())), object)[places].tolist()
    return cells


def _number(value: float) -> str:
    text = repr(value) if value == value else ""
    return np.format_float_positional(value, trim="0") if "e" in text else text
