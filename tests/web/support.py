"""A small station with a record worked out on paper, behind a real server."""

import http.client
import json
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np

from rainfade.archive import Archive
from rainfade.common.clock import SteppedClock
from rainfade.health import ClockHealth, DeviceHealth, Status, StorageHealth
from rainfade.series.flags import Flag
from rainfade.series.times import iso_minute, parse_minute
from rainfade.station import load_station
from rainfade.web import WebServer

START = parse_minute("2027-06-01T10:00Z")
NAME = '<b>Kępa & "Powsin"</b>'

STATION = f"""\
[station]
id = "test"
name = '{NAME}'
timezone = "Europe/Warsaw"

[buses.roof]
kind = "modbus-tcp"
address = "127.0.0.1:5020"

[devices.io]
name = '{NAME}'
bus = "roof"
driver = "modbus"
channels.volts = {{ register = 0, type = "int16" }}
channels.lock = {{ register = 1, type = "int16" }}

[gauges.near]
name = '{NAME}'
position_km = 1

[gauges.far]
position_km = 9

[links.h]
name = '{NAME} link'
kind = "terrestrial"
frequency_ghz = 18.6
polarization = "horizontal"
length_km = 10
a = 0.1
b = 1.0
source = "io.volts"
lock_source = "io.lock"
calibration = [[1.0, -90.0], [5.0, -30.0]]
floor_dbm = -85

[weather.mast]
name = '{NAME}'
"""


class Daemon:
    """Stands in for the running daemon, so that a test can say what it reports."""

    def __init__(self, clock):
        self.clock = clock
        self.readings = {}
        self.changes = {}

    def status(self):
        now_s = self.clock.now_s()
        status = Status(
            *("test", "1.0", now_s, now_s - 60, True, now_s - 60),
            storage=StorageHealth("ok", 5 * 10**9, 10**6, now_s, 0, 0, None),
            clock=ClockHealth("ok", None, 0, 0),
            devices=[DeviceHealth("io", "roof", "ok", now_s, 15, 2, 0, 0.1, NAME)],
        )
        return replace(status, **self.changes)

    def last_readings(self):
        return self.readings


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def json(self):
        return json.loads(self.text)


class Site:
    """Minutes count from START. The clock stands an hour after it."""

    def __init__(self, folder, stack):
        self.path = folder / "station.toml"
        self.archive = stack.enter_context(Archive(folder / "archive.db", create=True))
        self.clock = SteppedClock((START + 60) * 60)
        self.daemon = Daemon(self.clock)
        self._stack = stack

    def serve(self, web="", text=STATION, attached=True, port=0):
        self.path.write_text(f'{text}\n[web]\naddress = "127.0.0.1:{port}"\n{web}', "utf-8")
        return self.serve_station(load_station(self.path), attached)

    def serve_station(self, station, attached=True):
        self.server = WebServer(station, self.daemon if attached else None, self.clock)
        self.server.start()
        self._stack.callback(self.server.stop)
        self.port = urlsplit(self.server.url).port
        return self

    def write(self, owner, minute, flags=0, **columns):
        kind = {"h": "link", "v": "link", "mast": "weather"}.get(owner, "gauge")
        columns = {name: np.array(values, float) for name, values in columns.items()}
        count = len(next(iter(columns.values())))
        columns["flags"] = np.broadcast_to(np.array(flags, int), count)
        self.archive.minutes.write(owner, kind, START + minute, columns)

    def write_storm(self):
        """An hour. From minute 20 to 39 the path rain climbs 1 to 20 mm/h, at 1 dB for each."""
        rain = np.zeros(60)
        rain[20:40] = np.arange(1, 21)
        swing = np.where(rain > 0, np.tile([1, -1, -1, 1], 15), 0)  # uncorrelated with the climb
        for gauge, rate in (("near", rain + swing), ("far", rain - swing)):
            self.write(gauge, 0, rain_rate_mm_h=rate, rain_mm=rate / 60)
        self.write(
            *("h", 0, np.where(np.arange(60) < 50, 0, Flag.PROVISIONAL)),
            attenuation_db=rain,
            level_dbm=-45 - rain,
            path_rain_rate_mm_h=rain,
        )
        self.write("mast", 0, temperature_c=np.full(60, 18.5))

    def connect(self):
        return closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120))

    def get(self, path, headers=None, method="GET", body=None):
        with self.connect() as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())

    def api(self, path):
        answer = self.get(f"/api/v1/{path}")
        assert answer.status == 200, answer.text
        return answer.json


def span(start, end):
    return f"from={iso_minute(START + start)}&to={iso_minute(START + end)}"


def next_event(response, kind, wanted=lambda data: True):
    """Read an event stream up to the next event of a kind that is as wanted."""
    for _ in range(1000):
        if response.readline() == f"event: {kind}\n".encode():
            data = json.loads(response.readline().removeprefix(b"data: "))
            if wanted(data):
                return data
    raise AssertionError(f"no such {kind} event came")
