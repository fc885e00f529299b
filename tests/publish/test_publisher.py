import gc
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from rainfade.archive import Archive
from rainfade.archive.outbox import Outbox
from rainfade.errors import DamagedArchiveError, UnavailableArchiveError
from rainfade.health import Alarm
from rainfade.publish import Publisher, make_publishers
from tests.publish.rig import T0
from tests.support.servers import Certificate, wait_until


def test_a_full_disk_neither_ends_delivery_nor_repeats_it(rig, mosquitto, monkeypatch):
    tries = []

    def full(*arguments):
        tries.append(1)
        raise UnavailableArchiveError("database or disk is full")

    rig.mqtt(mosquitto)
    rig.rain(T0, [0.1, 0.2])
    with mosquitto.subscriber() as subscriber, monkeypatch.context() as patch:
        patch.setattr(Outbox, "done", full)
        with rig.publishing() as publisher:
            wait_until(lambda: publisher.wake() or len(tries) > 5)
            assert "disk is full" in publisher.health().last_error
            patch.undo()
            rig.drain(publisher)
        subscriber.flush()
        assert len(subscriber.payloads("rainfade/site/g1/minute")) == 2


def test_an_alarm_goes_out_while_the_archive_is_locked(rig, mosquitto, monkeypatch):
    monkeypatch.setattr("rainfade.publish.publisher._LOCK_WAIT_S", 0.02)
    rig.mqtt(mosquitto)
    rig.rain(T0, [0.2])
    rig.change_status(alarms=[Alarm("disk", "archive", "cannot write")])
    with mosquitto.subscriber() as subscriber, Archive(rig.archive.path) as other:
        other.database.rows("BEGIN IMMEDIATE")
        with rig.publishing() as publisher:
            wait_until(lambda: subscriber.payloads("rainfade/site/alarms"))
            assert "locked" in wait_until(lambda: publisher.health().last_error)
            other.database.rows("ROLLBACK")
            rig.drain(publisher)
        subscriber.flush()
        assert len(subscriber.payloads("rainfade/site/alarms")) == 1
        assert len(subscriber.minutes("g1")) == 1


def test_damage_is_raised_and_the_publisher_can_run_again(rig, influxdb, monkeypatch):
    def damaged(*arguments):
        raise DamagedArchiveError("database disk image is malformed")

    (publisher,) = make_publishers(rig.influx(influxdb), rig, rig.clock)
    rig.rain(T0, [0.2])
    stop = threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(Outbox, "take", damaged)
        with pytest.raises(DamagedArchiveError):
            publisher.run(stop)
    stop.set()
    publisher.run(stop)
    assert len(influxdb.points("gauge")) == 1


@pytest.mark.parametrize(
    ("sinks", "imported"),
    [
        ({}, []),
        ({"mqtt": {"address": "127.0.0.1"}}, ["paho"]),
        ({"influxdb": {"url": "http://127.0.0.1", "database": "d"}}, ["influxdb_client"]),
    ],
)
def test_a_client_library_is_imported_only_for_its_sink(rig, sinks, imported):
    program = (
        "import sys; from rainfade import publish, station\n"
        "publish.make_sinks(station.load_station(sys.argv[1]))\n"
        "print(*{'paho', 'influxdb_client'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", program, rig.configure(**sinks).path]
    assert subprocess.check_output(command, text=True).split() == imported


@pytest.mark.parametrize("sink", ["influxdb", "mqtt"])
def test_failed_tries_leave_no_files_or_objects_behind(rig, mosquitto, monkeypatch, sink):
    """Each sink meets a server that takes its connection and does not speak its language."""
    monkeypatch.setattr("rainfade.publish.publisher._LONGEST_PAUSE_S", 0)
    tries = threading.Semaphore(0)
    complain = Publisher._report
    monkeypatch.setattr(Publisher, "_report", lambda *a, **k: tries.release() or complain(*a, **k))
    tables = {
        "influxdb": {"url": f"http://{mosquitto.address}", "database": "d"},
        "mqtt": {"address": mosquitto.address, "tls": True, "ca_file": "client.crt"},
    }
    Certificate.make(rig.folder, "client")
    rig.configure(**{sink: tables[sink]})

    def held_after(count):
        while tries.acquire(blocking=False):
            pass
        for _ in range(count):
            assert tries.acquire(timeout=60)
        files = len(list(Path("/proc/self/fd").iterdir()))
        gc.collect()
        return files, len(gc.get_objects())

    with rig.publishing():
        files, objects = max(held_after(10) for _ in range(3))  # a try holds some while it lasts
        held_after(300)
        later_files, later_objects = min(held_after(1) for _ in range(3))
    assert later_files - files < 10
    assert later_objects - objects < 300
