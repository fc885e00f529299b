import json
import math

import pytest

from rainfade_simulators.replay import RecordError, Replay

LEVELS = "time,rsl\n1970-01-01T00:00:00Z,-46\n1970-01-01T00:00:10Z,\n1970-01-01T00:00:20Z,-47\n"
GAUGES = "time,g\n1970-01-01T00:01:00Z,0.6\n1970-01-01T00:02:00Z,0\n1970-01-01T00:03:00Z,0.4\n"


@pytest.fixture
def load(tmp_path):
    def load(levels=LEVELS, gauges=GAUGES):
        (tmp_path / "levels.csv").write_text(levels)
        (tmp_path / "gauges.csv").write_text(gauges)
        return Replay(tmp_path / "levels.csv", tmp_path / "gauges.csv")

    return load


def test_tips_fall_well_inside_their_own_minute(load):
    replay = load()
    count = replay.count("g")
    assert replay.mm_per_tip == {"g": 0.2}
    assert [count(t) for t in (-99, 10, 50, 60, 130, 170, 999)] == [0, 0, 3, 3, 3, 5, 5]


def test_a_level_is_never_carried_across_a_gap(load):
    replay = load()
    replay.shift_s = 1000
    levels = [replay.level("rsl")(1000 + t) for t in (-1, 0, 9.9, 10, 20, 30)]
    assert [None if math.isnan(x) else x for x in levels] == [None, -46, -46, None, -47, None]


def test_an_empty_amount_is_no_reading_and_not_dry(load):
    count = load(gauges=GAUGES.replace(",0\n", ",\n")).count("g")
    assert math.isnan(count(90))
    assert count(180) == 5


@pytest.mark.parametrize(
    ("gauges", "message"),
    [
        ("", "needs a header"),
        ("time,g,g\n", "different names"),
        ("time,g\n", "two rows"),
        (GAUGES + "yesterday,1\n", "line 5"),
        (GAUGES + "1970-01-01T00:04:00Z,wet\n", "line 5"),
        (GAUGES + "1970-01-01T00:04:00Z,inf\n", "line 5"),
        (GAUGES + "1970-01-01T00:04:00Z,1,2\n", "3 cells"),
        (GAUGES + "1970-01-01T00:03:00Z,1\n", "sort the file"),
        (GAUGES + "1970-01-01T00:04:00Z,-1\n", "negative"),
        (LEVELS, "both files"),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(load, gauges, message):
    with pytest.raises(RecordError, match=message):
        load(gauges=gauges)


@pytest.mark.parametrize("name", ["openmrg_10032", "openmrg_10033", "openrainer_347"])
def test_real_totals_are_exact(shared_data, name):
    folder = shared_data / "links" / name
    replay = Replay(folder / "levels.csv", folder / "gauges.csv")
    totals_mm = {g: replay.count(g)(replay.end_s) * mm for g, mm in replay.mm_per_tip.items()}
    reference = json.loads((folder / "reference.json").read_text())
    assert totals_mm == pytest.approx(reference["gauge_total_mm"], abs=1e-9)
