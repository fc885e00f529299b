"""From the wire, through the daemon, to the minutes in the archive."""

import json
import time
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from paho.mqtt.publish import multiple

from rainfade.archive.readings import ReadingStore
from rainfade.cli import main
from rainfade.errors import UnavailableArchiveError
from rainfade_drivers.instruments import remote
from rainfade_simulators import instruments as sim
from tests.support.rig import START
from tests.support.servers import Mosquitto, wait_until


@pytest.mark.parametrize(
    ("wrap", "counts", "total_mm"),
    [
        pytest.param(256, [253, 255, 2], 1.0, id="8-bit wrap"),
        pytest.param(128, [126, 1], 0.6, id="7-bit wrap"),
        pytest.param(65536, [4120, 0, 0, 3], 0.6, id="reset"),
        pytest.param(65536, [830, 0, 830, 831], 0.2, id="bad read of zero"),
        pytest.param(65536, [830, 415, 830, 831], 0.2, id="bad read of half"),
    ],
)
def test_wraps_resets_and_bad_reads(rig, wrap, counts, total_mm):
    text = rig.path.read_text().replace('"uint16" }', f'"uint16", wrap = {wrap} }}', 1)
    rig.path.write_text(text.replace('driver = "modbus"', 'driver = "modbus"\nevery_s = 60'))
    rig.io.set(tips=lambda t: counts[min(int(t // 60), len(counts) - 1)])
    rig.start()
    rig.run_to(12)
    assert rig.total_mm() == pytest.approx(total_mm)


def add_device(rig, device, driver, more):
    port = rig.bench.serial(device).port
    rig.add(f'[buses.hut]\nkind = "serial"\nport = "{port}"\ntimeout_s = 20\n')
    rig.add(f'[devices.d]\nbus = "hut"\ndriver = "{driver}"\n{more}')


def test_a_pluvio2s_rain_is_booked_when_it_fell_not_five_minutes_later(rig):
    gauge = sim.OttPluvio2(now=rig.clock.monotonic_s).set(total_mm=lambda t: 10 + 0.5 * (t > 150))
    add_device(rig, gauge, "ott-pluvio2", '[gauges.p]\nsource = "d.total"\n')
    rig.start()
    rig.run_to(11)
    assert rig.read("p.rain_mm", 0, 5) == [0, 0, 0.5, 0, 0]


def test_an_agc_voltage_becomes_a_level_by_the_links_table(rig):
    text = rig.path.read_text()
    table = 'source = "d.volts0"\ncalibration = [[1.0, -80.0], [3.0, -40.0]]'
    rig.path.write_text(text.replace('source = "io.level"', table))
    add_device(rig, sim.Adam4017().set(input0=2.5), "adam-4017", "every_s = 20\n")
    rig.start()
    rig.run_to(2)
    assert rig.read("h.level_dbm", 0, 2) == [-50, -50]


@pytest.fixture
def tell(rig, mosquitto, monkeypatch):
    """Give the rig a remote gauge `r`, and publish to it. The last message is retained."""
    clock = SimpleNamespace(time=rig.clock.now_s, monotonic=rig.clock.monotonic_s)
    monkeypatch.setattr(remote, "time", clock)
    rig.add(f'[buses.field]\nkind = "mqtt"\naddress = "{mosquitto.address}"\ntimeout_s = 30\n')

    def publish(topic, messages, source, last_value):
        def has_come():
            rig.clock.advance(4)
            last = rig.daemon.last_readings().get(source)
            return last and last.value == last_value

        packets = [(topic, json.dumps(each), 1, each is messages[-1]) for each in messages]
        multiple(packets, "127.0.0.1", mosquitto.port)
        wait_until(has_come, "the last message")
        rig.clock.advance(65)

    return publish


def test_late_repeated_and_retained_counts_count_once_in_their_own_minute(rig, tell):
    def send(*reads):
        messages = [{"time": 60 * (START + minute), "tips": count} for minute, count in reads]
        tell("node", messages, "n.tips", reads[-1][1])

    rig.add('[devices.n]\nbus = "field"\ndriver = "mqtt"\ntopic = "node"\nchannels.tips = {}\n')
    rig.add('[gauges.r]\nsource = "n.tips"\nmm_per_tip = 0.5\n')
    rig.start()
    rig.run_to(5)
    send((0, 100))
    send((1, 101), (3, 104), (1, 101), (4, 105))
    send((2, 101), (3, 104))
    rig.stop()
    rig.start()  # the broker hands over its retained message again
    send((5, 106))
    assert rig.read("r.rain_mm", 0, 5) == [0.5, 0, 1.5, 0.5, 0.5]


def test_one_message_dated_nine_hours_ahead_holds_back_no_later_one(rig, tell):
    """matthewwall/weewx-interceptor#87."""
    rig.add('[devices.n]\nbus = "field"\ndriver = "mqtt"\ntopic = "node"\nchannels.tips = {}\n')
    rig.add('[gauges.r]\nsource = "n.tips"\nmm_per_tip = 0.5\n')
    rig.start()
    rig.run_to(5)
    reads = [(0, 100), (1, 101), (542, 102), (3, 103), (4, 104)]
    tell("node", [{"time": 60 * (START + at), "tips": count} for at, count in reads], "n.tips", 104)
    assert rig.read("r.rain_mm", 0, 4) == [0.5] * 4
    assert rig.read("r.flags", 541, 543) == [{"missing"}] * 2


NODE = """
[devices.n]
bus = "field"
driver = "mqtt"
topic = "node"
channels.tips = {}
[gauges.r]
source = "n.tips"
mm_per_tip = 0.2
"""


def test_a_count_dated_years_back_is_kept_apart_reported_and_no_rain(rig, tell):
    def send(time_s, count, source="n.tips"):
        tell("node", [{"time": time_s, "tips": count}], source, count)

    rig.add(NODE)
    rig.start()
    rig.run_to(3)
    send(60 * START, 5000)
    send(1_451_606_400, 0, "n.tips@undated")  # 2016
    send(60 * (START + 2), 5001)
    assert sum(filter(None, rig.read("r.rain_mm", -5, 5))) == pytest.approx(0.2)
    assert ("device_undated", "n") in rig.alarms()
    raw = CliRunner().invoke(main, ["export", str(rig.path), "--raw"]).stdout
    assert len([row for row in raw.splitlines() if "n.tips@undated,live,0" in row]) == 1


RADIO = """
[devices.n]
bus = "field"
driver = "mqtt"
topic = "rtl_433"
channels.rain_mm = { unit = "mm" }
%s
[gauges.r]
source = "n.rain_mm"
"""


def test_a_total_that_is_absurd_in_every_second_message_keeps_its_rain(rig, tell):
    """merbanan/rtl_433#2325."""
    rig.add(RADIO % "")
    rig.start()
    rig.run_to(8)
    messages = [
        {"time": 60 * START + 12 * n, "rain_mm": 69917.6 if n % 2 else 232.8 + 0.4 * (n // 10)}
        for n in range(35)
    ]
    tell("rtl_433", messages, "n.rain_mm", messages[-1]["rain_mm"])
    assert sum(filter(None, rig.read("r.rain_mm", -1, 8))) == pytest.approx(1.2)


def test_a_node_whose_stamps_name_no_zone_is_read_once_the_zone_is_stated(rig, tell):
    """bellrichm/WeeWX-MQTTSubscribe#144."""
    rig.add(RADIO % 'timezone = "Europe/Helsinki"')
    rig.start()
    rig.run_to(4)
    messages = [{"time": f"2027-06-01 13:0{n}:00", "rain_mm": 162 + 0.3 * n} for n in range(3)]
    tell("rtl_433", messages, "n.rain_mm", messages[-1]["rain_mm"])
    assert rig.read("r.rain_mm", 0, 2) == [0.3, 0.3]


def test_other_gauges_on_the_same_topic_neither_add_rain_nor_hide_it(rig, tell):
    """briis/hass-weatherflow2mqtt#66: three gauges, one topic. Ours has 0.2 mm each minute."""
    rig.add(RADIO % "only = { id = 239 }")
    rig.start()
    rig.run_to(8)
    messages = [
        {"time": 60 * (START + minute) + second, "id": sender, "rain_mm": mm}
        for minute in range(7)
        for second, sender, mm in [(-40, 17, 17.4), (-20, 18, 19.0), (0, 239, 15 + minute / 5)]
    ]
    tell("rtl_433", messages, "n.rain_mm", messages[-1]["rain_mm"])
    assert rig.read("r.rain_mm", 0, 6) == [0.2] * 6


def test_a_message_is_acknowledged_only_after_its_commit(rig, tmp_path, monkeypatch):
    def acknowledged():
        return broker.log_file.read_text().count("Received PUBACK from rainfade-rig-bus-field")

    def send(count):
        def has_come():
            rig.clock.advance(4)
            last = rig.daemon.last_readings().get("n.tips")
            return last and last.value == count

        message = json.dumps({"time": 60 * START + count, "tips": count})
        multiple([("node", message, 1, True)], "127.0.0.1", broker.port)
        wait_until(has_come, "the message")

    def fail(*_):
        raise UnavailableArchiveError("the disk is full")

    monkeypatch.setattr(
        remote, "time", SimpleNamespace(time=rig.clock.now_s, monotonic=time.monotonic)
    )
    with Mosquitto(tmp_path, config=["log_type all"]) as broker:
        rig.add(
            f'[buses.field]\nkind = "mqtt"\naddress = "{broker.address}"\ntimeout_s = 30\n{NODE}'
        )
        rig.start()
        with monkeypatch.context() as patch:
            patch.setattr(ReadingStore, "append", fail)  # the last step inside the transaction
            for count in (1, 2, 3):  # the client writes what it owes before it reads on
                send(count)
                rig.clock.advance(60)
            assert acknowledged() == 0
        rig.clock.advance(15)
        wait_until(lambda: acknowledged() == 3, "the acknowledgements")
        rig.stop()


def test_another_stations_rain_is_conserved_through_revisions_and_gaps(rig, tell):
    def send(*minutes):
        messages = [
            {"minute_start": 60 * (START + at), "revision": revision, "rain_mm": mm, "flags": flags}
            for at, revision, mm, flags in minutes
        ]
        tell("rainfade/hill/g/minute", messages, "s.rain_mm", minutes[-1][2])

    rig.add('[devices.s]\nbus = "field"\ndriver = "rainfade-station"\n')
    rig.add('station = "hill"\nowner = "g"\n[gauges.r]\nsource = "s.rain_mm"\n')
    rig.start()
    rig.run_to(5)
    send((0, 1, 0.2, "provisional"))
    send(
        (0, 2, 0.4, ""),
        (0, 1, 0.2, ""),
        (1, 1, None, "missing"),
        (2, 1, 9.0, "gap+lower_bound+reset"),
        (3, 1, 0.1, ""),
    )
    assert rig.read("r.rain_mm", 0, 4) == [0.4, None, 9.0, 0.1]
    assert rig.read("r.rain_rate_mm_h", 2, 3) == [None]
    assert rig.read("r.flags", 2, 4) == [{"gap", "lower_bound"}, set()]


def test_messages_stay_at_the_broker_while_our_clock_is_behind(rig, mosquitto, tell):
    def message(minute):
        return {"time": 60 * (START + minute), "mm": minute / 10}

    rig.add('[devices.n]\nbus = "field"\ndriver = "mqtt"\ntopic = "node"\n')
    rig.add('channels.mm = { unit = "mm", interval_s = 60 }\n[gauges.r]\nsource = "n.mm"\n')
    rig.start()
    rig.run_to(4)
    tell("node", [message(1)], "n.mm", 0.1)
    rig.stop()
    multiple([("node", json.dumps(message(m)), 1) for m in (2, 3)], "127.0.0.1", mosquitto.port)
    rig.step_clock(-600)
    rig.start()
    for _ in range(20):
        rig.clock.advance(4)
        time.sleep(0.01)
    rig.stop()
    rig.step_clock(600)
    rig.start()
    tell("node", [message(4)], "n.mm", 0.4)
    assert rig.read("r.rain_mm", 0, 4) == [0.1, 0.2, 0.3, 0.4]
