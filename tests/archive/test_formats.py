"""An archive of each released format opens whole. The files in formats/ are never made again.

Each holds 170 minutes of `tests.support.rig` from 10:00, polled every 4 s at -45 dBm:
no lock at 10:50 and 10:51, then from 12:30 ten minutes at -52.25 dBm with a tip in each.
Every table has rows.
"""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import rainfade
from rainfade.archive import Archive
from rainfade.archive.schema import MIGRATIONS
from rainfade.cli import main
from rainfade.series.times import parse_minute

FORMATS = Path(__file__).parent / "formats"
START = parse_minute("2026-12-05T10:00Z")
IMPORTED = parse_minute("2026-05-01T00:00Z")


@pytest.fixture(params=range(1, len(MIGRATIONS) + 1))
def station(request, tmp_path):
    packed = FORMATS / f"{request.param}.db.gz"
    (tmp_path / "archive.db").write_bytes(gzip.decompress(packed.read_bytes()))
    return Path(shutil.copy(FORMATS / f"{request.param}.toml", tmp_path / "station.toml"))


def check_minutes(station):
    with rainfade.open(station, "2026-12-05T10:00", "2026-12-05T12:50") as data:
        assert data["g.rain_mm"].tolist() == [0] * 150 + [0.2] * 10 + [0] * 10
        assert data["h.level_dbm"].tolist() == [-45] * 150 + [-52.25] * 10 + [-45] * 10
        assert data["h.attenuation_db"][150:160].tolist() == [7.25] * 10
        assert np.flatnonzero(data.flagged("h", "unlocked")).tolist() == [50, 51]
        assert np.flatnonzero(data.flagged("g", "marked")).tolist() == [20, 21]
    with rainfade.open(station, "2026-05-01T00:00", "2026-05-01T00:15") as data:
        assert data["g.rain_mm"].tolist() == [0.1] * 5 + [0.3] * 5 + [0] * 5


def test_its_minutes_are_the_same(station):
    check_minutes(station)


def test_its_readings_give_the_same_minutes_again(station):
    with Archive(station.with_name("archive.db")) as archive, archive.transaction():
        archive.database.run("DELETE FROM days")
        archive.database.run("DELETE FROM tail")
    for start, end in [("2026-05-01", "2026-05-02"), ("2026-12-05", "2026-12-06")]:
        result = CliRunner().invoke(main, ["reprocess", str(station), "--from", start, "--to", end])
        assert result.exit_code == 0, result.output
    check_minutes(station)


def test_its_readings_are_the_same(station):
    with Archive(station.with_name("archive.db")) as archive:
        [stream] = archive.readings.streams("io.level")
        readings = archive.readings.read(stream, START * 60_000, (START + 170) * 60_000)
        held = archive.held.take("boot", 10, as_read=True)
    seconds = range(0, 170 * 60, 4)
    assert readings.time_ms.tolist() == [START * 60_000 + second * 1000 for second in seconds]
    assert readings.value.tolist() == [-52.25 if 9000 <= s < 9600 else -45 for s in seconds]
    assert held.tolist() == [(stream.id, 6000, -46.5, 0)]


def test_its_small_tables_and_its_backlog_are_the_same(station):
    with Archive(station.with_name("archive.db")) as archive:
        assert [entry.name for entry in archive.imports.all()] == ["old.csv"]
        [mark] = archive.marks.all()
        assert mark[1:5] == ("g", START + 20, START + 22, "Funnel cleaned")
        assert archive.provenance.spans("g")[-1].settings["mm_per_tip"] == 0.2
        assert ("h", START, START + 1) in archive.stale.spans()
        assert archive.outbox.refusals("mqtt") == [("g", IMPORTED, "too old")]
        [batch] = archive.outbox.take("mqtt", 100)
        assert batch.minutes.tolist() == list(range(IMPORTED + 1, IMPORTED + 15))
