"""Reads the wanted columns of every row into arrays, a batch at a time."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from itertools import chain, compress, count, islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rainfade.common.words import counted
from rainfade.errors import RainfadeError
from rainfade.export.csv_out import TIME_HEADER
from rainfade.importing.content import Row, Rows, check_value_count, sample_of
from rainfade.importing.layout import Header, Layout, find_layout, first_words, plain
from rainfade.importing.numbers import Notation, NumberReader, Numbers
from rainfade.importing.options import Options
from rainfade.importing.remarks import Remarks, quoted
from rainfade.importing.selection import (
    MAX_KEY_VALUES,
    Key,
    check_one_array,
    key_columns,
    selected_rows,
    wanted_values,
)
from rainfade.importing.stamps import Form, Spelling, Stamps, spelling_of, tidy
from rainfade.importing.targets import TARGETS, Feed, find_feeds, unit_in_header
from rainfade.importing.time_columns import TimeColumns, find_time_columns, time_remedy
from rainfade.importing.zones import zone_in
from rainfade.propagation.arrays import Ints
from rainfade.series.flags import Flag
from rainfade.station import Station

NO_TIME = "no readable time"
_BATCH_CELLS = 100_000
_LIKE_CELLS = 5  # this many cells of one length show what a whole cell looks like
_MANY_CELLS = 20  # and after this many, a shorter one is no chance


@dataclass
class Table:
    """The rows of a file that have a time, in the order written."""

    header: Header
    time: TimeColumns
    lines: Ints
    stamps: list[Stamps]  # each row's time; then its start, if rows give one
    numbers: dict[Feed, Numbers]
    flags: dict[int, NDArray[np.int32]] = field(default_factory=dict)  # by column
    unreadable: dict[Feed, str] = field(default_factory=dict)  # the first cell that is no number
    keys: dict[int, Key] = field(default_factory=dict)  # by column
    chosen: Collection[int] = ()  # the columns of --where
    header_lines: list[int] = field(default_factory=list)  # where the header comes again


def read_table(
    source: Rows,
    station: Station,
    options: Options,
    remarks: Remarks,
    progress: Callable[[float], None],
) -> Table:
    layout, rows, wanted = _start(source, options)
    time = find_time_columns(layout, options)
    feeds = find_feeds(layout, station, options, remarks)
    reader = _Reader(layout, time, feeds, options, remarks)
    whole, rows_read = _whole_rows(rows, source, layout, reader.needed, reader.reach, remarks), 0
    while batch := list(islice(whole, _BATCH_CELLS // max(layout.header.width, 25) + 1)):
        rows_read += len(batch)
        check_value_count(max(rows_read, 0 if wanted else source.count) * len(feeds))
        reader.add(batch)
        progress(batch[-1][0] / source.count if source.count else 0.0)
    return replace(reader.table(), chosen=list(wanted))


def _start(source: Rows, options: Options) -> tuple[Layout, Iterator[Row], dict[int, list[str]]]:
    """Return the layout, the rows from the first one of data on, and what --where asks for."""
    sample = sample_of(source.rows)
    layout = find_layout(sample, source.separator)
    rows: Iterator[Row] = chain(sample[layout.first :], source.rows)
    if not (wanted := wanted_values(layout.header, options)):
        check_one_array(layout, options)
        return layout, rows, wanted
    # The chosen rows may have a layout of their own, and may begin far down.
    rows = selected_rows(rows, layout.header, wanted)
    sample = sample[: layout.first] + sample_of(rows)
    layout = find_layout(sample, source.separator)
    return layout, chain(sample[layout.first :], rows), wanted


class _Reader:
    """Gathers the wanted columns of batches of rows."""

    def __init__(
        self,
        layout: Layout,
        time: TimeColumns,
        feeds: Sequence[Feed],
        options: Options,
        remarks: Remarks,
    ) -> None:
        self._header, self._time, self._options, self._remarks = (
            layout.header,
            time,
            options,
            remarks,
        )
        readers = cache(partial(NumberReader, missing=options.missing))
        self._feeds = {feed: readers(feed.suffix, traces=feed.traces) for feed in feeds}
        self._flag_columns = {feed.flags_column for feed in feeds if feed.flags_column is not None}
        self.needed = {*time.used, *self._flag_columns, *(feed.column for feed in feeds)}
        keys = [] if is_export(layout.header, time) else key_columns(layout, self.needed)
        self._key_codes: dict[int, dict[str, int]] = {
            column: defaultdict(count().__next__) for column in keys
        }
        self.reach = max(*self.needed, *keys, 0) + 1
        self._parts: dict[object, list[NDArray[Any]]] = defaultdict(list)
        self._unreadable: dict[Feed, str] = {}
        self._untimed: dict[int, str] = {}  # rows that look like data, by their line
        self._header_lines: list[int] = []

    def add(self, batch: list[Row]) -> None:
        rows, parts = [cells for _, cells in batch], self._parts
        stamps = [time.stamps(rows) for time in (self._time, self._time.start) if time]
        timed = np.logical_and.reduce([each["form"] != Form.UNREADABLE for each in stamps])
        if not timed.all():
            for row in compress(batch, ~timed):
                self._skip(*row)
            rows = list(compress(rows, timed))
        parts["lines"].append(np.array([line for line, _ in batch], np.int64)[timed])
        for edge, each in zip(("time", "start"), stamps, strict=False):
            parts[edge].append(each[timed])
        for feed, reader in self._feeds.items():
            parts[feed].append(numbers := reader.read(map(itemgetter(feed.column), rows)))
            if (odd := numbers["notation"] == Notation.UNREADABLE).any():
                self._unreadable.setdefault(feed, rows[odd.argmax()][feed.column])
        for column in self._flag_columns:
            parts[column].append(np.array([_flag_bits(row[column]) for row in rows], np.int32))
        for column, codes in list(self._key_codes.items()):
            found = np.array([codes[row[column].strip()] for row in rows], int)
            parts[column].append(found.astype(np.uint16))
            if len(codes) > MAX_KEY_VALUES:
                del self._key_codes[column], parts[column]

    def table(self) -> Table:
        def whole(key: object) -> NDArray[Any]:
            return np.concatenate(self._parts.pop(key))

        self._check_timed(sum(map(len, self._parts["lines"])))
        return Table(
            self._header,
            self._time,
            whole("lines"),
            [whole(edge) for edge in ("time", "start") if edge in self._parts],
            {feed: whole(feed) for feed in self._feeds},
            {column: whole(column) for column in self._flag_columns},
            self._unreadable,
            {column: Key(whole(column), list(codes)) for column, codes in self._key_codes.items()},
            header_lines=self._header_lines,
        )

    def _skip(self, line: int, cells: list[str]) -> None:
        """Note a row without a time: the header again, a caption, or data that cannot be read."""
        if not "".join(cells).strip():
            return
        when = self._time.text(cells)
        names = {first_words(self._header.name(column)) for column in self._time.columns} - {""}
        if names and names <= set(map(first_words, cells)):
            self._check_same_header(line, cells)
            self._header_lines.append(line)
            self._remarks.skip("the header again", [line])
            return
        self._remarks.skip(NO_TIME, [line])
        captioned = when.strip() and not any(map(str.isdigit, when))  # such as a row of sums
        if not captioned and set(map(spelling_of, cells)) - {Spelling.TEXT, Spelling.EMPTY}:
            self._untimed[line] = quoted(when.strip() or ",".join(cells))

    def _check_same_header(self, line: int, cells: list[str]) -> None:
        """A later download may have its columns elsewhere, or another unit or time zone."""
        if self._header.separator == " ":
            return  # its names may not stand over their columns
        old = Header([], self._header.rows[:1], self._header.width)
        new = Header([], [cells], len(cells))
        units = {feed.column: TARGETS[feed.target].unit for feed in self._feeds}
        for column in sorted({*self._time.used, *units}):
            names = [first_words(header.name(column)) for header in (old, new)]
            meanings = [
                unit_in_header(header, column, units[column])
                if column in units
                else zone_in(header.labels(column))
                for header in (old, new)
            ]
            moved = names[0] != names[1] and names[0] in map(first_words, cells)
            if moved or meanings[0] != meanings[1]:
                raise RainfadeError(
                    f"line {line} starts another table, where {old.describe(column)} is "
                    f"{quoted(new.name(column))}. Split the file there."
                )

    def _check_timed(self, timed_count: int) -> None:
        """A few rows without a time are noise. Many mean that the file was misread."""
        if len(untimed := self._untimed) > max(timed_count / 10, min(timed_count, 2)):
            raise RainfadeError(
                f"no time can be read in {counted(len(untimed), 'row')}, such as line "
                f"{min(untimed)}: {untimed[min(untimed)]}. {time_remedy(self._options)} "
                "Or correct such rows."
            )
        if not timed_count:
            raise RainfadeError("it has no whole row of data. Export it from the logger again.")


def is_export(header: Header, time: TimeColumns) -> bool:
    """Say whether a table has the time column of our own exports."""
    return plain(header.name(time.columns[0])) == plain(TIME_HEADER)


@lru_cache(maxsize=1024)
def _flag_bits(words: str) -> int:
    names = {word.strip(" .").upper() for word in tidy(words).split("+")}
    return sum(Flag[name] for name in names if name in Flag.__members__)


def _whole_rows(
    rows: Iterator[Row],
    source: Rows,
    layout: Layout,
    needed: set[int],
    reach: int,
    remarks: Remarks,
) -> Iterator[Row]:
    """Yield rows that reach every needed column. No cell of a cut line passes for a whole one."""
    width, delimited, last = layout.header.width, bool(source.separator), max(needed) + 1
    usual = min(width, max(layout.lengths))
    short = sum(length < usual for length in layout.lengths)
    even = delimited and short <= max(len(layout.data) // 20, len(layout.data) > 2)
    even &= layout.spellings[usual - 1] is not Spelling.TEXT  # people leave out a last note
    longest = [max(map(len, layout.examples(column)), default=0) for column in range(last)]
    for line, cells in _with_last_checked(rows, source, needed, remarks):
        if len(cells) > width and delimited and spelling_of(cells[width]) is Spelling.NUMBER:
            raise RainfadeError(
                f"line {line} has more numbers than the header has names: "
                f"{quoted(','.join(cells))}. If decimals are written with commas, save the file "
                "with semicolons between cells. Otherwise correct that line or the header."
            )
        ends_early = even and len(cells) < usual and len(cells) <= last and "".join(cells).strip()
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
    if (
        recent
        and source.open_line == recent[-1][0]
        and (column := len(recent[-1][1]) - 1) in needed
    ):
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
