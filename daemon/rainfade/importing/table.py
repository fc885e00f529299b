"""Reads the wanted columns of every row into arrays, a batch at a time."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainfade.common.words import counted
from rainfade.errors import RainfadeError
from rainfade.importing.content import Row, Rows
from rainfade.importing.layout import Layout
from rainfade.importing.numbers import Notation, Numbers, parse_numbers
from rainfade.importing.options import Options
from rainfade.importing.remarks import Remarks, quoted
from rainfade.importing.stamps import Form, Spelling, Stamps, spelling_of, tidy
from rainfade.importing.targets import TARGETS, Feed
from rainfade.importing.time_columns import TimeColumns
from rainfade.propagation.arrays import Ints
from rainfade.series.flags import Flag

MAX_VALUES = 50_000_000  # rows times mapped columns
NO_TIME = "no readable time"
_BATCH_CELLS = 20_000
_LIKE_CELLS = 5  # this many cells of one length show what a whole cell looks like
_MANY_CELLS = 20  # and after this many, a shorter one is no chance


@dataclass
class Table:
    lines: Ints
    stamps: Stamps
    numbers: dict[Feed, Numbers]
    flags: dict[int, NDArray[np.int32]]  # by column
    unreadable: dict[Feed, str]  # the first cell that is no number


def read_table(
    rows: Iterator[Row],
    source: Rows,
    layout: Layout,
    time: TimeColumns,
    feeds: Sequence[Feed],
    options: Options,
    remarks: Remarks,
    progress: Callable[[float], None],
) -> Table:
    flag_columns = {feed.flags_column for feed in feeds if feed.flags_column is not None}
    needed = {*time.columns, *flag_columns, *(feed.column for feed in feeds)}
    missing = {tidy(text) for text in options.missing}
    whole = _whole_rows(rows, source, layout, needed, remarks)
    unreadable: dict[Feed, str] = {}
    untimed: dict[int, str] = {}
    parts: dict[object, list[NDArray[Any]]] = {}
    count = 0
    while batch := list(islice(whole, _BATCH_CELLS // max(layout.header.width, 5) + 1)):
        count += len(batch)
        if max(count, source.count) * len(feeds) > MAX_VALUES:
            raise RainfadeError(f"it holds more than {MAX_VALUES:,} values. Split it.")
        stamps = time.stamps([[cells[column] for _, cells in batch] for column in time.columns])
        timed = stamps["form"] != Form.UNREADABLE
        if not timed.all():
            untimed |= _skip_untimed(compress(batch, ~timed), time, remarks)
            batch = list(compress(batch, timed))
        found: dict[object, NDArray[Any]] = {
            "lines": np.array([line for line, _ in batch], np.int64),
            "stamps": stamps[timed],
        }
        for feed in feeds:
            cells = [cells[feed.column] for _, cells in batch]
            found[feed] = parse_numbers(cells, tidy(TARGETS[feed.target].unit), missing)
            if (odd := found[feed]["notation"] == Notation.UNREADABLE).any():
                unreadable.setdefault(feed, cells[odd.argmax()])
        for column in flag_columns:
            found[column] = np.array([_flag_bits(cells[column]) for _, cells in batch], np.int32)
        for key, part in found.items():
            parts.setdefault(key, []).append(part)
        progress(count / source.count if source.count else 0.0)
    _check_timed(untimed, sum(map(len, parts.get("lines", ()))))
    lines, stamps = (np.concatenate(parts.pop(key)) for key in ("lines", "stamps"))
    numbers = {feed: np.concatenate(parts.pop(feed)) for feed in feeds}
    flags = {column: np.concatenate(parts.pop(column)) for column in flag_columns}
    return Table(lines, stamps, numbers, flags, unreadable)


def _skip_untimed(rows: Iterable[Row], time: TimeColumns, remarks: Remarks) -> dict[int, str]:
    """Note rows without a time as skipped. Return those that look like data, by their line."""
    like_data = {}
    for line, cells in rows:
        if "".join(cells).strip():
            remarks.skip(NO_TIME, [line])
            when = "".join(cells[column] for column in time.columns).strip()
            captioned = when and not any(map(str.isdigit, when))  # such as a row of sums
            if not captioned and set(map(spelling_of, cells)) - {Spelling.TEXT, Spelling.EMPTY}:
                like_data[line] = quoted(",".join(cells))
    return like_data


def _check_timed(untimed: dict[int, str], timed_count: int) -> None:
    """A few rows without a time are noise. Many mean that the file was misread."""
    if len(untimed) > max(timed_count / 10, min(timed_count, 2)):
        raise RainfadeError(
            f"no time can be read in {counted(len(untimed), 'row')}, such as line {min(untimed)}: "
            f"{untimed[min(untimed)]}. Correct or remove them, or choose the column with --time."
        )
    if not timed_count:
        raise RainfadeError("it has no whole row of data. Export it from the logger again.")


@lru_cache(maxsize=1024)
def _flag_bits(words: str) -> int:
    names = {word.strip(" .").upper() for word in tidy(words).split("+")}
    return sum(Flag[name] for name in names if name in Flag.__members__)


def _whole_rows(
    rows: Iterator[Row], source: Rows, layout: Layout, needed: set[int], remarks: Remarks
) -> Iterator[Row]:
    """Yield rows that reach every needed column. No cell of a cut line passes for a whole one."""
    width, reach = layout.header.width, max(needed) + 1
    usual = min(width, max(map(len, layout.data)))
    short = sum(len(row) < usual for row in layout.data)
    even = source.delimited and short <= max(len(layout.data) // 20, len(layout.data) > 2)
    even &= layout.spellings[usual - 1] is not Spelling.TEXT  # people leave out a last note
    longest = [max(map(len, layout.examples(column)), default=0) for column in range(reach)]
    for line, cells in _with_last_checked(rows, source, needed, remarks):
        if len(cells) > width and source.delimited and spelling_of(cells[width]) is Spelling.NUMBER:
            raise RainfadeError(
                f"line {line} has more numbers than the header has names: "
                f"{quoted(','.join(cells))}. If decimals are written with commas, save the file "
                "with semicolons between cells. Otherwise correct that line or the header."
            )
        ends_early = even and len(cells) < usual and len(cells) <= reach and "".join(cells).strip()
        if ends_early and len(cells[-1].strip()) < longest[len(cells) - 1]:
            remarks.skip("cut short", [line])
        else:
            yield line, cells if len(cells) >= reach else cells + [""] * (reach - len(cells))


def _with_last_checked(
    rows: Iterator[Row], source: Rows, needed: set[int], remarks: Remarks
) -> Iterator[Row]:
    """Leave out a last line that has no line end, if its last cell has lost digits."""
    recent = list(islice(rows, 1))
    for row in rows:
        yield recent[-1]
        recent.append(row)
        if len(recent) > 200:
            del recent[:100]
    if recent and source.open_ended and (column := len(recent[-1][1]) - 1) in needed:
        *earlier, last = (cells[column].strip() for _, cells in recent if len(cells) > column)
        like = [cell for cell in earlier if cell]
        shorter = len(like) >= _LIKE_CELLS and 0 < len(last) < min(map(len, like))
        if (shorter and _lost_digits(last, like)) or last.endswith((".", ",")):
            remarks.skip("cut short", [recent.pop()[0]])
            return
        if shorter:
            remarks.notes.append(
                f"Line {recent[-1][0]} has no line end. Check that {quoted(last)} is all of it."
            )
    yield from recent[-1:]


def _lost_digits(short: str, like: list[str]) -> bool:
    """Tell a number that was cut from one that needs fewer digits than those above it."""
    if all(len(short) < len(re.split("[.,]", cell)[0]) for cell in like):
        return True
    padded = any(re.search(r"[.,]\d*0$", cell) for cell in like)
    return padded or (len(like) >= _MANY_CELLS and any(cell.startswith(short) for cell in like))
