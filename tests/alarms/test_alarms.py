import logging

import numpy as np
import pytest

from rainfade.alarms import ActiveAlarms
from rainfade.alarms.series import SeriesChecks
from rainfade.archive import Archive
from rainfade.common.clock import SteppedClock
from rainfade.series.flags import Flag
from rainfade.station import load_station
from tests.support.servers import free_port

END = 10 * 1440
STATION = """
[station]
id = "s"
[gauges]
a.position_km = 0
b.position_km = 3
c.position_km = 6
[links.h]
kind = "terrestrial"
frequency_ghz = 18.6
polarization = "horizontal"
length_km = 6
"""


@pytest.fixture
def alarms_for(tmp_path):
    """Return the alarms that some series raise. Each series ends at END."""

    def alarms_for(series):
        (tmp_path / "station.toml").write_text(STATION)
        station = load_station(tmp_path / "station.toml")
        alarms = ActiveAlarms(SteppedClock(0), lambda: None)
        with Archive(station.archive, create=True) as archive:
            for name, values in series.items():
                owner, quantity = name.split(".")
                columns = {"flags": np.zeros(len(values)), quantity: np.array(values, float)}
                archive.minutes.write(owner, station.kinds()[owner], END - len(values), columns)
            SeriesChecks(station, archive, alarms).check(END)
        return {(alarm.kind, alarm.subject) for alarm in alarms.active()}

    return alarms_for


WET, DRY = [0.2] * 60, [0.0] * 60


@pytest.mark.parametrize(
    ("changes", "blocked"),
    [
        ({}, True),
        ({"b.rain_mm": [*DRY[1:], 0.2]}, False),
        ({"c.rain_mm": DRY}, False),
        ({"h.link_rain_rate_mm_h": DRY}, False),
        ({"b.rain_mm": [np.nan] * 60}, False),
        ({"b.flags": [Flag.MARKED] * 60}, False),
    ],
    ids=["blocked", "tips again", "a local cell", "the link saw none", "silent", "marked"],
)
def test_a_gauge_is_blocked_only_if_its_neighbours_and_the_link_all_saw_rain(
    alarms_for, changes, blocked
):
    series = {"a.rain_mm": WET, "b.rain_mm": DRY, "c.rain_mm": WET}
    series |= {"h.link_rain_rate_mm_h": [12] * 60, **changes}
    assert alarms_for(series) == ({("gauge_blocked", "b")} if blocked else set())


@pytest.mark.parametrize(
    ("other", "shifted"),
    [
        ({}, True),
        ({"h.tx_level_dbm": [20] * 7200 + [15] * 1440}, False),
        ({"h.path_rain_rate_mm_h": [0] * 7200 + [2] * 1440}, False),
    ],
    ids=["dry", "less power", "a day of rain"],
)
def test_a_dry_level_that_has_shifted_asks_for_alignment(alarms_for, other, shifted):
    found = alarms_for({"h.level_dbm": [-45] * 7200 + [-50] * 1440, **other})
    assert found == ({("link_alignment", "h")} if shifted else set())


@pytest.mark.parametrize(("high_dbm", "frozen"), [(-45, True), (-44.9, False)])
def test_a_level_that_never_moves_is_frozen(alarms_for, high_dbm, frozen):
    found = alarms_for(
        {"h.level_min_dbm": [-45] * 360, "h.level_max_dbm": [-45] * 359 + [high_dbm]}
    )
    assert found == ({("value_frozen", "h")} if frozen else set())


def test_a_flickering_fade_is_raised_once_and_cleared_once(rig, caplog):
    caplog.set_level(logging.INFO, "rainfade.alarms")
    rig.add("[alarms]\nfade_db = 10\n")
    rig.io.set(level=lambda t: -60 if t // 60 in (2, 4, 7) else -45)
    rig.start()
    rig.run_to(15)
    assert [message for message in caplog.messages if message.startswith("Alarm")] == [
        "Alarm raised: fade h. h has faded by 15.0 dB. The limit is 10 dB.",
        "Alarm cleared: fade h.",
    ]


def test_an_unlocked_receiver_and_one_with_no_value_are_told_apart(rig):
    rig.io.set(lock=0)
    rig.start()
    rig.run_to(1)
    assert rig.alarms() == {("receiver_unlocked", "h")}
    rig.io.set(lock=1, level=float("nan"))
    rig.run_to(8)
    assert rig.alarms() == {("no_value", "h")}


def test_a_sink_that_stays_down_is_behind(rig):
    rig.add(f'[mqtt]\naddress = "127.0.0.1:{free_port()}"\n[alarms]\nsink_behind_min = 3\n')
    rig.start()
    rig.run_to(2)
    assert rig.alarms() == set()
    rig.run_to(4)
    assert rig.alarms() == {("sink_behind", "mqtt")}


def test_a_channel_that_fails_on_a_device_that_answers_is_an_alarm(rig):
    rig.path.write_text(rig.path.read_text().replace("register = 0,", "register = 99,"))
    rig.start()
    rig.run_to(4)
    assert rig.alarms() == set()
    rig.run_to(7)
    [alarm] = rig.daemon.status().alarms
    assert (alarm.kind, alarm.subject, "io.tips" in alarm.message) == ("no_value", "g", True)


def test_one_dead_quantity_of_a_weather_sensor_is_an_alarm(rig):
    rig.add('[weather.w]\nhumidity_pct = "io.lock"\ntemperature_c = "io.level"\n')
    rig.io.set(level=lambda t: float("nan") if t < 480 else -30.0)
    rig.start()
    rig.run_to(7)
    assert rig.alarms() == {("no_value", "h"), ("no_value", "w")}
    rig.run_to(9)
    assert rig.alarms() == set()


def test_a_reload_neither_clears_nor_raises_again_what_still_holds(rig, caplog):
    caplog.set_level(logging.INFO, "rainfade.alarms")
    rig.add(f'[mqtt]\naddress = "127.0.0.1:{free_port()}"\n[alarms]\nsink_behind_min = 3\n')
    rig.start()
    rig.line.unplug()
    rig.step_clock(1)
    rig.run_to(4)
    assert {kind for kind, _ in rig.alarms()} == {"device_silent", "sink_behind", "clock_stepped"}
    caplog.clear()
    rig.daemon.reload()
    rig.run_to(8)
    assert [message for message in caplog.messages if message.startswith("Alarm")] == []


@pytest.mark.parametrize(
    ("series", "raised"),
    [
        ({"b.doubt_mm": [6, *[np.nan] * 1438, 4]}, True),
        ({"b.doubt_mm": [6, *[np.nan] * 1439, 4]}, False),
        ({"b.doubt_mm": [43.2], "b.flags": [Flag.MARKED]}, False),
    ],
    ids=["within a day", "a day ago", "marked"],
)
def test_much_rain_in_doubt_raises_an_alarm(alarms_for, series, raised):
    assert alarms_for(series) == ({("rain_in_doubt", "b")} if raised else set())
