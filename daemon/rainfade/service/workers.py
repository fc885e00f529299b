"""The threads that serve one station file. A reload stops them, and starts a new set."""

import time
from collections.abc import Iterable
from typing import Self

from rainfade.acquire.device import Device
from rainfade.acquire.inbox import Inbox
from rainfade.acquire.poller import Poller
from rainfade.acquire.recorder import Recorder
from rainfade.alarms import ActiveAlarms
from rainfade.alarms.system import SystemChecks
from rainfade.common.clock import Clock
from rainfade.health import Alarm, Live
from rainfade.publish import make_publishers
from rainfade.service.deriving import Deriving
from rainfade.service.hosting import Hosting
from rainfade.service.storing import Storing
from rainfade.service.worker import Worker
from rainfade.station import Station
from rainfade_drivers.buses import make_bus

# Together, these keep a stop under 10 s.
_POLLERS_GRACE_S = 2.0
_STORING_GRACE_S = 4.5
_OUTPUTS_GRACE_S = 3.0


class Workers:
    """Builds the loops of a station, and starts and stops their threads."""

    def __init__(
        self,
        station: Station,
        clock: Clock,
        inbox: Inbox,
        recorder: Recorder,
        alarms: ActiveAlarms,
        live: Live,
    ) -> None:
        self.pollers = pollers = _pollers(station, clock, inbox, recorder)
        self.publishers = make_publishers(station, live, clock)
        self.hosting = Hosting(station, live, clock) if station.web else None
        self.notifier = None
        if station.notify:
            from rainfade.publish.notices import Notifier  # no other station loads it

            self.notifier = Notifier(station, live, clock)
        self._radar = {}
        if station.radar:
            from rainfade.service.radar import radar_loops  # no other station loads it

            self._radar = radar_loops(station, clock)
        self.deriving = Deriving(station, clock, alarms, self.announce, self._dead_sources)
        self.storing = Storing(
            station, inbox, recorder, pollers.values(), clock, self.deriving.minutes_due
        )
        self._checks = SystemChecks(
            station, clock, alarms, live, self._worker_alarms, lambda: recorder.earliest_s
        )
        self._clock = clock
        self._inbox = inbox
        self._stages: list[tuple[list[Worker], float]] = []

    @property
    def workers(self) -> list[Worker]:
        return [worker for workers, _ in self._stages for worker in workers]

    def take_over(self, old: Self) -> None:
        """Keep the health from before a reload, so that no alarm is cleared and raised again."""
        histories = {device.id: device.history for device in old.devices()}
        for device in self.devices():
            device.history = histories.get(device.id, device.history)
        healths = {publisher.id: publisher.health() for publisher in old.publishers}
        for publisher in self.publishers:
            publisher.take_over(healths.get(publisher.id, publisher.health()))
        self.storing.last_commit_s = old.storing.last_commit_s
        self.storing.error = old.storing.error or old.deriving.error
        self.deriving.last_minute_s = old.deriving.last_minute_s
        self._checks.take_over(old._checks)
        if self.notifier and old.notifier:
            self.notifier.take_over(old.notifier)

    def start(self) -> None:
        clock = self._clock
        polling = [Worker(f"bus {bus}", poller, clock) for bus, poller in self.pollers.items()]
        storing = [Worker("storing", self.storing, clock, self._inbox.urgent)]
        # Servers and browsers live in real time, whatever clock the station runs on.
        rest = [Worker(each.id, each, Clock(), each.signal) for each in self.publishers]
        rest += [Worker(name, loop, Clock()) for name, loop in self._radar.items()]
        if self.hosting:
            self.hosting.attempt()
            rest.append(Worker("web", self.hosting, Clock()))
        rest.append(Worker("deriving", self.deriving, clock, self.deriving.signal))
        rest.append(Worker("watching", self._checks, clock))
        if self.notifier:
            rest.append(Worker("notices", self.notifier, clock))
        self._stages = [
            (polling, _POLLERS_GRACE_S),
            (storing, _STORING_GRACE_S),
            (rest, _OUTPUTS_GRACE_S),
        ]

    def stop(self) -> None:
        """Stop in the order that data flows, so that each stage hands on all that it has."""
        for workers, grace_s in self._stages:
            deadline_s = time.monotonic() + grace_s
            for worker in workers:
                worker.stop()
            for worker in workers:
                worker.join(deadline_s)

    def announce(self) -> None:
        """Tell the outputs that minutes or alarms have changed."""
        for publisher in self.publishers:
            publisher.wake()
        if self.hosting:
            self.hosting.notify()

    def _worker_alarms(self) -> list[Alarm]:
        found = {
            worker.name: f"The {worker.name} worker {trouble}. The log has more."
            for worker in self.workers
            if (trouble := worker.trouble())
        }
        if self.hosting and self.hosting.error:
            found["web"] = f"The dashboard is down. {self.hosting.error}"
        alarms = [Alarm("worker", name, message) for name, message in found.items()]
        alarms += [alarm for loop in self._radar.values() for alarm in loop.alarms()]
        return alarms + (self.notifier.alarms() if self.notifier else [])

    def devices(self) -> Iterable[Device]:
        return (device for poller in self.pollers.values() for device in poller.devices)

    def _dead_sources(self) -> set[str]:
        return {source for device in self.devices() for source in device.dead_sources()}


def _pollers(station: Station, clock: Clock, inbox: Inbox, recorder: Recorder) -> dict[str, Poller]:
    by_bus: dict[str, list[Device]] = {}
    for device_id, driver in station.devices.items():
        if driver.settings.enabled:
            device = Device(device_id, driver, clock.monotonic_s(), station.alarms.silent_s)
            by_bus.setdefault(driver.settings.bus, []).append(device)
    return {
        bus: Poller(
            make_bus(station.buses[bus], client_id=f"rainfade-{station.id}-bus-{bus}"),
            devices,
            inbox,
            clock,
            lambda: recorder.dating,
        )
        for bus, devices in by_bus.items()
    }
