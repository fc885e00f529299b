"""Every row of a span, as CSV or JSON, in pieces small enough never to hold up a poll."""

import asyncio
import time
from collections.abc import AsyncGenerator, Iterator

import numpy as np

from rainfade.archive import Archive
from rainfade.export.csv_out import TIME_HEADER, csv_text, flag_cells
from rainfade.export.series import Block, Selection, blocks, quantity_of
from rainfade.web.answers import cells, to_json
from rainfade.web.backend import Backend
from rainfade.web.models import RangeHead

_PIECE_VALUES = 4000  # a few milliseconds, in which Python may let no other thread run


def csv_range(archive: Archive, selection: Selection) -> Iterator[bytes]:
    return (text.encode() for text in csv_text(selection.names, _small_blocks(archive, selection)))


def json_range(archive: Archive, selection: Selection) -> Iterator[bytes]:
    head: RangeHead = {
        "columns": [TIME_HEADER, *selection.names],
        "units": ["", *(quantity_of(name).unit for name in selection.names)],
    }
    yield to_json(head)[:-1] + b',"rows":['
    for count, block in enumerate(_small_blocks(archive, selection)):
        times = np.datetime_as_string(block.minutes.astype("datetime64[m]"), "s", "UTC").tolist()
        columns = [
            flag_cells(column) if name.endswith(".flags") else cells(column)
            for name, column in block.columns.items()
        ]
        yield (b"," if count else b"") + to_json(list(zip(times, *columns, strict=True)))[1:-1]
    yield b"]}"


async def paced(backend: Backend, pieces: Iterator[bytes]) -> AsyncGenerator[bytes]:
    """Make each piece only when the client has taken the last. Other requests go in between."""

    def make(_: Archive) -> tuple[bytes, float]:
        began_s = time.thread_time()
        return next(pieces, b""), time.thread_time() - began_s

    while True:
        piece, worked_s = await backend.read(make)
        if not piece:
            return
        yield piece
        if backend.live:  # leave half of the time to the polls
            await asyncio.sleep(worked_s)


def _small_blocks(archive: Archive, selection: Selection) -> Iterator[Block]:
    rows = max(_PIECE_VALUES // (len(selection.names) + 3), 1)  # a time costs three numbers
    for block in blocks(archive, selection):
        for first in range(0, len(block.minutes), rows):
            part = slice(first, first + rows)
            yield Block(block.minutes[part], {n: c[part] for n, c in block.columns.items()})
