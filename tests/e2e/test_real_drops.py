"""Real hours of telegrams, through the wire and through `import`, against their worked values."""

import json
import select
import socket

import numpy as np
import pytest

from rainfade.archive import Archive
from tests.pipeline.rig import run
from tests.support.rig import START, no_room

STATION = """
[buses.laser]
kind = "serial"
port = "socket://127.0.0.1:{port}"
timeout_s = 0.01
[devices.laser]
bus = "laser"
driver = "{driver}"
every_s = 20
[gauges.d]
source = "laser.total"
spectrum = "laser.spectrum"
position_km = 1
""" + "".join(
    f'[links.l{n}]\nkind = "terrestrial"\nfrequency_ghz = {ghz}\npolarization = "horizontal"\n'
    "length_km = 2\n"
    for n, ghz in enumerate((11.5, 18.6))
)
HOURS = {"ott-parsivel": "parsivel_rain_hour.txt", "thies-lpm": "thies_rain_hour.txt"}
each_hour = pytest.mark.parametrize("driver", HOURS)


@pytest.fixture
def hour(shared_data, driver):
    folder = shared_data / "disdrometers"
    expected = json.loads((folder / "expected.json").read_text())["files"][HOURS[driver]]
    return folder / HOURS[driver], expected


def assert_worked(archive_path, first, expected):
    """`first` is the minute of the first telegram."""
    with Archive(archive_path) as archive:

        def read(owner, quantity):
            return archive.minutes.read(owner, [quantity], first, first + 60)[quantity]

        totals, rates = expected["total_mm"], read("d", "drop_rain_rate_mm_h")
        assert np.nansum(read("d", "rain_mm")) == pytest.approx(totals["counter_rise"])
        assert rates.sum() / 60 == pytest.approx(totals["spectrum_filtered"], rel=1e-4)
        for minute in expected["minutes"]:
            place, worked = minute["telegram"] - 1, minute["filtered"]
            assert rates[place] == pytest.approx(worked["rate_mm_h"], rel=1e-3)
            for link, db_km in zip(("l0", "l1"), worked["db_km"].values(), strict=True):
                assert read(link, "drop_attenuation_db")[place] == pytest.approx(
                    2 * db_km, rel=2e-3
                )


@pytest.fixture
def wire(rig, driver):
    """Return what sends bytes to the rig's only device."""
    server = rig.stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    tables = STATION.format(port=server.getsockname()[1], driver=driver)
    rig.path.write_text(f'[station]\nid = "s"\n{tables}')
    clients = []

    def send(data):
        while not clients or select.select([server], [], [], 0)[0]:
            clients.append(rig.stack.enter_context(server.accept()[0]))
            clients[-1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        clients[-1].sendall(data)

    return send


def framed(path, driver):
    lines = path.read_bytes().splitlines()
    if driver == "thies-lpm":
        return [b"\x02" + line + b"\r\n\x03" for line in lines]
    return [line.rsplit(b";", 2)[0] + b";\r\n" for line in lines]  # without the logger's time


@each_hour
def test_through_the_wire_with_a_stop_on_a_full_disk(rig, wire, hour, driver):
    rig.start()
    for minute, telegram in enumerate(framed(hour[0], driver), 1):
        rig.run_to(minute, 5)
        wire(telegram)
        if minute == 35:
            with no_room(beyond_bytes=8192):
                rig.run_to(minute, 25)
                assert rig.daemon.status().storage.state == "failing"
                rig.stop()
            rig.start()
    rig.run_to(62)
    assert_worked(rig.archive_path, START, hour[1])


@each_hour
def test_through_import_with_the_fitted_law_and_an_undo(rig, hour, driver):
    (path, expected), first = (
        hour,
        {"ott-parsivel": "2015-06-10T15:59", "thies-lpm": "2005-02-28T12:05"},
    )
    rig.path.write_text('[station]\nid = "s"\n' + STATION.format(port=1, driver=driver))
    assert "d.spectrum: in 60 of 60 rows" in run(rig, "import", str(path), "--timezone", "UTC")
    assert_worked(rig.archive_path, int(np.datetime64(first[driver]).astype(int)), expected)
    assert "Already there" in run(rig, "import", str(path), "--timezone", "UTC")
    assert "d.rain_mm, d.spectrum" in run(rig, "import", "--list")

    fits = json.loads(run(rig, "stats", "--json"))["drop_coefficients"]
    for fit, ghz in zip(fits, ("11.5", "18.6"), strict=True):
        worked = expected["against_p838"][ghz]
        assert fit["minutes"] == expected["against_p838"]["minutes"]
        assert [fit["a"], fit["b"], fit["ratio"]] == pytest.approx(
            [worked["fit_k"], worked["fit_alpha"], worked["sum_ratio_H"]], rel=2e-3
        )
    assert "taken as spheres" in " ".join(run(rig, "stats").split())

    run(rig, "import", "--undo", "1")
    with Archive(rig.archive_path) as archive:
        assert archive.readings.streams() == []
        assert archive.minutes.span(also=["drop_rain_rate_mm_h", "drop_attenuation_db"]) is None
