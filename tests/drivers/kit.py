"""What the driver tests share."""

import os
import select
import socket
import threading
import time
import tty
from contextlib import contextmanager, suppress
from pathlib import Path

from rainfade_drivers.contract import BusError, DeviceError, ModbusBus, Quality
from rainfade_drivers.registry import find_driver
from tests.support.servers import wait_until

USABLE = (Quality.GOOD, Quality.DOUBTFUL_TIME)  # on a loaded machine, lines come in bursts


def build(name, folder=Path(), **keys):
    driver = find_driver(name, folder)
    return driver(driver.settings_model.model_validate({"bus": "b", "driver": name} | keys))


def values(readings):
    """Return each channel's value, or its quality if that is not good."""
    return {r.channel: r.value if r.quality in USABLE else r.quality.name for r in readings}


def attempt(driver, bus):
    """Poll as the daemon does: a failure gives no readings."""
    try:
        return driver.poll(bus)
    except (DeviceError, BusError):
        return []


def poll_until(driver, bus, done):
    """Poll until `done` accepts a poll's values. Return all the readings on the way."""
    readings = []
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        latest = attempt(driver, bus)
        readings += latest
        if done(values(latest)):
            return readings
        time.sleep(0.01)
    raise AssertionError(f"no such poll came; the last readings were {readings[-5:]}")


def inject(line, data):
    """Put bytes on a simulated line, once a device server has taken our connection."""
    wait_until(lambda: getattr(line, "_clients", True), "the connection")
    line.inject(data)


def good(readings):
    return {(r.channel, r.value) for r in readings if r.quality in USABLE}


class Registers(ModbusBus):
    """A register dump, in place of a device."""

    def __init__(self, words):
        self.words = words
        self.requests = []

    def read(self, request):
        self.requests.append(request[1:])
        addresses = range(request.address, request.address + request.quantity)
        return b"".join(self.words[at].to_bytes(2) for at in addresses)

    def close(self):
        pass


@contextmanager
def transcript(*pairs, over="pty"):
    """Play (request, reply) pairs and give the port's name. Fails unless all were played.

    A reply is bytes, or a tuple of bytes and pauses in seconds.
    """
    heard = []
    stop = threading.Event()
    if over == "pty":
        near, far = os.openpty()
        tty.setraw(far)
        port = os.ttyname(far)
    else:
        server = socket.create_server(("127.0.0.1", 0))
        server.settimeout(30)
        port = f"127.0.0.1:{server.getsockname()[1]}"

    def play():
        end = near if over == "pty" else server.accept()[0].detach()
        for request, reply in pairs:
            data = b""
            while len(data) < len(request) and not stop.is_set():
                if select.select([end], [], [], 0.02)[0]:
                    data += os.read(end, len(request) - len(data))
            heard.append(data)
            for part in reply if isinstance(reply, tuple) else (reply,):
                with suppress(OSError):
                    os.write(end, part) if isinstance(part, bytes) else time.sleep(part)
        stop.wait()
        os.close(end)

    thread = threading.Thread(target=play, daemon=True)
    thread.start()
    try:
        yield port
    finally:
        stop.set()
        thread.join()
        os.close(far) if over == "pty" else server.close()
    assert heard == [request for request, _ in pairs]
