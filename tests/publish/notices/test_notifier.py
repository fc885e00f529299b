"""When notices go out, and what they say. Deliveries are recorded here, and not made."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rainfade.archive import Archive
from rainfade.common.clock import SteppedClock
from rainfade.health import Alarm, ClockHealth, DeviceHealth, SinkHealth, Status, StorageHealth
from rainfade.publish.notices import Notifier
from rainfade.publish.notices.wording import WHAT_TO_DO
from rainfade.series.flags import Flag
from rainfade.series.times import parse_minute
from rainfade.station import load_station
from tests.support.rig import no_room
from tests.support.site import STATION

START = parse_minute("2027-10-30T10:00Z")
A, B = "json://127.0.0.1/a", "json://127.0.0.1/b"


class Desk:
    """A notifier, with a status that the test sets."""

    def __init__(self, folder, monkeypatch):
        self.clock = SteppedClock(START * 60)
        self.alarms, self.devices, self.sinks = {}, [], []
        self.recording, self.down = True, set()
        self.tries, self.sent = [], []
        self.folder = folder
        (folder / "urls").write_text(A)
        monkeypatch.setattr("rainfade.publish.notices.notifier.Delivery", self._deliver)
        self.start()

    def start(self, keys=""):
        text = STATION.replace("[station]", '[station]\ntimezone = "Europe/Warsaw"')
        (self.folder / "station.toml").write_text(f'{text}[notify]\nurls_file = "urls"\n{keys}')
        self.station = load_station(self.folder / "station.toml")
        self.notifier = Notifier(self.station, self, self.clock)
        self.started_s = self.clock.now_s()

    def status(self):
        now_s = self.clock.now_s()
        storage, clock = StorageHealth("ok", 0, 0, now_s, 0, 0, None), ClockHealth("ok", None, 0, 0)
        times_s = (now_s, self.started_s, self.recording, now_s // 60 * 60 - 60)
        parts = (storage, clock, self.devices, self.sinks, list(self.alarms.values()))
        return Status("test", "1", *times_s, *parts)

    def raise_alarm(self, kind="disk_low", subject="archive"):
        self.alarms[subject] = Alarm(kind, subject, f"Trouble with {subject}.", self.clock.now_s())

    def run(self, minutes, every_s=10):
        for _ in range(round(minutes * 60 / every_s)):
            self.notifier.start_due()
            self.notifier.collect()
            self.clock.advance(every_s)

    def titles(self, url=A):
        return [notice.title for to, notice in self.sent if to == url and notice]

    def _deliver(self, url, notice=None, heartbeat=False):
        self.tries.append((url, self.clock.monotonic_s()))
        if url not in self.down:
            self.sent.append((url, notice))
        failure = "it is down" if url in self.down else None
        return type("Ended", (), {"failure": failure, "ended": lambda *_: True})()


@pytest.fixture
def desk(tmp_path, monkeypatch):
    return Desk(tmp_path, monkeypatch)


RAISED, CLEARED = "test: disk low (archive)", "test: disk low (archive) cleared"


def test_one_notice_tells_of_an_alarm_and_one_that_it_has_cleared(desk):
    desk.raise_alarm()
    desk.run(0.5)
    assert desk.titles() == [RAISED]
    desk.run(59.5)
    desk.alarms.clear()
    desk.run(3)
    assert desk.titles() == [RAISED, CLEARED]
    desk.run(180)
    assert [notice.body for _, notice in desk.sent] == [
        "ALARM: disk low (archive), since 2027-10-30 12:00 CEST.\nTrouble with archive.\n"
        "What to do: Delete or move other files, such as old backups, or set `keep_raw_days`.",
        "CLEARED: disk low (archive), from 2027-10-30 12:00 CEST to 2027-10-30 13:00 CEST.\n"
        "The alarm was: Trouble with archive.",
    ]


def test_each_alarm_of_the_manual_has_its_advice():
    page = (Path(__file__).parents[3] / "docs/operations.md").read_text()
    table = page.partition("### Alarms")[2].partition("\n## ")[0]
    kinds = set(re.findall(r"^\| `(\w+)`", table, re.M))
    assert kinds - set(WHAT_TO_DO) == {"notices_failing"}


@pytest.mark.parametrize("count", [20, 400])
def test_many_alarms_at_once_make_one_notice_of_bounded_length(desk, count):
    desk.run(1)
    for number in range(count):
        desk.raise_alarm("device_silent", f"d{number}")
        if number in (5, 12):  # they come over three checks
            desk.run(1 / 6)
    desk.run(30)
    [(_, notice)] = desk.sent
    assert notice.title == f"test: {count} alarms"
    assert (len(notice.body) < 4096, notice.body.count("What to do")) == (True, 1)
    more = re.search(r"And (\d+) more", notice.body)
    assert notice.body.count("ALARM") + int(more[1] if more else 0) == count


@pytest.mark.parametrize(("off_min", "titles"), [(1, [RAISED]), (20, [RAISED, CLEARED, RAISED])])
def test_a_flapping_alarm_makes_no_flood(desk, off_min, titles):
    for _ in range(12):
        desk.raise_alarm()
        desk.run(1)
        desk.alarms.clear()
        desk.run(off_min)
    assert desk.titles() == titles
    desk.run(62)
    assert desk.titles() == [*titles, CLEARED]
    assert f"It came {12 if off_min == 1 else 11} times." in desk.sent[-1][1].body


def test_a_new_alarm_each_minute_slows_the_notices_and_none_is_left_out(desk):
    for number in range(60):
        desk.raise_alarm("fade", f"link{number}")
        desk.run(1)
    desk.run(16)
    assert len(desk.sent) == 6 + 4
    assert sum(notice.body.count("ALARM") for _, notice in desk.sent) == 60


def test_a_receiver_that_is_down_is_tried_each_minute_and_holds_up_no_other(desk):
    (desk.folder / "urls").write_text(f"# who is told\r\n{A}\r\n\r\n{B} \r\n", "utf-8-sig")
    desk.down = {A}
    desk.raise_alarm()
    desk.run(14)
    assert desk.notifier.alarms() == []
    desk.alarms.clear()
    desk.run(6)
    assert [at_s for url, at_s in desk.tries if url == A] == list(range(20, 1200, 60))
    assert (desk.titles(A), desk.titles(B)) == ([], [RAISED, CLEARED])
    [alarm] = desk.notifier.alarms()
    assert alarm.message == "Notices to URL 1 (json) wait, since it is down."
    desk.start()
    desk.down = set()
    desk.run(10)
    assert (desk.titles(A), desk.titles(B)) == ([CLEARED], [RAISED, CLEARED])
    assert "Trouble with archive." in desk.sent[-1][1].body


def test_what_waited_for_a_wrong_url_goes_to_the_corrected_one(desk):
    desk.down = {A}
    desk.raise_alarm()
    desk.run(2)
    desk.alarms.clear()
    (desk.folder / "urls").unlink()
    desk.run(5)
    assert "Cannot read the URLs" in desk.notifier.alarms()[0].message
    (desk.folder / "urls").write_text(B)
    desk.run(2)
    assert (desk.titles(B), desk.notifier.alarms()) == ([CLEARED], [])


@pytest.mark.parametrize("kind", ["device_silent", "sink_behind", "no_value"])
def test_a_restart_neither_clears_nor_repeats_an_alarm_that_needs_time_to_return(desk, kind):
    desk.devices = [DeviceHealth("x", "bus", "failing", None, 0, 0, 0, 1.0, None)]
    desk.sinks = [SinkHealth("x", "down", None, 5, 0, None)]
    desk.raise_alarm(kind, "x")
    desk.run(1)
    desk.alarms.clear()
    desk.start()
    desk.run(6)
    desk.raise_alarm(kind, "x")
    desk.run(5)
    assert len(desk.sent) == 1
    desk.alarms.clear()
    desk.devices = [replace(desk.devices[0], state="ok")]
    desk.sinks = [replace(desk.sinks[0], state="ok", backlog=0)]
    desk.run(3)
    assert desk.titles()[1:] == [f"test: {kind.replace('_', ' ')} (x) cleared"]


def test_notices_go_out_once_on_a_full_disk_even_across_a_reload(desk):
    desk.raise_alarm()
    with no_room():
        desk.run(5)
        old, desk.notifier = desk.notifier, Notifier(desk.station, desk, desk.clock)
        desk.notifier.take_over(old)
        desk.run(5)
    assert desk.titles() == [RAISED]


def test_a_damaged_file_of_incidents_does_not_stop_the_notices(desk):
    (desk.folder / "archive.db.notices").write_text('{"incidents": [{"kind"')
    desk.start()
    desk.raise_alarm()
    desk.run(1)
    assert desk.titles() == [RAISED]


def test_the_heartbeat_comes_each_minute_but_only_while_recording(desk, monkeypatch):
    monkeypatch.setenv("PING", "http://127.0.0.1/ping")
    desk.start('heartbeat_url_env = "PING"')
    desk.run(3)
    desk.recording = False
    desk.run(2)
    desk.recording = True
    desk.run(1)
    assert [at_s for _, at_s in desk.tries] == [0, 60, 120, 300]


def test_the_daily_summary_covers_each_day_once_by_the_stations_clock(desk):
    # Summer time ends in this night: 07:00 is 05:00Z on the 30th, and 06:00Z on the 31st.
    first, count = parse_minute("2027-10-30T05:00Z"), 25 * 60
    rain_mm, fade_db, flags = np.zeros(count), np.zeros(count), np.zeros(count, int)
    rain_mm[[10, 20, 30]], fade_db[[30, 600]], flags[30] = [1.2, 0.4, 50], [40, 12.34], Flag.MARKED
    with Archive(desk.station.archive, create=True) as archive:
        archive.minutes.write("g", "gauge", first, {"rain_mm": rain_mm, "flags": flags})
        archive.minutes.write("h", "gauge", first, {"rain_mm": rain_mm[1:], "flags": flags[1:] * 0})
        link = {"attenuation_db": fade_db[:750], "flags": flags[:750]}
        archive.minutes.write("l", "link", first, link)
    desk.start('daily_summary = "7:00"')
    desk.run(20 * 60, every_s=600)
    assert desk.sent == []
    desk.run(1)
    desk.start('daily_summary = "7:30"')
    desk.run(60, every_s=60)
    [(_, notice)] = desk.sent
    assert notice.body.splitlines() == [
        "From 2027-10-30 07:00 CEST to 2027-10-31 07:00 CET.",
        "",
        "g: 1.6 mm of rain, 100% of the minutes recorded",
        "h: at least 51.6 mm of rain, 99.9% of the minutes recorded",
        "l: deepest fade 12.3 dB at 17:00, 50% of the minutes recorded",
        "w: 0% of the minutes recorded",
        "",
        "No alarm is raised.",
    ]
    desk.clock.advance(2 * 86_400)
    desk.run(5)
    assert [notice.body[5:15] for _, notice in desk.sent[1:]] == ["2027-10-31", "2027-11-01"]
