"""A running daemon: the watched folder, and maps through a real broker."""

import subprocess

import numpy as np
import pytest

from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.radar import maps
from rainfade.radar.scan import settings_of
from rainfade.radar.store import ScanStore
from rainfade.series.quantities import RADAR_MAPS
from rainfade.series.times import iso_minute
from rainfade.service import Daemon
from rainfade.service import radar as service
from rainfade.station import load_station
from tests.radar.files import ONE_MM_H_DBZ, at, gauge, odim, station, take_in
from tests.support.rig import START
from tests.support.servers import InfluxDB, Mosquitto, wait_until
from tests.support.shared import program
from tests.support.site import Site

PLACED = gauge("r", at(10, 5))
TOPIC = "rainfade/rig/radar"


def scan(path, minute, dbz=None):
    return odim(path, np.full(10, ONE_MM_H_DBZ) if dbz is None else dbz, iso_minute(START + minute))


def files(path):
    loaded = load_station(path)
    with Archive(loaded.archive) as archive:
        return [file.name for file in ScanStore(archive, settings_of(loaded)).files()]


def map_times(path):
    with Archive(path) as archive:
        return [blob.time_ms // 60_000 - START for blob in archive.blobs.read(RADAR_MAPS)]


def radar_alarms(daemon):
    return [alarm.message for alarm in daemon.status().alarms if alarm.kind == "radar"]


def test_the_folder_is_taken_in_past_a_bad_file_and_an_undo_lasts(
    rig, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(service, "LOOK_EVERY_S", 0.05)
    (folder := tmp_path / "in").mkdir()
    whole = scan(tmp_path / "whole.h5", -5).read_bytes()
    (folder / "slow.h5").write_bytes(whole[:2000])
    scan(folder / "a.h5", -10)
    scan(folder / "unfinished.h5.part", -15)
    rig.add(f'{PLACED}[radar]\nfolder = "in"\nsilent_min = 2\n')
    rig.start()
    wait_until(lambda: files(rig.path) == ["a.h5"] and "slow.h5 is cut" in caplog.text)
    rig.run_to(4)
    assert rig.read("r.radar_rain_rate_mm_h", -10, -9) == pytest.approx([1], abs=1e-3)
    assert "No new scan" in radar_alarms(rig.daemon)[0]

    rig.stop()
    site = Site(tmp_path, rig.path.read_text())
    site.run("radar", "--undo", "a.h5")
    (folder / "slow.h5").write_bytes(whole)
    rig.start()
    watch = rig.daemon._workers._radar["radar folder"]
    wait_until(lambda: len(watch._handled) == 2 and not watch._reader._child)
    assert files(rig.path) == ["slow.h5"]


def test_a_missing_folder_is_an_alarm_and_recording_goes_on(rig):
    rig.add(f'{PLACED}[radar]\nfolder = "absent"\n')
    assert "radar.folder: there is no folder" in str(load_station(rig.path).warnings)
    rig.start()
    wait_until(rig.daemon._workers._radar["radar folder"].alarms)
    rig.run_to(3)
    assert "there is no such folder" in radar_alarms(rig.daemon)[0]
    assert rig.read("h.level_dbm", 1, 2) == [-45]


def test_a_second_station_gets_each_newest_map_and_passes_none_on(rig, tmp_path, caplog):
    with Mosquitto(tmp_path / "broker") as broker:
        mqtt = f'[mqtt]\naddress = "{broker.address}"\n'
        rig.add(f"{PLACED}{mqtt}[radar]\n")
        first = Site(tmp_path, rig.path.read_text())
        take_in(first, scan(tmp_path / "a.h5", -10), scan(tmp_path / "b.h5", -5))
        rig.start()
        wait_until(lambda: TOPIC in broker.retained())
        assert maps.read_label(broker.retained()[TOPIC])["time"] == iso_minute(START - 5)

        second = Site(tmp_path / "second", station(mqtt, '[radar]\nmaps_from = "rig"'))
        with Daemon(load_station(second.path), rig.clock) as daemon:
            wait_until(lambda: map_times(daemon.station.archive) == [-5])
            send = [program("mosquitto_pub", "mosquitto-clients"), "-h", "127.0.0.1", "-p"]
            subprocess.run([*send, str(broker.port), "-t", TOPIC, "-m", "hello"], check=True)
            wait_until(lambda: "no radar map: it is not a PNG" in caplog.text)
            broker.stop()
            take_in(first, scan(tmp_path / "c.h5", 0))
            broker.start()
            wait_until(lambda: map_times(daemon.station.archive) == [-5, 0])
            assert [topic for topic in broker.retained() if "radar" in topic] == [TOPIC]

        first.run("radar", "--undo", "a.h5", "b.h5", "c.h5")
        wait_until(lambda: TOPIC not in broker.retained())
        rig.stop()


def test_a_broker_that_refuses_maps_still_gets_the_minutes(rig, tmp_path, caplog):
    with Mosquitto(tmp_path / "broker", config=["message_size_limit 4000"]) as broker:
        rig.add(f'{PLACED}[mqtt]\naddress = "{broker.address}"\n[radar]\nsilent_min = 1\n')
        noise = np.random.default_rng(1).uniform(0, 50, (360, 80))
        take_in(Site(tmp_path, rig.path.read_text()), scan(tmp_path / "a.h5", -5, noise))
        with broker.subscriber() as subscriber:
            rig.start()
            wait_until(lambda: "too large" in caplog.text)
            rig.run_to(3)
            wait_until(lambda: iso_minute(START + 2) in subscriber.minutes("h"))
            wait_until(lambda: subscriber.minutes("r").get(iso_minute(START - 5)))
            wait_until(lambda: broker.retained().get("rainfade/rig/r/latest"))
            assert subscriber.minutes("r")[iso_minute(START - 5)]["radar_rain_rate_mm_h"] > 0
        assert "too large" in radar_alarms(rig.daemon)[0]
        rig.stop()


def test_the_series_reach_influxdb_and_an_undo_withdraws_them(rig, tmp_path):
    def rates():
        return [point.get("radar_rain_rate_mm_h") for point in server.points("gauge", "r")]

    with InfluxDB(tmp_path / "influxdb") as server:
        rig.add(f'{PLACED}[influxdb]\nurl = "{server.url}"\ndatabase = "rainfade"\n')
        site = Site(tmp_path, rig.path.read_text())
        take_in(site, scan(tmp_path / "a.h5", -5))
        rig.start()
        wait_until(lambda: rig.daemon.status().sinks[0].last_delivery_s and any(rates()))
        assert rates() == pytest.approx([1], abs=1e-3)
        site.run("radar", "--undo", "a.h5")
        rig.run_to(2)
        wait_until(lambda: not any(rates()))
        rig.stop()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('maps_from = "hill"', "needs a broker"),
        ('maps_from = "hill"\nmaps_bus = "roof"', "no bus `roof` of kind mqtt"),
        ('pattern = "/data/*.h5"', "write it like"),
        ("k_z_a = 1e-4", "give both"),
    ],
)
def test_mistakes_in_the_table_are_named(rig, table, words):
    rig.add(f"[radar]\n{table}\n")
    with pytest.raises(RainfadeError, match=words):
        load_station(rig.path)
