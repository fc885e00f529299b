"""Radar: the time for a scan, a file that is too large, and maps down a line of 9.6 kbit/s."""

import json
import re
import socket
import threading
import time
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import product
from urllib.request import urlopen

import h5py
import numpy as np

from benchmarks.harness import Figure, Row, daemon, measure, within
from benchmarks.workshop import simulated_storm
from rainfade.archive import Archive
from rainfade.series.quantities import RADAR_MAPS
from rainfade.series.times import iso_time
from rainfade.station import load_station
from tests.radar.files import at, link, odim, station
from tests.radar.test_correction import Scanned
from tests.support.servers import Mosquitto, free_port, wait_until
from tests.support.site import Site

_RUNS, _SCANS, _LINKS = 3, 10, 60
_LINE_BYTES_S = 960  # ten bits a byte, as on a serial line
_PACKET_BYTES, _HEADER_BYTES = 536, 40  # of TCP on a slow line
_MAP_SECONDS = (20, 53, 90, 117, 150, 181)  # after a minute's start. Every other one meets minutes.
_TESTBED = (52.17, 21.19)


def run(workshop, folder):
    yield from _intake(folder)
    yield from _correction(folder)
    yield from _thin_line(folder / "small", "a link and a gauge", _small)
    yield from _thin_line(folder / "whole", "the whole testbed", str)


def _rain(seed, rays, gates, spread_db):
    return np.random.default_rng(seed).normal(28, spread_db, (rays, gates)).round()


def _intake(folder):
    ends = [(at(6 * n, 10 + n), at(6 * n + 10, 15 + n)) for n in range(_LINKS)]
    text = station(*(link(f"l{n}", *each) for n, each in enumerate(ends)))
    text += '[radar]\ncorrection = "hitschfeld-bordan"\n'
    scans = [
        odim(folder / f"{n}.h5", _rain(n, 720, 960, 8), f"2024-06-01T12:{n:02}", gate_m=250.0)
        for n in range(_SCANS + 1)
    ]

    def take(name, files):
        (path := folder / name / "station.toml").parent.mkdir()
        path.write_text(text)
        return measure("-m", "rainfade", "radar", path, *files).cpu_s

    pairs = [(take(f"one{n}", scans[:1]), take(f"all{n}", scans)) for n in range(_RUNS)]
    work = f"A scan of 720 rays by 960 gates, corrected, for {_LINKS} links"
    yield within(1, work, Figure([(many - one) / _SCANS for one, many in pairs], "CPU s"))
    yield Row(
        "The command for one such scan, with its start", Figure([p[0] for p in pairs], "CPU s")
    )

    with h5py.File(scans[0], "a") as file:
        del file["dataset1/data1/data"]
        file.create_dataset("dataset1/data1/data", (10**5, 10**6), np.uint8, chunks=(99, 99))
    script = (
        "import sys; from rainfade.cli import main\n"
        "try: main(sys.argv[1:])\nexcept SystemExit as end: assert end.code == 1"
    )
    arguments = ("-c", script, "radar", folder / "one0/station.toml", scans[0])
    refusals = [measure(*arguments) for _ in range(_RUNS)]
    work = "Refusing a scan that states 100 GB"
    yield within(5, f"{work}, with the start", Figure([each.cpu_s for each in refusals], "CPU s"))
    yield within(300, f"{work}: memory", Figure([each.peak_bytes / 1e6 for each in refusals], "MB"))


def _correction(folder):
    """Twelve simulated storms. Each scan with 5 to 7 dB of loss before a 5 km link counts."""
    methods = ("hitschfeld-bordan", "link")
    for correction, offset_db in [("off", 0), *product(methods, (0, 0.5))]:
        errors = []
        for seed in range(12):
            site = partial(Site, folder / f"{correction}-{offset_db}-{seed}")
            scanned = Scanned(site, seed, 60, correction, offset_db)
            if correction == "link":
                scanned.measure_link(scanned.fade_db)
            errors += list(100 * np.abs(scanned.errors()))
        work = f"Error of the rain behind 6 dB of loss, in {len(errors)} scans: `{correction}`"
        work += f", reading {offset_db} dB high" * bool(offset_db)
        figure = Figure(errors, "%")
        yield Row(work, figure) if correction == "off" or offset_db else within(15, work, figure)


def _small(text):
    kept = ("[station]", "[buses.", "[devices.counters", "[devices.receivers", "[gauges.powsin]")
    tables = re.split(r"(?m)^(?=\[)", text)
    return "".join(table for table in tables if table.startswith((*kept, "[links.h18]")))


def _thin_line(folder, name, choose):
    """A station, in a storm, sends its minutes and its maps through one slow line."""
    port = free_port()
    (inbox := folder / "in").mkdir(parents=True)
    with (
        Mosquitto(folder / "broker") as broker,
        broker.subscriber() as subscriber,
        _ThinLine(broker.port) as line,
        simulated_storm(folder) as text,
    ):
        first = _station(
            folder / "first",
            f'{choose(text)}\n[mqtt]\naddress = "{line.address}"\n[radar]\nfolder = "{inbox}"',
        )
        tables = f'[mqtt]\naddress = "{broker.address}"\n[web]\naddress = "127.0.0.1:{port}"\n'
        second = _station(folder / "second", station(tables, f'[radar]\nmaps_from = "{first.id}"'))
        with daemon(first), daemon(second), Archive(first.archive) as archive:
            start_s = (time.time() // 60 + 1) * 60
            arrivals = _Arrivals(subscriber, start_s, first.links)
            delays_s, sizes_kb = [], []
            for number, second_s in enumerate(_MAP_SECONDS):
                stamp = iso_time(start_s + second_s)
                arrivals.watch_until(lambda due_s=start_s + second_s: time.time() >= due_s)
                odim(inbox / f"{number}.h5", _rain(number, 360, 90, 12), stamp, radar=_TESTBED)
                arrivals.watch_until(lambda n=number: len(archive.blobs.read(RADAR_MAPS)) > n)
                made_s = time.time()
                arrivals.watch_until(lambda stamp=stamp: _newest(port) == stamp)
                delays_s.append(time.time() - made_s)
                sizes_kb.append(len(archive.blobs.read(RADAR_MAPS)[-1].data) / 1000)
            assert "Cannot reach" not in first.path.with_suffix(".log").read_text()
            arrivals.watch_until(lambda: len(arrivals.late_s) > _MAP_SECONDS[-1] // 60)
    work = f"A map of {max(sizes_kb):.1f} kB to a second station, through 9.6 kbit/s, beside {name}"
    yield within(15, work, Figure(delays_s, "s"))
    work = f"Each minute of {name} on that line, from its end to its last link"
    yield within(60, work, Figure(list(arrivals.late_s.values()), "s"))


def _station(folder, text):
    folder.mkdir()
    (folder / "station.toml").write_text(text)
    return load_station(folder / "station.toml")


def _newest(port):
    with urlopen(f"http://127.0.0.1:{port}/api/v1/radar") as answer:
        return next((each["time"] for each in json.load(answer)["maps"]), None)


class _Arrivals:
    """When each minute had reached the broker for all links."""

    def __init__(self, subscriber, start_s, links):
        self.late_s = {}
        self._subscriber, self._start_s, self._links = subscriber, start_s, links

    def watch_until(self, condition):
        def look():
            links = (set(self._subscriber.minutes(name)) for name in self._links)
            for minute in set.intersection(*links):
                if (end_s := datetime.fromisoformat(minute).timestamp() + 60) > self._start_s:
                    self.late_s.setdefault(minute, time.time() - end_s)
            time.sleep(0.1)
            return condition()

        wait_until(look, "the thin line", 200)


class _ThinLine:
    """A relay to a local port. Its connections take turns, a packet each, in either direction."""

    def __init__(self, port):
        self._port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._free_s = [0.0, 0.0]  # when each direction is next idle
        self._lock = threading.Lock()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                far = socket.create_connection(("127.0.0.1", self._port))
                for ends in ((near, far, 0), (far, near, 1)):
                    threading.Thread(target=self._relay, args=ends, daemon=True).start()

    def _relay(self, source, target, direction):
        with suppress(OSError), source:
            while packet := source.recv(_PACKET_BYTES):
                with self._lock:
                    start_s = max(self._free_s[direction], time.monotonic())
                    end_s = start_s + (len(packet) + _HEADER_BYTES) / _LINE_BYTES_S
                    self._free_s[direction] = end_s
                time.sleep(max(end_s - time.monotonic(), 0))
                target.sendall(packet)
            target.shutdown(socket.SHUT_WR)
