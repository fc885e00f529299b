"""Random stories of devices and gateways that misbehave, for each kind of wired bus.

Each story is calm, then has mishaps, and then is calm again but for the devices that stay ill.
To add an instrument, write a function like `registers`. To add a kind of bus, add a row to BUSES.
Set RAINFADE_SEEDS to run more stories.
"""

import logging
import os
import random
from typing import NamedTuple

import pytest

from rainfade_simulators import ModbusDevice, Register, TextDevice
from rainfade_simulators import instruments as sim
from tests.acquire.misbehaviour.world import Agent, Gateway, Line, World
from tests.drivers.kit import build

SEEDS = range(int(os.environ.get("RAINFADE_SEEDS", "40")))
EVERY_S = 4
MISHAPS_S = (40, 160)
BACK_WITHIN_S = 60
WATCHED_S = 240
FAULTS = ["silence", "silence", "late", "pause", "cut", "checksum", "noise", "exception"]


class Instrument(NamedTuple):
    simulator: object
    driver: str
    keys: dict
    truth: dict  # no two channels of a story have the same value
    more: list = ()  # further true pairs of a channel and a value


def registers(n):
    """Two requests whose replies look alike."""
    truth = {"a": 100 * n + 1, "b": 100 * n + 2}
    device = ModbusDevice([Register("a", 0), Register("b", 100)], n).set(**truth)
    channels = {"a": {"register": 0, "type": "int16"}, "b": {"register": 100, "type": "int16"}}
    return Instrument(device, "modbus", {"unit": n, "channels": channels}, truth)


def weighing_gauge(n):
    device = sim.LambrechtRainE(n).set(total_mm=n + 0.5, intensity_mm_h=60 * n)
    return Instrument(
        device, "lambrecht-raine", {"unit": n}, {"total": n + 0.5, "intensity": 60 * n}
    )


def bare_number(n):
    """Its reply names neither the device nor the question."""
    device = TextDevice({f"L{n}?": f"-4{n}.3"})
    keys = {"command": f"L{n}?", "pattern": r"(?P<level>-?[\d.]+)"}
    return Instrument(device, "text", keys, {"level": -40.3 - n})


def voltmeter(n):
    truth = {"volts0": n / 2, "volts1": -n / 2}
    device = sim.Adam4017(n).set(input0=n / 2, input1=-n / 2)
    return Instrument(device, "adam-4017", {"address": n, "inputs": [0, 1]}, truth)


def sdi12_sensor(n):
    device = sim.Sdi12Sensor({"t": n + 0.25}, str(n))
    keys = {"address": str(n), "channels": {"t": {"position": 1}}}
    return Instrument(device, "sdi12", keys, {"t": n + 0.25})


def bare_stream(n):
    device = TextDevice(message="-47.3", every_s=1)
    return Instrument(device, "text", {"pattern": r"(?P<level>-?[\d.]+)"}, {"level": -47.3})


def anemometer(n):
    truth = {"wind_speed": 2.7, "wind_direction": 229}
    return Instrument(sim.GillWindSonic(every_s=0.5), "gill-windsonic", {}, truth)


def disdrometer(driver, make):
    """Its spectrum is several readings, so its truth has several values for one channel."""

    def instrument(n):
        device = make(every_s=EVERY_S, now=lambda: 1_800_000_000)
        device.set(total_mm=lambda time_s: (time_s - 1_799_999_000) / 1000)
        sound = build(driver).parse(device.speak()[0].data)
        return Instrument(device, driver, {}, {"total": 1}, [r[:2] for r in sound])

    return instrument


def radio(n):
    device = sim.EricssonMiniLink(n).set(level_dbm=-40.5 - n, tx_level_dbm=n)
    truth = {"level": -40.5 - n, "tx_level": n}
    return Instrument(device, "ericsson-minilink-6600", {"index": n}, truth)


def serial_line(kind):
    def connect(rng, world, simulators):
        table = {"kind": kind, "port": rng.choice(["/dev/modelled", "socket://127.0.0.1:1"])}
        return table, Line(world, simulators, echo=rng.random() < 0.3, **manners(rng, table))

    return connect


def gateway(rng, world, simulators):
    ids = rng.random() < 0.8
    table = {"kind": "modbus-tcp", "address": "127.0.0.1:1", "transaction_ids": ids}
    keys = {"tells": rng.random() < 0.5, "queues": rng.random() < 0.7, **manners(rng, table)}
    return table, Gateway(world, simulators, wait_s=rng.uniform(0.3, 3), ids=ids, **keys)


def agent(rng, world, simulators):
    table = {"kind": "snmp", "address": "127.0.0.1:1", "version": rng.choice(["1", "2c"])}
    return table, Agent(world, simulators, copies=rng.choice([1, 1, 2]), **manners(rng, table))


def manners(rng, table):
    """Give the far end its manners, and the bus's table the key that the probe would name."""
    manner = rng.choice([{}, {}, {"deaf_s": 0.05}, {"boot_s": rng.uniform(0.5, 2)}])
    if "deaf_s" in manner:
        table["pause_s"] = 0.1
    return manner


class Kind(NamedTuple):
    connect: object
    instruments: list
    most_devices: int
    stuck_states: tuple = ("deaf", "babbling")


DISDROMETERS = [
    disdrometer("ott-parsivel", sim.OttParsivel),
    disdrometer("thies-lpm", sim.ThiesLpm),
]
BUSES = {
    "modbus-tcp": Kind(gateway, [registers, weighing_gauge], 5, ("deaf", "babbling", "refusing")),
    "modbus-rtu": Kind(serial_line("modbus-rtu"), [registers, weighing_gauge], 5),
    "serial": Kind(serial_line("serial"), [bare_number, voltmeter], 5),
    "serial, SDI-12": Kind(serial_line("serial"), [sdi12_sensor], 5),
    "serial, unasked": Kind(serial_line("serial"), [bare_stream, anemometer], 1),
    "serial, disdrometers": Kind(serial_line("serial"), DISDROMETERS, 1),
    "snmp": Kind(agent, [radio], 3),
}


def span_of_mishap(rng):
    start_s = rng.uniform(*MISHAPS_S)
    return start_s, start_s + rng.choice([0.1, 3, 12, 40, 200])


def upset_connection(rng, world, far_end, states):
    """Return the time from which a new connection works."""
    start_s, end_s = span_of_mishap(rng)
    state = rng.choice([*states, "reset"])
    new_state = rng.choice(["up", None, state])
    world.at(start_s, far_end.spoil, state)
    world.at(start_s, setattr, far_end, "new_state", new_state)
    world.at(end_s, setattr, far_end, "new_state", "up")
    return start_s if new_state == "up" else end_s


def upset_device(rng, world, simulator, *, for_good):
    """Return the time from which it is well."""
    start_s, end_s = span_of_mishap(rng)
    fault, seconds = rng.choice(FAULTS), rng.uniform(0.2, 3)
    if for_good and rng.random() < 0.3:  # it fails now and then
        world.every(rng.uniform(5, 20), lambda: simulator.fail(fault, times=1, seconds=seconds))
    else:
        world.at(start_s, lambda: simulator.fail(fault, seconds=seconds))
    if not for_good:
        world.at(end_s, simulator.mend)
    return end_s


def tell_story(kind, seed):
    rng, world = random.Random(f"{kind} {seed}"), World()
    bus = BUSES[kind]
    count = rng.randint(1, bus.most_devices)
    devices = {f"d{n}": rng.choice(bus.instruments)(n) for n in range(1, count + 1)}
    table, far_end = bus.connect(rng, world, [each.simulator for each in devices.values()])
    ill = rng.sample(sorted(devices), min(rng.randint(0, 2), count - 1))
    ends_s = [MISHAPS_S[1]]
    for _ in range(rng.randint(0, 2)):
        ends_s.append(upset_connection(rng, world, far_end, bus.stuck_states))
    for name, each in devices.items():
        if name in ill:
            upset_device(rng, world, each.simulator, for_good=True)
        elif rng.random() < 0.4:
            ends_s.append(upset_device(rng, world, each.simulator, for_good=False))
    calm_s = max(ends_s[1:], default=ends_s[0])
    watch_s = max(calm_s + BACK_WITHIN_S, ends_s[0])
    drivers = {
        name: build(each.driver, every_s=EVERY_S, **each.keys) for name, each in devices.items()
    }
    world.poll(table, drivers, watch_s + WATCHED_S, far_end)

    for name, each in devices.items():
        values = world.values(name)
        assert {(channel, value) for _, channel, value in values} <= {
            *each.truth.items(),
            *each.more,
        }, name
        for channel in () if name in ill else each.truth:
            times_s = [at_s for at_s, its, _ in values if its == channel and at_s > calm_s]
            assert min(times_s, default=1e9) <= calm_s + BACK_WITHIN_S, f"{name} is not back"
            samples = len({at_s for at_s in times_s if at_s > watch_s})
            assert samples >= 0.75 * WATCHED_S / EVERY_S, f"{name} is starved"


@pytest.fixture(autouse=True)
def _no_log(caplog):
    caplog.set_level(logging.ERROR)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", BUSES)
def test_no_value_is_misplaced_readings_return_and_healthy_devices_keep_theirs(kind, seed):
    tell_story(kind, seed)
