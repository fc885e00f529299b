import json
import re
import signal
import socket
import urllib.request

import numpy as np
import pytest
from click.testing import CliRunner

from rainfade.archive import Archive
from rainfade.cli import main
from rainfade.series.flags import Flag
from rainfade.station import load_station

ROW = re.compile(r"^\d\d:\d\d .*", re.MULTILINE)


def test_the_storm_follows_the_history_without_a_seam(launch, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")  # the plainest of terminals
    process = launch("demo", "--minutes", "25", "--port", "0", "--keep", "kept")
    output, messages = process.communicate(timeout=240)
    assert process.returncode == 0, messages
    assert "rainfade events kept/station.toml" in messages

    station = load_station(tmp_path / "cwd" / "kept" / "station.toml")
    with Archive(station.archive) as archive:
        start, end = archive.minutes.span("h18")
        link = archive.minutes.read("h18", ["attenuation_db", "samples"], start, end)
        gauge = archive.minutes.read("powsin", ["rain_rate_mm_h", "flags"], start, end)
    assert end - start == 2 * 1440 + 25
    assert (link["samples"] == 15).all()
    assert not (gauge["flags"] & ~Flag.PROVISIONAL).any()

    rows = [row.split() for row in ROW.findall(output)]
    powsin_mm_h, h18_db = ([float(row[column]) for row in rows] for column in (4, 8))
    np.testing.assert_allclose(powsin_mm_h, gauge["rain_rate_mm_h"][-25:], atol=0.051)
    np.testing.assert_allclose(h18_db, link["attenuation_db"][-25:], atol=0.5)
    assert h18_db[1] > 1
    assert max(h18_db) > 15
    assert 0 <= float(rows[-1][11]) <= 1
    assert "Whole path" in output


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_the_live_demo_serves_its_dashboard_and_leaves_nothing_behind(launch, tmp_path, stop):
    process = launch("demo", "--speed", "60", "--port", "0")
    address = next(line for line in process.stderr if "Dashboard" in line).split()[-1]
    with urllib.request.urlopen(address, timeout=60) as reply:
        assert reply.status == 200
    rows = (line for line in process.stdout if ROW.match(line))
    assert len({next(rows)[:5] for _ in range(7)}) == 7  # five are history
    process.send_signal(stop)
    _, messages = process.communicate(timeout=60)
    assert process.returncode == 0, messages
    assert not [*(tmp_path / "tmp").iterdir(), *(tmp_path / "cwd").iterdir()]


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "archive.db").write_text("mine")
    result = CliRunner().invoke(main, ["demo", "--minutes", "1", "--keep", str(tmp_path)])
    assert result.exit_code == 1
    assert "not empty" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["archive.db"]


def test_a_port_that_was_asked_for_must_be_free():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = CliRunner().invoke(main, ["demo", "--minutes", "1", "--port", port])
    assert result.exit_code == 1
    assert "--port 0" in result.stderr


def test_a_longer_history_has_seasons_and_reaches_the_model_ranking(tmp_path):
    options = ["--days", "32", "--minutes", "1", "--port", "0", "--keep", str(tmp_path)]
    assert CliRunner().invoke(main, ["demo", *options]).exit_code == 0
    station = load_station(tmp_path / "station.toml")
    with Archive(station.archive) as archive:
        start, end = archive.minutes.span("h18")
    assert end - start == 32 * 1440 + 1
    assert len(set(station.site.freezing_height_km)) > 1
    predicted = CliRunner().invoke(main, ["predict", str(station.path), "--json"]).stdout
    assert 1 in [score["rank"] for score in json.loads(predicted)["scores"]]
