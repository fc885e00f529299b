"""The demo: a made-up history, then the real daemon on simulated instruments."""

import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path

from rich.console import Console

from rainfade.archive import Archive
from rainfade.common.clock import Clock, ScaledClock, SteppedClock
from rainfade.demo.display import Display
from rainfade.demo.history import write_history
from rainfade.demo.radar import TABLE, SimulatedFeed
from rainfade.demo.serving import Served, serve_testbed
from rainfade.errors import RainfadeError
from rainfade.pipeline import derive_pending
from rainfade.service import Daemon
from rainfade.station import Station, load_station
from rainfade.version import RELEASED_S
from rainfade_simulators.weather import Radar, Storm, Weather
from rainfade_simulators.weather.noise import DAY_S

USUAL_DAYS = 2

_HOUR_S = 3600
_USUAL_WEB_PORT = 8080
_LONGEST_JULY_DAYS = 31
_JULY_FREEZING_HEIGHT_KM = 3.4
_LEAD_IN_MINUTES = 5  # of the history, shown before the first live one
_CLOSING_S = 5  # a minute is derived within this long of its end
_LOOK_EVERY_S = 0.1

# Seconds from going live, and the peak in mm/h. The last is already at the path's edge.
_STORMS = ((-39 * _HOUR_S, 25.0), (-21 * _HOUR_S, 85.0), (-8 * _HOUR_S, 40.0), (12 * 60, 60.0))

Progress = Callable[[str], AbstractContextManager[Callable[[float], None]]]


@dataclass(frozen=True)
class Demo:
    folder: Path
    seed: int
    minutes: int | None  # None runs live, until stopped
    speed: float
    web_port: int | None  # None takes the usual one, if it is free
    days: int = USUAL_DAYS

    def run(self, progress: Progress, stop: threading.Event) -> None:
        start_s = max(time.time(), RELEASED_S + USUAL_DAYS * DAY_S) // 1
        start_s -= start_s % 60 if self.minutes else 0
        storms = [Storm(start_s + after_s, peak_mm_h) for after_s, peak_mm_h in _STORMS]
        history_s = start_s - self.days * DAY_S
        storminess = 2 if self._in_july else 1
        weather = Weather(
            self.seed, history_s, storminess=storminess, storms=storms, always_july=self._in_july
        )
        messages = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        clock: Clock
        web_port = _free_web_port(self.web_port)
        with serve_testbed(weather, lambda: clock.now_s(), web_port=web_port) as served:
            station = self._station(served)
            with Archive(station.archive, create=True) as archive:
                with progress(f"Simulating {self.days} days") as advance:
                    write_history(station, archive, weather, history_s, start_s, advance)
                    feed = SimulatedFeed(station, archive, weather, Radar())
                    feed.scan_history(int(start_s // 60))
                with progress("Deriving their minutes") as advance:
                    derive_pending(station, archive, start_s, advance)
                # Only now, so that the time spent on the history leaves no gap after it.
                clock = SteppedClock(start_s) if self.minutes else ScaledClock(start_s, self.speed)
                display = Display(station, archive, Console(highlight=False, markup=False))
                first = last = int(start_s // 60)
                with Daemon(station, clock) as daemon:
                    self._welcome(messages, daemon.web_url)
                    for minute in self._minutes(first, daemon, clock, stop):
                        feed.scan_live(minute + 1)
                        display.show(last := minute)
                display.show_summary(first, last + 1)

    @property
    def _in_july(self) -> bool:
        """A short history must have storms to show. A long one has the seasons of a real year."""
        return self.days <= _LONGEST_JULY_DAYS

    def _station(self, served: Served) -> Station:
        july = f"freezing_height_km = {_JULY_FREEZING_HEIGHT_KM}  # this demo is in July"
        text = served.station_text
        if self._in_july:
            text = re.sub(r"(?m)^(#.*\n)*freezing_height_km = .*", july, text)
        path = self.folder / "station.toml"
        replace(served, station_text=text + TABLE).write_station(path)
        return load_station(path)

    def _welcome(self, messages: Console, web_url: str | None) -> None:
        messages.print("The Miedzeszyn testbed, simulated: five gauges along 15.4 km, links at")
        messages.print("11.5 and 18.6 GHz, and a satellite beacon. A storm is arriving.")
        # A run of some minutes soon ends, so its address is of use only to one who chose a port.
        if web_url and (not self.minutes or self.web_port is not None):
            messages.print(f"\nDashboard: {web_url}/", style="bold")
        if not self.minutes:
            faster = " --speed 20 runs faster." if self.speed == 1 else ""
            messages.print(f"A row comes every {60 / self.speed:.3g} s.{faster} Ctrl-C stops.")

    def _minutes(
        self, first: int, daemon: Daemon, clock: Clock, stop: threading.Event
    ) -> Iterator[int]:
        """Let time pass, and give each minute once the daemon has derived it."""
        if isinstance(clock, SteppedClock):
            for minute in range(first, first + (self.minutes or 0)):
                if stop.is_set():
                    return
                clock.advance(60 * (minute + 1) + _CLOSING_S - clock.now_s())
                yield minute
            return
        yield from range(first - _LEAD_IN_MINUTES, first)
        while not stop.wait(_LOOK_EVERY_S):
            end = int((daemon.status().last_minute_s or 0) // 60) + 1
            yield from range(first, end)
            first = max(first, end)


def _free_web_port(wanted: int | None) -> int:
    """Return the port to serve on. Only a port that was asked for has to be free."""
    port = _USUAL_WEB_PORT if wanted is None else wanted
    try:
        with socket.create_server(("127.0.0.1", port)):
            return port
    except OSError as error:
        if wanted is None:
            return 0
        raise RainfadeError(
            f"cannot serve the dashboard on port {port}: {error.strerror}. "
            "Choose another, or --port 0 for a free one"
        ) from None
