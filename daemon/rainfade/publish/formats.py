"""Minutes as InfluxDB's line protocol and as JSON.

Both are built a column at a time, and each distinct value is spelt once: a month's backlog holds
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

_FEW_MINUTES = 50  # live parcels are short, and sorting one costs more than spelling it


def lines(station: str, parcel: MinuteBatch) -> str:
    """Return one line a minute, timed in seconds. A value that is not finite is left out.

    `flags` is always there, even when empty, so that a revision overwrites the earlier words.
    """
    head = f"{parcel.kind},station={station},id={bare_id(parcel.owner)} flags="
    columns = dict(parcel.columns)
    cells = [_spell(columns.pop("flags"), lambda bits: f'{head}"{flag_words(bits)}"')]
    for name, column in columns.items():
        cells.append(_numbers(column, f",{name}=", "i" if column.dtype.kind == "i" else "", ""))
    cells.append([f" {time_s}\n" for time_s in (parcel.minutes * 60).tolist()])
    return _join(cells)


def payloads(station: str, parcel: MinuteBatch) -> list[str]:
    """Return one JSON object a minute. A value that is not finite is null."""
    head = f'{{"station":"{station}","id":"{bare_id(parcel.owner)}","kind":"{parcel.kind}"'
    starts = np.datetime_as_string(parcel.minutes.astype("datetime64[m]"), unit="s").tolist()
    columns = dict(parcel.columns)
    flags = _spell(columns.pop("flags"), lambda bits: f',"flags":"{flag_words(bits)}"}}\n')
    cells = [_numbers(c, f',"{name}":', "", f',"{name}":null') for name, c in columns.items()]
    heads = [f'{head},"minute_start":"{start}Z"' for start in starts]
    return _join([heads, *cells, flags]).splitlines()


def _numbers(column: NDArray[Any], before: str, after: str, missing: str) -> list[str]:
    def spell(values: list[float]) -> list[str]:
        return [f"{before}{each!r}{after}" if math.isfinite(each) else missing for each in values]

    if len(column) <= _FEW_MINUTES:
        return spell(column.tolist())
    values, places = np.unique(column, return_inverse=True)
    return list(np.array(spell(values.tolist()), object)[places].tolist())


def _spell(column: NDArray[Any], spell: Callable[[int], str]) -> list[str]:
    values = column.tolist()
    texts = {value: spell(value) for value in set(values)}
    return list(map(texts.__getitem__, values))


def _join(columns: list[list[str]]) -> str:
    """Join a table's cells row by row."""
    cells = [""] * (len(columns) * len(columns[0]))
    for place, column in enumerate(columns):
        cells[place :: len(columns)] = column
    return "".join(cells)
