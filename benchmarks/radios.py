"""200 radios over SNMP, each on a bus of its own and polled every 10 s. A tenth are dead."""

import time

import numpy as np

from benchmarks.harness import Figure, Row, cpu_s, daemon, peak_mib
from benchmarks.workshop import station_in
from rainfade.archive import Archive
from rainfade.health.status_socket import ask_status
from rainfade.station import Station
from rainfade_simulators import Bench
from rainfade_simulators.instruments import RacomRay3
from tests.support.servers import Snmpd

_RADIOS = 200
_LIVE = [n for n in range(_RADIOS) if n % 10]
_EVERY_S = 10
_RUN_S = 120
_WALK = "1.3.6.1.4.1.33555.4.3.2.1.0|2|-450\n1.3.6.1.4.1.33555.4.2.1.17.0|2|10"
_USER = ["createUser radio SHA-256 pass-word AES pass-word", "rouser radio priv"]
_LOGIN = """\
username = "radio"
auth_protocol = "SHA-256"
auth_password_file = "../secret"
privacy_password_file = "../secret"
"""


def run(workshop, folder):
    (folder / "secret").write_text("pass-word")
    with Bench() as bench, Snmpd(folder, config=_USER, walk=_WALK) as snmpd:
        radios = [RacomRay3() for _ in range(_RADIOS)]
        for dead in radios[::10]:
            dead.fail("silence")
        addresses = [bench.snmp(radio).address for radio in radios]
        yield from _measure(folder / "2c", "v2c", addresses, "")
        addresses = [snmpd.address if n in _LIVE else at for n, at in enumerate(addresses)]
        yield from _measure(folder / "3", "v3 with privacy", addresses, _LOGIN)


def _measure(folder, version: str, addresses: list[str], login: str):
    folder.mkdir()
    tables = "".join(_tables(n, address, login) for n, address in enumerate(addresses))
    station = station_in(folder, f'[station]\nid = "radios"\n{tables}')
    with daemon(station) as process:
        began_s, before_s = time.time(), cpu_s(process.pid)
        time.sleep(_RUN_S + _EVERY_S)
        share = (cpu_s(process.pid) - before_s) / (time.time() - began_s) * 100
        memory_mib, devices = peak_mib(process.pid), ask_status(station.archive)["devices"]
    assert sum(device["last_answer_s"] is None for device in devices) == _RADIOS - len(_LIVE)
    due_ms = 1000 * _EVERY_S * (int(began_s // _EVERY_S) + 1 + np.arange(_RUN_S // _EVERY_S))
    late_ms = np.concatenate([_lateness_ms(station, n, due_ms) for n in _LIVE])
    missed = int(np.sum(late_ms >= 1000 * _EVERY_S - 1))
    work = f"{_RADIOS} radios every {_EVERY_S} s, a tenth dead, {version}: polls missed"
    yield Row(work, f"{missed} of {len(late_ms):,}", "the schedule", target="0", met=not missed)
    yield Row(
        f"{_RADIOS} radios: lateness, p99, {version}", Figure([np.percentile(late_ms, 99)], "ms")
    )
    yield Row(f"{_RADIOS} radios: processor time, {version}", Figure([share], "% of a core"))
    yield Row(f"{_RADIOS} radios: peak memory, {version}", Figure([memory_mib], "MiB"))


def _lateness_ms(station: Station, n: int, due_ms):
    """Return the wait from each point of the grid to the next right level in the archive."""
    with Archive(station.archive) as archive:
        stream = archive.readings.stream(f"r{n}.level")
        readings = archive.readings.read(stream, int(due_ms[0]) - 1, int(due_ms[-1]), after=2)
    stamps_ms = np.append(readings.time_ms[readings.good & (readings.value == -45)], np.inf)
    return np.maximum(stamps_ms[np.searchsorted(stamps_ms, due_ms - 1)] - due_ms, 0)


def _tables(n: int, address: str, login: str) -> str:
    return (
        f'[buses.r{n}]\nkind = "snmp"\naddress = "{address}"\n{login}'
        f'[devices.r{n}]\nbus = "r{n}"\ndriver = "racom-ray3"\nevery_s = {_EVERY_S}\n'
        f'[links.l{n}]\nkind = "terrestrial"\nfrequency_ghz = 24\nlength_km = 4\n'
        f'polarization = "vertical"\nsource = "r{n}.level"\ntx_source = "r{n}.tx_level"\n'
    )
