"""How a record is cut into files, and the order they come in, does not matter."""

from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rainfade import RainfadeError
from rainfade.importing.options import Options
from rainfade.importing.read import read_file
from rainfade.series.times import iso_time
from rainfade.station import load_station

START_S = 1_748_820_000  # 2025-06-01T23:20Z, so records cross midnight
ROWS = 40
tips = st.lists(st.sampled_from([0, 0, 0, 1, 2, 5]), min_size=ROWS, max_size=ROWS)
pauses_s = st.lists(st.sampled_from([1, 7, 23, 71, 613, 4001]), min_size=ROWS, max_size=ROWS)


@st.composite
def records(draw):
    """Return a target, its rows, and its total in mm."""
    target = draw(st.sampled_from(["rain_mm", "tip_mm", "count", "total_mm", "tip count"]))
    if target.startswith("tip"):
        times_s = list(accumulate(draw(pauses_s)))
        if target == "tip_mm":
            return "g.tip_mm", [(t, 0.2) for t in times_s], 0.2 * ROWS
        return "g.count --tip-log", list(zip(times_s, range(ROWS), strict=True)), 0.2 * (ROWS - 1)
    every_s, counts = draw(st.sampled_from([60, 300, 900])), draw(tips)
    values = counts if target == "rain_mm" else accumulate(counts)
    size = 1 if target == "count" else 0.2
    rows = [(row * every_s, round(value * size, 1)) for row, value in enumerate(values)]
    if target == "rain_mm":
        return "g.rain_mm", rows, 0.2 * sum(counts)
    return f"g.{target} --no-tip-log", rows, 0.2 * sum(counts[1:])


@st.composite
def pieces(draw):
    """Return slices that overlap and cover all rows, in any order."""
    cuts = sorted(draw(st.sets(st.integers(3, ROWS - 3), min_size=1, max_size=2)))
    spans = zip([0, *cuts], [*cuts, ROWS], strict=True)
    return draw(st.permutations([slice(a, b + draw(st.integers(1, 9))) for a, b in spans]))


def take(site, target, rows, name):
    lines = (f"{iso_time(START_S + t)},{value},{-45 - t % 7}\n" for t, value in rows)
    site.take("time,rain,dbm\n" + "".join(lines), f"--map 3=l.level_dbm --map 2={target}", name)


@settings(max_examples=25)
@given(records(), pieces())
def test_overlapping_files_in_any_order_give_the_same_minutes(new_site, record, slices):
    target, rows, total_mm = record
    whole, split = new_site(), new_site()
    take(whole, target, rows, "whole.csv")
    for number, piece in enumerate(slices):
        take(split, target, rows[piece], f"{number}.csv")
    assert split.rows() == whole.rows()
    assert whole.total() == pytest.approx(total_mm)


@settings(max_examples=15)
@given(records())
def test_an_export_imported_into_an_empty_archive_keeps_rain_and_levels(new_site, record):
    first, second = new_site(), new_site()
    take(first, *record[:2], "whole.csv")
    second.take(first.run("export"))
    for series in ("g.rain_mm", "g.rain_rate_mm_h", "l.level_dbm"):
        assert second.values(series) == pytest.approx(first.values(series), abs=1e-4)


WORDS = ["2024-01-31", "01/02/03", "10:00", "25:61", "T", "Z", " ", ",", ",", ";", "\n", "\n", '"']
WORDS += [
    "0.2",
    "1e999",
    "-1",
    "NAN",
    "time",
    "\0",
    "é",
    "1706745600",
    "45322.5",
    "\n2024-01-31 10:00,",
]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(WORDS), max_size=30), st.sampled_from(["rain_mm", "count", "tip_mm"])
)
def test_any_text_is_read_or_refused(fuzzed, words, target):
    site, station = fuzzed
    path = site.write("any.csv", "".join(words))
    try:
        file = read_file(path, station, Options([f"2=g.{target}"], "Europe/Warsaw"), START_S)
    except RainfadeError:
        return
    assert all(len(stream.readings) for stream in file.measured[0].streams)


@pytest.fixture(scope="module")
def fuzzed(new_site):
    site = new_site()
    return site, load_station(site.path)
