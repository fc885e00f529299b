"""The tables of fades faster than a minute."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from rainfade.analysis.rows import Row, distinct, select
from rainfade.report.blocks import Block, fixed, name_of, note, pivot, table
from rainfade.report.curves import Results
from rainfade.report.fades import least_steepness
from rainfade.station import Station

_LENGTHS_S = (0, 5, 10, 30, 60, 300, 1200)
_STEEPNESS_DB_S = (0, 0.02, 0.05, 0.1, 0.2, 0.5, 1)


def fast_tables(station: Station, stats: Results) -> Iterator[Block | None]:
    """Yield a summary of `fast_statistics`, with all classes of fade together."""
    for link in distinct(stats["sampling"], "link"):
        name = name_of(station, link)
        yield _durations(select(stats["fast_durations"], link=link), name)
        yield _slopes(select(stats["fast_slopes"], link=link), name)
        percents, body = pivot(
            select(stats["scintillation"], link=link), "class", "percent", "sigma_db"
        )
        yield table(
            f"{name}: the scintillation (dB RMS) exceeded in each share of the minutes.",
            ["Class", *(f"{percent:g} %" for percent in percents)],
            ([label, *(fixed(value, 3) for value in rest)] for label, *rest in body),
        )
    yield from map(note, stats["notes"])


def _durations(rows: list[Row], name: str) -> Block | None:
    counts: Counter[tuple[float, int]] = Counter()
    for row in rows:
        length_s = max(least for least in _LENGTHS_S if least <= row["from_s"])
        counts[row["threshold_db"], length_s] += row["fades"]
    lengths = [f"{least}–{under}" for least, under in pairwise(_LENGTHS_S)]
    return table(
        f"{name}: the number of fades of all classes, by their length in seconds.",
        ["Above (dB)", *lengths, f"{_LENGTHS_S[-1]}+"],
        (
            [depth_db, *(counts[depth_db, least] for least in _LENGTHS_S)]
            for depth_db in sorted(distinct(rows, "threshold_db"))
        ),
    )


def _slopes(rows: list[Row], name: str) -> Block | None:
    def seconds(depth_db: float, least: float) -> int:
        band = select(rows, threshold_db=depth_db)
        steep = (r for r in band if least_steepness(r["from_db_s"], r["under_db_s"]) >= least)
        return round(sum(float(row["seconds"]) for row in steep))

    return table(
        f"{name}: the seconds in each band of depth, and those at least as steep as each dB/s.",
        ["From (dB)", "All", *(f"{least:g}" for least in _STEEPNESS_DB_S[1:])],
        (
            [depth_db, *(seconds(depth_db, least) for least in _STEEPNESS_DB_S)]
            for depth_db in sorted(distinct(rows, "threshold_db"))
        ),
    )
