"""Modbus TCP devices that answer from a table, so that a client is all that gets measured.

Register 0 counts a tip every 10 s. The others hold levels near -45.00, with fresh noise in each
reply. Every unit answers. A read of `TALLY` gives the number of requests so far.
"""

import itertools
import random
import select
import socket
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pymodbus.client import ModbusTcpClient

from benchmarks.harness import started
from tests.support.servers import wait_until

TALLY = 1000
_REGISTERS = 20
_REQUEST = struct.Struct(">4s2x2sHH")


class FastDevice(NamedTuple):
    port: int
    pid: int

    def requests(self) -> int:
        with ModbusTcpClient("127.0.0.1", port=self.port) as client:
            high, low = client.read_holding_registers(TALLY, count=2).registers
        return high << 16 | low

    def bus_text(self, bus: str) -> str:
        return f'\n[buses.{bus}]\nkind = "modbus-tcp"\naddress = "127.0.0.1:{self.port}"\n'


def device_text(device: str, bus: str, every_s: float, registers: int) -> str:
    """Return a device's table, with the channels `r0`, `r1` and so on."""
    level = 'type = "int16", scale = 0.01, sentinels = [0x8000]'
    return (
        f'\n[devices.{device}]\nbus = "{bus}"\ndriver = "modbus"\nevery_s = {every_s}\n'
        'channels.r0 = { register = 0, type = "uint16" }\n'
    ) + "".join(f"channels.r{n} = {{ register = {n}, {level} }}\n" for n in range(1, registers))


@contextmanager
def fast_device(folder: Path) -> Iterator[FastDevice]:
    log = folder / "device.log"
    with started(log, sys.executable, "-m", __name__) as process:
        yield FastDevice(int(wait_until(log.read_text, "the device")), process.pid)


def _serve(listener: socket.socket) -> None:
    noise = [
        struct.pack(f">{_REGISTERS}h", *(round(random.gauss(-4500, 10)) for _ in range(_REGISTERS)))
        for _ in range(10_007)
    ]
    clients, ready, tally = {}, select.epoll(), itertools.count()
    ready.register(listener, select.EPOLLIN)
    began_s = time.monotonic()

    def reply(request: bytes) -> bytes:
        head, unit_and_function, first, count = _REQUEST.unpack(request)
        number, tips = next(tally), int(time.monotonic() - began_s) // 10
        image = tips.to_bytes(2) + noise[number % len(noise)]
        data = number.to_bytes(4) if first == TALLY else image[2 * first : 2 * (first + count)]
        return b"%b\0%c%b%c%b" % (head, len(data) + 3, unit_and_function, len(data), data)

    while True:
        for number, _ in ready.poll():
            if (client := clients.get(number)) is None:
                client = listener.accept()[0]
                clients[client.fileno()] = client
                ready.register(client, select.EPOLLIN)
                continue
            try:
                client.sendall(reply(client.recv(_REQUEST.size)))
            except (OSError, struct.error):  # the client has gone
                clients.pop(number).close()


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0), backlog=512) as server, suppress(KeyboardInterrupt):
        server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        print(server.getsockname()[1], flush=True)
        _serve(server)
