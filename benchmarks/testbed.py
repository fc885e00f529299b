"""The testbed in real time: a month old, in heavy rain, with both sinks and an open dashboard."""

import re
import time

from benchmarks.dashboard import dashboard, visiting
from benchmarks.harness import Figure, at_most, cpu_s, daemon, measure, peak_mib, within
from benchmarks.workshop import as_delivered, copy, simulated_storm, sinks_text
from rainfade.health.status_socket import ask_status
from tests.support.servers import InfluxDB, Mosquitto

_MINUTES = 2
_IMPORTER = """
import sys
for name in sys.argv[1:]:
    try:
        __import__(name)
    except ImportError:  # the daemon, too, only tried it
        pass
"""


def run(workshop, folder):
    month, shares = workshop.derived(30), []
    with InfluxDB(folder) as influxdb, Mosquitto(folder) as broker, simulated_storm(folder) as text:
        station = as_delivered(copy(month, folder, text + sinks_text(influxdb, broker)))
        with daemon(station, "-Ximporttime") as process, visiting([dashboard(station, 120)]):
            time.sleep(5)
            for _ in range(_MINUTES):
                before_s = cpu_s(process.pid)
                time.sleep(60)
                shares.append((cpu_s(process.pid) - before_s) / 60 * 100)
            memory, status = Figure([peak_mib(process.pid)], "MiB"), ask_status(station.archive)
    assert all(part["state"] == "ok" for part in status["devices"] + status["sinks"]), status
    libraries = _libraries(station.path.with_suffix(".log").read_text())
    imports = Figure([measure("-c", _IMPORTER, *libraries).peak_bytes / 2**20], "MiB")
    yield within(87, "The testbed: peak memory", memory)
    yield within(0.3, "The testbed: processor time", Figure(shares, "% of a core"))
    yield at_most(
        1.25, "The testbed: memory beside its libraries", memory, "importing them", imports
    )


def _libraries(log: str) -> list[str]:
    """Return each module that `-X importtime` saw the daemon import, other than its own."""
    names = re.findall(r"^import time: +\d+ \|.*\| +(\S+)$", log, re.MULTILINE)
    return [name for name in names if not name.startswith("rainfade")]
