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
from rainfade.series.columns import REVISION
from rainfade.series.flags import flag_words
from rainfade.series.quantities import bare_id

_FEW_MINUTES = 50  # for so few values, finding the distinct ones costs more than it saves


def lines(station: str, batch: MinuteBatch) -> str:
    """Return one line a minute, for a server that overwrites a point when it is written again.

    `flags` is always there, even when empty, so that a revision overwrites the earlier words.
    """
    head = f"{batch.kind},station={station},id={bare_id(batch.owner)} flags="
    flags = _format_distinct(batch.columns["flags"], lambda bits: f'{head}"{flag_words(bits)}"')
    return _join([flags, *_fields_and_time(batch, "flags")])


def revision_lines(station: str, batch: MinuteBatch, *, flags_as_tag: bool) -> str:
    """Return one line a minute. The tag `rev` makes each revision a point of its own.

    gauge_revisions,station=site,id=g1,rev=2 revision=2i,flags="coarse",rain_mm=0.2 1717236000
    gauge_revisions,station=site,id=g1,rev=2,flags=coarse revision=2i,rain_mm=0.2 1717236000
    """
    head = f"{batch.kind}_revisions,station={station},id={bare_id(batch.owner)},rev="
    revisions, flags = batch.columns[REVISION], batch.columns["flags"]
    tags = _format_distinct(revisions, lambda revision: f"{head}{revision}")
    first_field = _format_distinct(revisions, lambda revision: f" {REVISION}={revision}i")
    if flags_as_tag:  # a tag may not be empty
        words = _format_distinct(flags, lambda bits: f",flags={flag_words(bits)}" if bits else "")
        cells = [tags, words, first_field]
    else:
        words = _format_distinct(flags, lambda bits: f',flags="{flag_words(bits)}"')
        cells = [tags, first_field, words]
    return _join([*cells, *_fields_and_time(batch, "flags", REVISION)])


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


def _fields_and_time(batch: MinuteBatch, *left_out: str) -> list[list[str]]:
    """Return the cells that end each line. A value that is not finite is left out."""
    fields = [
        _numbers(column, f",{name}=", "i" if column.dtype.kind == "i" else "", "")
        for name, column in batch.columns.items()
        if name not in left_out
    ]
    return [*fields, [f" {time_s}\n" for time_s in (batch.minutes * 60).tolist()]]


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
