"""Keeps the series of one table apart: links, sublinks, stations, a logger's arrays."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rainfade.errors import RainfadeError
from rainfade.importing.content import Row
from rainfade.importing.layout import Header, Layout
from rainfade.importing.options import Options
from rainfade.importing.remarks import quoted
from rainfade.importing.stamps import Spelling, tidy
from rainfade.propagation.arrays import Bools, Ints

MAX_KEY_VALUES = 50_000
_MOST_KEYS = 8  # columns that are followed through the file, in case one tells series apart
_SHOWN = 6
_NAMES_A_SERIES = re.compile(
    r"(?:^|[\W_])(id|stn|stations?|site|(sub)?link|cml|channel|sensor|device|gauge|logger|array|"
    r"table|parameter|variable|element|name|serial|location)(?:[\W_]?(id|no|nr|name|code))?$"
)
_MEASURED = re.compile(r"|0|-.*|\d*[.,]\d+")  # a column named `gauge` may hold its rain, not its id


class Key(NamedTuple):
    """A column that may tell series apart."""

    codes: NDArray[np.uint16]  # each row's place in `values`
    values: list[str]


def same_value(cell: str, wanted: str) -> bool:
    """Compare without case and spaces, and whole numbers by their value: 0111 is 111."""
    cell, wanted = (re.sub(r"^0*(\d+)(\.0*)?$", r"\1", tidy(text)) for text in (cell, wanted))
    return cell == wanted


def wanted_values(header: Header, options: Options) -> dict[int, list[str]]:
    wanted: dict[int, list[str]] = {}
    for name, value in options.where_pairs():
        wanted.setdefault(header.find(name), []).append(value)
    return wanted


def selected_rows(
    rows: Iterable[Row], header: Header, wanted: Mapping[int, list[str]]
) -> Iterator[Row]:
    """Yield the rows that hold one of the wanted values in each of these columns.

    After the first of them, also yield the header where it comes again: it starts a download.
    """
    seen: dict[int, dict[str, bool]] = {column: {} for column in wanted}

    def is_wanted(cells: list[str]) -> bool:
        for column, values in wanted.items():
            cell = cells[column] if column < len(cells) else ""
            if (fits := seen[column].get(cell)) is None:
                fits = any(same_value(cell, value) for value in values)
                if len(seen[column]) < MAX_KEY_VALUES:
                    seen[column][cell] = fits
            if not fits:
                return False
        return True

    rows, name = iter(rows), header.name(min(wanted))
    if first := next((row for row in rows if is_wanted(row[1])), None):
        return chain(
            [first], (row for row in rows if is_wanted(row[1]) or (name and name in row[1]))
        )
    # A later column is looked at only in the rows that the earlier ones let pass.
    column = next((c for c, cells in seen.items() if not any(cells.values())), max(seen))
    raise no_such_value(header.describe(column), wanted[column], list(seen[column]))


def no_such_value(name: str, wanted: Sequence[str], values: Sequence[str]) -> RainfadeError:
    asked = " or ".join(map(quoted, wanted))
    return RainfadeError(f"{name} is nowhere {asked}. It holds {_listed(values)}.")


def several_series(keys: Mapping[str, Sequence[str]], whole: str = "it") -> RainfadeError:
    """Ask for one series. `keys` has the values of each column that tells them apart."""
    apart = " and ".join(f"{name} ({_listed(values)})" for name, values in keys.items())
    choice = (
        shlex.quote(f"{_as_option(name)}={values[0].strip()}") for name, values in keys.items()
    )
    return RainfadeError(
        f"{whole} holds several series, told apart by {apart}. Import one at a time, as with "
        f"{' '.join(f'--where {each}' for each in choice if each.isprintable())}."
    )


def _as_option(name: str) -> str:
    return name.removeprefix("column ")


def _listed(values: Sequence[str]) -> str:
    more = f" and {len(values) - _SHOWN:,} more" if len(values) > _SHOWN else ""
    return ", ".join(quoted(value.strip()) for value in values[:_SHOWN]) + more


def check_one_array(layout: Layout, options: Options) -> None:
    """A Campbell logger's mixed arrays have no header. Each has its number first, and a width."""
    widths: dict[str, set[int]] = {}
    for row in layout.data:
        widths.setdefault(row[0].strip(), set()).add(
            max(c for c, x in enumerate(row) if x or not c)
        )
    usual = [max(each) for each in widths.values()]
    numbered = all(re.fullmatch(r"\d{1,3}", number) for number in widths)
    repeated = 2 * len(widths) <= len(layout.data)
    bare = not layout.header.rows and "1" not in options.time_columns
    if bare and numbered and repeated and max(usual) > min(usual):
        raise several_series({"column 1": list(widths)}, "it mixes arrays, and so")


def key_columns(layout: Layout, used: set[int]) -> list[int]:
    """Return the columns that may tell series apart: names and whole numbers, not measurements."""

    def is_whole(column: int) -> bool:
        cells = layout.examples(column)
        few = len(set(cells)) <= 2 + len(cells) // 40  # such as the frequencies of sublinks
        return bool(cells) and (few or all(cell.isdigit() for cell in cells))

    columns = [column for column in range(len(layout.spellings)) if column not in used]
    named = [column for column in columns if _names_a_series(layout.header, column)]
    texts = [column for column in columns if layout.spellings[column] is Spelling.TEXT]
    return list(dict.fromkeys([*named, *texts, *filter(is_whole, columns[:40])]))[:_MOST_KEYS]


def _names_a_series(header: Header, column: int) -> bool:
    if not header.rows:
        return column == 0
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.name(column))
    return bool(_NAMES_A_SERIES.search(tidy(name)))


def check_one_series(
    header: Header,
    keys: Mapping[int, Key],
    chosen: Iterable[int],
    time_ms: Ints,
    value: NDArray[np.float64],
) -> None:
    """Refuse a column's rows if they belong to several series. `chosen` are those of --where.

    Any column tells series apart if times come again, but hardly ever with the same value in it.
    One that is named like an id does so too if its values take turns, whatever their times.
    """
    keys = {column: key for column, key in keys.items() if _groups_rows(key.codes, time_ms)}
    values = {c: [key.values[code] for code in np.unique(key.codes)] for c, key in keys.items()}
    apart = [
        column
        for column, key in keys.items()
        if _names_a_series(header, column) and not any(map(_MEASURED.fullmatch, values[column]))
        if column not in chosen and _take_turns(key.codes, time_ms)
    ]
    if keys and not apart and _repeats(time_ms) > _repeats(time_ms, value):
        apart = _explaining_repeats(keys, time_ms)
    if apart:
        raise several_series({header.name(c) or f"column {c + 1}": values[c] for c in apart[:2]})


def _explaining_repeats(keys: Mapping[int, Key], time_ms: Ints) -> list[int]:
    """Return the column, or the two, whose values leave hardly any time that comes again."""
    if (repeats := _repeats(time_ms)) < min(len(time_ms) / 5, 10):
        return []
    # A pressure also differs between stations, but has far more values than there are stations.
    most = 3 * np.unique(time_ms, return_counts=True)[1].max()
    counts = {column: len(np.unique(key.codes)) for column, key in keys.items()}
    columns = sorted((column for column in keys if counts[column] <= most), key=counts.__getitem__)
    for group in chain(combinations(columns, 1), combinations(columns, 2)):
        if 10 * _repeats(time_ms, *(keys[column].codes for column in group)) <= repeats:
            return list(group)
    return []


def _groups_rows(codes: NDArray[np.uint16], time_ms: Ints) -> bool:
    """Tell an id from a constant, and from the number of a record, which rises with the time."""
    count = len(np.unique(codes))
    rising: Bools = (np.diff(codes.astype(int)) == 1) & (np.diff(time_ms) != 0)
    return 1 < count <= len(codes) / 2 and not (
        rising.mean() > 0.6 and count > max(len(codes) / 5, 3)
    )


def _take_turns(codes: NDArray[np.uint16], time_ms: Ints) -> bool:
    """Say whether values alternate in time. One that only follows another is a new logger."""
    in_order = codes[np.argsort(time_ms, kind="stable")]
    return int(np.count_nonzero(np.diff(in_order))) >= len(np.unique(codes))


def _repeats(*columns: NDArray[np.generic]) -> int:
    """Count the rows that equal an earlier one in all these columns."""
    order = np.lexsort(columns)
    equal = [column[order][1:] == column[order][:-1] for column in columns]
    return int(np.logical_and.reduce(equal).sum())
