"""Twenty neighbouring registers a device, flat out, beside collectd's modbus plugin.

collectd sends one request for each value. It is given the number of connections that suits it
best, and it stores nothing. rainfade has one connection, and archives every value.
"""

import shutil
import time
from pathlib import Path

from benchmarks.fast_device import FastDevice, fast_device
from benchmarks.harness import Figure, MissingPeerError, at_least, in_turns, started
from benchmarks.polling import RUN_S, RUNS, archived_rate

_REGISTERS = 20


def run(workshop, folder):
    collectd = shutil.which("collectd") or shutil.which("/usr/sbin/collectd")
    if not collectd:
        raise MissingPeerError(
            "Run `apt install --no-install-recommends collectd-core libmodbus5`."
        )
    with fast_device(folder) as device:
        hosts = max((1, 2, 4, 8), key=lambda n: _collectd_rate(collectd, folder, device, n, 1.0))
        ours, theirs = in_turns(
            RUNS,
            lambda: archived_rate(folder, device, _REGISTERS),
            lambda: _collectd_rate(collectd, folder, device, hosts, RUN_S),
        )
    yield at_least(
        3,
        f"{_REGISTERS} neighbouring registers a device",
        Figure(ours, "values/s"),
        f"collectd, best with {hosts} at a time",
        Figure(theirs, "values/s"),
    )


def _collectd_rate(collectd: str, folder: Path, device: FastDevice, hosts: int, run_s: float):
    config = folder / "collectd.conf"
    config.write_text(_config(folder, device, hosts))
    with started(folder / "collectd.log", collectd, "-f", "-C", config) as process:
        time.sleep(0.5)
        assert process.poll() is None, (folder / "collectd.log").read_text()
        before, began_s = device.requests(), time.monotonic()
        time.sleep(run_s)
        return (device.requests() - before) / (time.monotonic() - began_s)


def _config(folder: Path, device: FastDevice, hosts: int) -> str:
    lines = [
        f'Hostname "bench"\nFQDNLookup false\nBaseDir "{folder}"\nPIDFile "{folder}/pid"',
        f"ReadThreads {hosts}\nWriteThreads 1",
        # Flat out, it would warn at every poll that the interval is too short.
        'LoadPlugin logfile\n<Plugin logfile>\nLogLevel "err"\nFile "stderr"\n</Plugin>',
        '<Chain "PostCache">\nTarget "stop"\n</Chain>',
        "LoadPlugin modbus\n<Plugin modbus>",
    ]
    for n in range(_REGISTERS):
        lines.append(f'<Data "r{n}">\nRegisterBase {n}\nRegisterType Int16\nScale 0.01')
        lines.append(f'RegisterCmd ReadHolding\nType gauge\nInstance "r{n}"\n</Data>')
    for host in range(hosts):
        lines.append(f'<Host "h{host}">\nAddress "127.0.0.1"\nPort "{device.port}"')
        lines.append('Interval 0.000001\n<Slave 1>\nInstance "io"')
        lines += [f'Collect "r{n}"' for n in range(_REGISTERS)]
        lines.append("</Slave>\n</Host>")
    return "\n".join([*lines, "</Plugin>\n"])
