"""Raw readings, one row each, in time order."""

from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainfade.archive import Archive
from rainfade.archive.raw import LIVE, POLL_CHANNEL, Stream
from rainfade.errors import RainfadeError
from rainfade.export.csv_out import lines, number_cells, spelled, text_cell
from rainfade.export.series import nearest, owner_of
from rainfade.propagation.arrays import Floats, Ints
from rainfade.series.flags import DOUBTFUL_TIME
from rainfade.series.times import DAY_MS, MINUTE_MS
from rainfade.station import Station
from rainfade_drivers.contract import Quality

RAW_HEADER = ("time", "stream", "origin", "value", "quality")
_BLOCK_ROWS = 50_000


class RawBlock(NamedTuple):
    time_ms: Ints
    stream: NDArray[Any]
    origin: NDArray[Any]
    value: Floats
    quality: NDArray[np.uint8]


def resolve_streams(archive: Archive, station: Station, wanted: Iterable[str]) -> list[Stream]:
    """Return the streams that names stand for. A series or an owner stands for all that feed it."""
    streams, series = archive.readings.streams(), station.series(archive.minutes.quantities)
    measured = [stream for stream in streams if not stream.name.endswith(POLL_CHANNEL)]
    found: list[Stream] = []
    for word in (word.strip() for words in wanted for word in words.split(",")):
        owners = {owner_of(s) for s in series if fnmatchcase(s, word) or owner_of(s) == word}
        channels = {
            channel
            for owner in owners
            for period in station.owners[owner].periods
            for channel in period.settings.sources().values()
        }
        matches = [
            stream
            for stream in (streams if word.endswith(POLL_CHANNEL) else measured)
            if fnmatchcase(_name(stream), word)
            or owner_of(stream.name) == word
            or (
                stream.name in channels
                if stream.origin == LIVE
                else owner_of(stream.name) in owners
            )
        ]
        if not matches:
            hint = nearest(word, [_name(stream) for stream in measured]) if measured else ""
            raise RainfadeError(f"There are no raw readings of `{word[:80]}`. {hint}".strip())
        found += matches
    return list(dict.fromkeys(found)) or measured


def _name(stream: Stream) -> str:
    return stream.name.partition("#")[0]


def raw_blocks(
    archive: Archive, streams: Sequence[Stream], start: int | None, end: int | None
) -> Iterator[RawBlock]:
    spans = {stream: span for stream in streams if (span := archive.readings.span_ms(stream))}
    if not spans:
        return
    start_ms = min(first for first, _ in spans.values())
    end_ms = max(last for _, last in spans.values()) + 1
    start_ms = start_ms if start is None else max(start_ms, start * MINUTE_MS)
    end_ms = end_ms if end is None else min(end_ms, end * MINUTE_MS)
    waiting: list[RawBlock] = []
    for day_ms in range(start_ms - start_ms % DAY_MS, end_ms, DAY_MS):
        day = (max(day_ms, start_ms), min(day_ms + DAY_MS, end_ms))
        within = [s for s, (first, last) in spans.items() if first < day[1] and day[0] <= last]
        waiting += [_read(archive, stream, *day) for stream in within]
        if sum(len(block.value) for block in waiting) >= _BLOCK_ROWS:
            yield from _in_order(waiting)
            waiting = []
    yield from _in_order(waiting)


def _read(archive: Archive, stream: Stream, start_ms: int, end_ms: int) -> RawBlock:
    readings = archive.readings.read(stream, start_ms, end_ms)
    origin = "live" if stream.origin == LIVE else f"import {stream.origin}"
    name, origins = (
        np.array([text], object).repeat(len(readings)) for text in (_name(stream), origin)
    )
    return RawBlock(readings.time_ms, name, origins, readings.value, readings.quality)


def _in_order(blocks: list[RawBlock]) -> Iterator[RawBlock]:
    columns = [np.concatenate(parts) for parts in zip(*blocks, strict=True)]
    order = np.argsort(columns[0] if blocks else [], kind="stable")
    for first in range(0, len(order), _BLOCK_ROWS):
        yield RawBlock._make(column[order[first : first + _BLOCK_ROWS]] for column in columns)


def quality_cells(quality: NDArray[np.uint8]) -> list[str]:
    def words(bits: int) -> str:
        doubt = "+doubtful_time" if bits & DOUBTFUL_TIME else ""
        return Quality(bits & ~DOUBTFUL_TIME).name.lower() + doubt

    return spelled(quality, words)


def raw_csv_text(blocks: Iterable[RawBlock]) -> Iterator[str]:
    yield ",".join(RAW_HEADER) + "\n"
    for block in blocks:
        times = np.datetime_as_string(block.time_ms.astype("datetime64[ms]"), timezone="UTC")
        names = {name: text_cell(name) for name in set(block.stream)}
        texts = [times.tolist(), map(names.__getitem__, block.stream), block.origin]
        yield lines([*texts, number_cells(block.value), quality_cells(block.quality)])
