"""Minutes as InfluxDB's line protocol and as JSON.

Both are built a column at a time, and each distinct value is formatted once: a backlog holds
millions of values, and most of them repeat. Ids need no escaping, as the station file allows only
letters, digits, `_` and `-` in them.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainfade.archive.outbox import MinuteBatch
from rainfade.series.flags import flag_words
from rainfade.series.quantities import bare_id

_FEW_MINUTES = 50  # for so few values, finding the distinct ones costs more than it saves


def lines(station: str, batch: MinuteBatch) -> str:
    """Return one line a minute, timed in seconds. A value that is not finite is left out.

    `flags` is always there, even when empty, so that a revision overwrites the earlier words.
    """
    head = f"{batch.kind},station={station},id={bare_id(batch.owner)} flags="
    columns = dict(batch.columns)
    cells = [_format_distinct(columns.pop("flags"), lambda bits: f'{head}"{flag_words(bits)}"')]
    for name, column in columns.items():
        cells.append(_numbers(column, f",{name}=", "i" if column.dtype.kind == "i" else "", ""))
    cells.append([f" {time_s}\n" for time_s in (batch.minutes * 60).tolist()])
    return _join(cells)


def payloads(station: str, batch: MinuteBatch) -> list[str]:
    """Return one JSON object a minute. A value that is not finite is null."""
    head = f'{{"station":"{station}","id":"{bare_id(batch.owner)}","kind":"{batch.kind}"'
    starts = np.datetime_as_string(batch.minutes.astype("datetime64[m]"), unit="s").tolist()
    columns = dict(batch.columns)
    flags = _format_distinct(
        columns.pop("flags"), lambda bits: f',"flags":"{flag_words(bits)}"}}\n'
    )
    cells = [_numbers(c, f',"{name}":', "", f',"{name}":null') for name, c in columns.items()]
    heads = [f'{head},"minute_start":"{start}Z"' for start in starts]
    return _join([heads, *cells, flags]).splitlines()


def _numbers(column: NDArray[Any], before: str, after: str, missing: str) -> list[str]:
    def to_text(values: list[float]) -> list[str]:
        return [f"{before}{each!r}{after}" if math.isfinite(each) else missing for each in values]

    if len(column) <= _FEW_MINUTES:
        return to_text(column.tolist())
    values, places = np.unique(column, return_inverse=True)
    return list(np.array(to_text(values.tolist()), object)[places].tolist())


def _format_distinct(column: NDArray[Any], to_text: Callable[[int], str]) -> list[str]:
    values = column.tolist()
    texts = {value: to_text(value) for value in set(values)}
    return list(map(texts.__getitem__, values))


def _join(columns: list[list[str]]) -> str:
    """Join a table's cells row by row."""
    cells = [""] * (len(columns) * len(columns[0]))
    for place, column in enumerate(columns):
        cells[place :: len(columns)] = column
    return "".join(cells)
