"""How late polls are while 20 dashboards are open and the daemon itself exports a year.

The testbed polls too seldom for a 99th percentile, so one more device is polled ten times a
second. A poll's lateness is its stamp in the archive less its time on the grid: the reply counts.
"""

import threading
import time

import numpy as np

from benchmarks.dashboard import dashboard, get, visiting
from benchmarks.fast_device import device_text, fast_device
from benchmarks.harness import Figure, Row, daemon, digits, within
from benchmarks.workshop import copy, simulated_storm
from rainfade.archive import Archive
from rainfade.health.status_socket import ask_status
from rainfade.station import Station

_EVERY_MS = 100
_RUN_S = 60  # a whole minute, so that one is derived and every chart is fetched again
_CHART_MINUTES = (120, 1440, 7 * 1440, 30 * 1440, 365 * 1440)


def run(workshop, folder):
    year, sizes = workshop.derived(365), []
    with fast_device(folder) as device, simulated_storm(folder) as text:
        text += device.bus_text("fast") + device_text("fast", "fast", _EVERY_MS / 1000, 6)
        station = copy(year, folder, text)
        # No two ask for the same span, so none can share another's answer.
        clients = [dashboard(station, _CHART_MINUTES[n % 5] + n) for n in range(20)]
        with daemon(station):
            start_ms, before = int(time.time() + 1) * 1000, missed_polls(station)
            with visiting([*clients, lambda stop: _export(station, sizes, stop)]):
                time.sleep(_RUN_S + 1)
            missed = missed_polls(station) - before
    late_ms = lateness_ms(station, "fast", start_ms, _RUN_S, _EVERY_MS)
    work = (
        f"Poll lateness, with 20 dashboards and an export at {sum(sizes) / _RUN_S / 1e6:.0f} MB/s"
    )
    p99 = within(20, f"{work}: p99", Figure([np.percentile(late_ms, 99)], "ms"))
    spread = f"median {digits(np.median(late_ms))}, worst {digits(late_ms.max())}"
    yield p99._replace(ours=f"{p99.ours} ({spread})", beside="the schedule")
    yield Row("Polls missed under that load", missed, target="0", met=not missed)


def missed_polls(station: Station) -> int:
    """Count the polls that were skipped or failed, and the readings that were lost."""
    status = ask_status(station.archive)
    missed = sum(device["missed_polls"] + device["errors"] for device in status["devices"])
    return missed + status["storage"]["lost_readings"]


def lateness_ms(station: Station, device: str, start_ms: int, seconds: int, every_ms: int):
    """Return the wait from each point of the grid to the next reading that the archive holds."""
    due_ms = np.arange(start_ms, start_ms + 1000 * seconds, every_ms)
    with Archive(station.archive) as archive:
        stream = archive.readings.stream(f"{device}.r0")
        readings = archive.readings.read(stream, start_ms - 1, int(due_ms[-1]), after=2)
    stamps_ms = readings.time_ms[readings.good]
    # A stamp is rounded twice, so it can lie a millisecond early.
    return np.maximum(stamps_ms[np.searchsorted(stamps_ms, due_ms - 1)] - due_ms, 0)


def _export(station: Station, sizes: list[int], stop: threading.Event) -> None:
    """Download every series of the year, over and over."""
    while not stop.is_set():
        with get(station, "range.csv") as download:
            while not stop.is_set() and (piece := download.read(2**20)):
                sizes.append(len(piece))
