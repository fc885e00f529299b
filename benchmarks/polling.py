"""Polling one device flat out, through to the archive, beside a loop that only reads."""

import os
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pymodbus.client import ModbusTcpClient

from benchmarks.fast_device import FastDevice, device_text, fast_device
from benchmarks.harness import Figure, Row, at_least, daemon, in_turns
from benchmarks.workshop import station_in
from rainfade.archive import Archive
from rainfade.health.status_socket import ask_status

RUNS = 3
RUN_S = 3.0
_REGISTERS = 6  # as many as the testbed's receivers have


def run(workshop, folder):
    """The device has another core, as it would have another machine."""
    cores = os.sched_getaffinity(0)
    with fast_device(folder) as device:
        os.sched_setaffinity(device.pid, {max(cores)})
        with _on_core(min(cores)):
            ours, bare, ceiling = _rates(folder, device)
    work = f"Polling {_REGISTERS} registers flat out into the archive"
    yield at_least(0.8, work, ours, "a bare pymodbus loop", bare)
    yield Row("The most that the polled device can answer", "", f"a bare socket: {ceiling}")


def _rates(folder: Path, device: FastDevice) -> list[Figure]:
    rates = in_turns(
        RUNS,
        lambda: archived_rate(folder, device, _REGISTERS) / _REGISTERS,
        lambda: _pymodbus_rate(device),
        lambda: _socket_rate(device),
    )
    return [Figure(each, "requests/s") for each in rates]


def archived_rate(folder: Path, device: FastDevice, registers: int) -> float:
    """Run the daemon flat out. Return the good values a second that its archive holds after."""
    shutil.rmtree(folder / "station", ignore_errors=True)
    text = device.bus_text("bus") + device_text("io", "bus", 1e-6, registers)
    station = station_in(folder / "station", f'[station]\nid = "fast"\n{text}')
    with daemon(station):
        time.sleep(0.5)
        start_ms = round(1000 * time.time())
        time.sleep(RUN_S)
        span_ms = (start_ms, start_ms + round(1000 * RUN_S))
        assert not ask_status(station.archive)["storage"]["lost_readings"]
    with Archive(station.archive) as archive:
        streams = [archive.readings.stream(f"io.r{n}") for n in range(registers)]
        return sum(archive.readings.read(each, *span_ms).good.sum() for each in streams) / RUN_S


@contextmanager
def _on_core(core: int) -> Iterator[None]:
    """Hold this process and its children there. Left to chance, rates vary fourfold."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _pymodbus_rate(device: FastDevice) -> float:
    with ModbusTcpClient("127.0.0.1", port=device.port) as client:
        return _rate(lambda: client.read_holding_registers(0, count=_REGISTERS), RUN_S)


def _socket_rate(device: FastDevice) -> float:
    request = bytes([0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, _REGISTERS])
    with socket.create_connection(("127.0.0.1", device.port)) as client:
        return _rate(lambda: client.send(request) and client.recv(256), 1.0)


def _rate(ask, seconds: float) -> float:
    count, end_s = 0, time.monotonic() + seconds
    while time.monotonic() < end_s:
        ask()
        count += 1
    return count / seconds
