"""200 devices of 10 channels, each on a connection of its own and polled every second."""

import time

import numpy as np

from benchmarks.fast_device import FastDevice, device_text, fast_device
from benchmarks.harness import Figure, Row, cpu_s, daemon, peak_mib, within
from benchmarks.lateness import lateness_ms, missed_polls
from benchmarks.workshop import station_in

_DEVICES = 200
_CHANNELS = 10
_RUN_S = 60


def run(workshop, folder):
    with fast_device(folder) as device:
        tables = "".join(_tables(device, n) for n in range(_DEVICES))
        station = station_in(folder, f'[station]\nid = "large"\n{tables}')
        with daemon(station) as process:
            start_ms, before_s = int(time.time() + 1) * 1000, cpu_s(process.pid)
            time.sleep(_RUN_S)
            share = (cpu_s(process.pid) - before_s) / _RUN_S * 100
            time.sleep(2)
            missed, memory_mib = missed_polls(station), peak_mib(process.pid)
    late_ms = [lateness_ms(station, name, start_ms, _RUN_S, 1000) for name in station.devices]
    work = f"{_DEVICES} devices and {_DEVICES * _CHANNELS:,} channels, each second"
    yield within(100, work, Figure([share], "% of a core"))
    met = not missed and np.max(late_ms) < 1000
    yield Row(
        f"{_DEVICES} devices: polls missed", missed, "the schedule", target="0", met=bool(met)
    )
    yield Row(f"{_DEVICES} devices: lateness, p99", Figure([np.percentile(late_ms, 99)], "ms"))
    yield Row(f"{_DEVICES} devices: peak memory", Figure([memory_mib], "MiB"))


def _tables(device: FastDevice, n: int) -> str:
    """Each device feeds a gauge, and every fourth also a link over four gauges."""
    text = device.bus_text(f"b{n}") + device_text(f"d{n}", f"b{n}", 1, _CHANNELS)
    text += f'[gauges.g{n}]\nsource = "d{n}.r0"\nmm_per_tip = 0.1\nposition_km = {n % 4}\n'
    if n % 4 == 0:
        text += (
            f'[links.l{n}]\nkind = "terrestrial"\nfrequency_ghz = 18.6\nlength_km = 4\n'
            f'polarization = "vertical"\nsource = "d{n}.r1"\nclear_air_dbm = -45\n'
            f"gauges = {[f'g{n + step}' for step in range(4)]}\n"
        )
    return text
