import numpy as np
import pytest

from rainfade.acquire.inbox import Inbox
from rainfade.archive.raw import RECORD
from rainfade.common.clock import SteppedClock
from rainfade_drivers.contract import Reading
from rainfade_simulators import ModbusDevice, Register

UNIT = """
[devices.u{unit}]
bus = "mast"
driver = "modbus"
unit = {unit}
every_s = 20
channels.t = {{ register = 0, type = "int16", scale = 0.1 }}
[weather.w{unit}]
temperature_c = "u{unit}.t"
"""


def test_with_one_of_five_dead_the_others_keep_every_minute_and_it_returns(rig):
    units = [
        ModbusDevice([Register("t", 0, "int16", scale=0.1)], unit=unit).set(t=unit)
        for unit in range(1, 6)
    ]
    port = rig.bench.serial(*units).port
    rig.add(f'[buses.mast]\nkind = "modbus-rtu"\nport = "{port}"\nbaudrate = 115200\n')
    rig.add("timeout_s = 0.25\nquiet_s = 0.01\n")
    rig.add("".join(UNIT.format(unit=unit) for unit in range(1, 6)))
    rig.start()
    rig.run_to(0, 59)
    units[1].fail("silence")
    rig.run_to(4, 59)
    assert rig.alarms() == {("device_silent", "u2")}
    units[1].mend()
    rig.run_to(7)
    for unit in (1, 3, 4, 5):
        assert rig.read(f"w{unit}.temperature_c", 0, 7) == [unit] * 7
    assert rig.read("w2.temperature_c", 0, 7) == [2, None, None, None, None, 2, 2]
    assert rig.read("w2.flags", 1, 5) == [{"missing", "no_answer"}] * 4
    assert rig.alarms() == set()


def test_a_device_dead_for_half_an_hour_is_tried_less_often_but_every_30_s(rig):
    rig.start()
    rig.run_to(1)
    rig.io.fail("exception")
    asked = len(rig.io.requests)
    rig.run_to(31)
    assert 60 <= len(rig.io.requests) - asked <= 70
    rig.io.mend()
    rig.run_to(31, 31)
    assert rig.daemon.status().devices[0].state == "ok"


def test_a_silent_gauge_is_missing_until_its_count_tells_what_fell(rig):
    rig.start()
    rig.run_to(2)
    rig.line.unplug()
    rig.run_to(4)
    assert rig.daemon.status().devices[0].state == "failing"
    rig.run_to(6)
    assert rig.read("g.rain_mm", 2, 6) == [None] * 4
    assert rig.read("h.level_dbm", 2, 6) == [-45, None, None, None]
    assert rig.daemon.status().devices[0].state == "silent"
    rig.line.replug()
    rig.run_to(8)
    assert rig.total_mm() == pytest.approx(8 * 0.2)
    assert all("coarse" in flags for flags in rig.read("g.flags", 2, 6))


def test_rain_that_fell_while_the_daemon_was_down_is_booked_once(rig):
    rig.start()
    rig.run_to(1)
    rig.stop()
    rig.io.set(tips=507)
    rig.run_to(11, 0)
    rig.start()
    rig.run_to(13)
    assert rig.read("g.rain_mm", 0, 13) == [0.2] + [0.12] * 10 + [0, 0]


def test_a_counter_that_lost_power_too_flags_the_span(rig):
    rig.start()
    rig.run_to(1)
    rig.stop()
    rig.io.set(tips=3)
    rig.run_to(11, 0)
    rig.start()
    rig.run_to(13)
    assert rig.total_mm() == pytest.approx(0.8)
    assert all("lower_bound" in flags for flags in rig.read("g.flags", 1, 11))


def test_polls_fall_on_the_grid_whenever_the_daemon_starts(rig):
    rig.run_to(0, 2.7)
    rig.start()
    rig.run_to(2, 3)
    assert rig.daemon.last_readings()["io.level"].time_s % 60 == 0
    assert rig.daemon.status().devices[0].missed_polls == 0


def test_a_retired_device_is_not_polled(rig):
    rig.path.write_text(rig.path.read_text().replace('"modbus"', '"modbus"\nenabled = false'))
    rig.start()
    rig.run_to(1)
    assert (len(rig.io.requests), rig.daemon.status().devices) == (0, [])


def test_a_full_inbox_drops_the_oldest_and_counts_them():
    inbox = Inbox(SteppedClock(0), max_bytes=21 * 10)
    for value in range(30):
        inbox.put("io", [Reading("level", value)])
        inbox.waiting()
    kept = b"".join(batch.polled for batch in inbox.waiting())
    assert np.frombuffer(kept, RECORD)["value"].tolist() == list(range(20, 30))
    assert inbox.lost == 20


def test_a_full_inbox_still_gives_its_receipts_so_that_a_broker_goes_on_sending():
    inbox, given = Inbox(SteppedClock(0), max_bytes=21), []
    for value in range(5):
        inbox.put("node", [Reading("level", value)])
        inbox.when_stored(lambda value=value: given.append(value))
        inbox.waiting()
    inbox.stored(inbox.waiting())
    assert given == [0, 1, 2, 3, 4]
