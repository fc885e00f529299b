import re
import signal
import socket
import subprocess
import time
import tomllib

import pytest
from click.testing import CliRunner

from rainfade.cli import main
from rainfade.common.files import bundled
from rainfade.demo.faults import timetable
from rainfade.demo.serving import load_replay, serve_replay, serve_testbed
from rainfade.station import load_station
from rainfade_drivers.buses import make_bus
from rainfade_drivers.contract import BusError, DeviceError
from rainfade_simulators.weather import Storm, Weather
from tests.support.shared import program

NOON_S = 1_814_443_200  # 2027-07-01T12:00Z


def poll(station, device):
    driver = station.devices[device]
    settings = station.buses[driver.settings.bus].model_copy(update={"timeout_s": 20.0})
    bus = make_bus(settings, client_id="")
    try:
        return {f"{device}.{reading.channel}": reading.value for reading in driver.poll(bus)}
    finally:
        bus.close()


def station_of(served, folder):
    served.write_station(folder / "station.toml")
    return load_station(folder / "station.toml")


@pytest.fixture
def weather():
    return Weather(1, NOON_S - 3600, storms=[Storm(NOON_S)])


def test_the_shipped_station_names_the_default_ports_and_no_sink():
    station = tomllib.loads(bundled("config/miedzeszyn.toml").read_text())
    places = [bus.get("address") or bus["port"] for bus in station["buses"].values()]
    assert [int(place[-4:]) for place in places] == [5020, 5021, 5022, 5023, 5024]
    assert not {"influxdb", "mqtt"} & station.keys()


@pytest.mark.parametrize("ptys", [False, True])
def test_the_drivers_read_the_weather_through_the_written_station(weather, ptys, tmp_path):
    with serve_testbed(weather, lambda: NOON_S, ptys=ptys) as served:
        station = station_of(served, tmp_path)
        read = {name: v for device in station.devices for name, v in poll(station, device).items()}
    expected = {
        "counters.count3": "powsin.count",
        "receivers.h11_level": "h11.level_dbm",
        "receivers.h18_cross": "h18.cross_dbm",
        "receivers.h18_lock": "h18.locked",
        "lbrx.level": "beacon.level_dbm",
        "hmp_2m.temperature": "mast_2m.temperature_c",
        "hmp_27m.humidity": "mast_27m.humidity_pct",
        "wxt.pressure": "mast_27m.pressure_hpa",
    }
    for channel, series in expected.items():
        assert read[channel] == pytest.approx(weather.source(series)(NOON_S), abs=0.051), channel
    assert read["counters.count3"] > 10
    assert not station.warnings


def test_mbpoll_reads_what_the_drivers_read(weather, tmp_path):
    def mbpoll(options):
        command = [program("mbpoll", "mbpoll"), "-1", "-0", "-o", "10", *options.split()]
        output = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
        # It shows a negative word unsigned, and then signed in brackets.
        return [float(x) for x in re.findall(r"^\[\d+\]:.*?([-\d.]+)\)?$", output.stdout, re.M)]

    with serve_testbed(weather, lambda: NOON_S, ptys=True) as served:
        station, buses = station_of(served, tmp_path), served.buses
        read = poll(station, "receivers") | poll(station, "counters") | poll(station, "hmp_2m")
        words = mbpoll(f"-r 3 -c 2 -p {buses['roof'].tcp_port} 127.0.0.1")
        counts = mbpoll(f"-r 16 -c 5 -t 3:int -B -p {buses['cabinet'].tcp_port} 127.0.0.1")
        floats = mbpoll(f"-m rtu -P none -a 240 -r 0 -c 2 -t 4:float {buses['mast'].port}")
    levels = [read["receivers.h18_level"], read["receivers.h18_cross"]]
    assert [word / 100 for word in words] == pytest.approx(levels)
    assert counts == [read[f"counters.count{n}"] for n in range(5)]
    assert floats == pytest.approx([read["hmp_2m.humidity"], read["hmp_2m.temperature"]], abs=1e-3)


def test_a_real_record_is_served_with_its_own_station(shared_data, tmp_path):
    folder = shared_data / "links" / "openmrg_10032"
    replay = load_replay(folder)
    with serve_replay(replay, folder / "station.toml", lambda: replay.end_s - 1) as served:
        station = station_of(served, tmp_path)
        read = poll(station, "record")
    link, torp = station.links["link"].latest, station.gauges["torp"].latest
    assert (read[link.source], read[link.tx_source]) == pytest.approx((-45.7, 16.0))
    assert read[torp.source] * torp.mm_per_tip == pytest.approx(23.2)
    assert torp.position_km == 1.34


def test_faults_come_and_go_in_the_order_of_their_times(weather, tmp_path):
    with serve_testbed(weather, lambda: NOON_S) as served:
        station = station_of(served, tmp_path)
        steps = timetable(["receivers:unplug@30+5", "receivers:exception@2+10"], served)
        assert [step.after_s for step in steps] == [2, 12, 30, 35]
        for begin, end, error in ((*steps[:2], DeviceError), (*steps[2:], BusError)):
            begin.act()
            with pytest.raises(error):
                poll(station, "receivers")
            end.act()
            assert poll(station, "receivers")["receivers.h11_lock"] == 1


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_simulate_serves_until_a_signal_and_leaves_nothing_behind(launch, tmp_path, stop):
    path = tmp_path / "station.toml"
    process = launch("simulate", "--port", "0", "--ptys", "--station", str(path))
    deadline_s = time.monotonic() + 120
    while not path.exists() and process.poll() is None and time.monotonic() < deadline_s:
        time.sleep(0.05)
    station = load_station(path)
    assert -83 < poll(station, "lbrx")["lbrx.level"] < -55
    process.send_signal(stop)
    listing, messages = process.communicate(timeout=60)
    assert process.returncode == 0, messages
    assert station.buses["roof"].address in listing
    assert not list((tmp_path / "tmp").iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fault", "silence"], "DEVICE:FAULT"),
        (["--fault", "radar:silence"], "receivers, counters"),
        (["--fault", "wxt:fire"], "silence, late"),
        (["--replay", "."], "levels.csv"),
        (["--station", "mine.toml"], "name another file"),
        (["--station", "absent/new.toml"], "cannot write"),
    ],
)
def test_mistakes_are_explained(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text("[station]")
    result = CliRunner().invoke(main, ["simulate", "--port", "0", *arguments])
    assert result.exit_code == 1
    assert message in result.stderr
    assert (tmp_path / "mine.toml").read_text() == "[station]"


def test_a_taken_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = CliRunner().invoke(main, ["simulate", "--port", str(taken.getsockname()[1])])
    assert result.exit_code == 1
    assert "--port" in result.stderr
