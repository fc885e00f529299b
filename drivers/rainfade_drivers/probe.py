"""Reads a device once, for a person who is setting it up."""

import math
import time
from dataclasses import dataclass, field

from rainfade_drivers.contract import (
    Bus,
    BusError,
    DeviceError,
    Driver,
    Quality,
    Reading,
    SilenceError,
)

_GATHER_S = 1.5


@dataclass(frozen=True)
class ProbeRow:
    channel: str
    raw: str  # the words or text on the wire; printable
    value: float  # NaN if there is none
    unit: str
    quality: Quality


@dataclass(frozen=True)
class ProbeResult:
    rows: list[ProbeRow] = field(default_factory=list)
    error: str | None = None
    hints: list[str] = field(default_factory=list)
    listing: list[str] = field(default_factory=list)

    @property
    def answered(self) -> bool:
        """The device answered for every channel."""
        return self.error is None and all(row.quality != Quality.NO_ANSWER for row in self.rows)

    @property
    def ok(self) -> bool:
        """The device answered for every channel, reported no fault, and stayed in range."""
        bad = (Quality.FAULT, Quality.OUT_OF_RANGE)
        return self.answered and not any(row.quality in bad for row in self.rows)


def probe_device(driver: Driver, bus: Bus, *, listen_s: float | None = None) -> ProbeResult:
    """Poll once, or listen for up to `listen_s` to a device that sends unasked."""
    listen_s = driver.listen_s if listen_s is None else listen_s
    readings: list[Reading] = []
    error = None
    hints, listing = [], []
    try:
        try:
            readings = listen(driver, bus, listen_s) if driver.free_running else driver.poll(bus)
        except DeviceError as failure:
            error = str(failure)
            hints = bus.hints(failure) + _factory_hints(driver, bus)
        hints += [hint for hint in driver.hints(bus) if hint != error]
        listing = driver.listing(bus)
    except DeviceError as failure:
        hints.append(f"a further read failed: {failure}")
    except BusError as failure:
        error = error or str(failure)
    last = {reading.channel: reading for reading in readings}
    rows = [
        ProbeRow(name, driver.raw(name), last[name].value, channel.unit, last[name].quality)
        for name, channel in driver.channels.items()
        if name in last
    ]
    if rows and (absent := [name for name in driver.channels if name not in last]):
        hints.append(f"the device sent nothing for {', '.join(absent)}")
    return ProbeResult(rows, error, list(dict.fromkeys(hints)), listing)


def listen(driver: Driver, bus: Bus, listen_s: float) -> list[Reading]:
    deadline_s = time.monotonic() + listen_s
    readings: list[Reading] = []
    failure: DeviceError = SilenceError(f"the device sent nothing in {listen_s:g} s")
    while time.monotonic() < deadline_s:
        try:
            for reading in driver.poll(bus):
                if math.isnan(reading.time_s or 0):
                    failure = DeviceError("messages came, but their time stamps were refused")
                else:
                    readings.append(reading)
        except DeviceError as error:
            failure = error
        if {reading.channel for reading in readings} >= driver.channels.keys():
            break
        if readings:  # its other kinds of message follow soon, or too seldom to wait for
            deadline_s = min(deadline_s, time.monotonic() + _GATHER_S)
        time.sleep(0.1)
    if not readings:
        raise failure
    return readings


def _factory_hints(driver: Driver, bus: Bus) -> list[str]:
    if bus.line and driver.factory_line and bus.line != driver.factory_line:
        return [f"the bus is set to {bus.line}; this instrument ships as {driver.factory_line}"]
    return []
