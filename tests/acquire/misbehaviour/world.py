"""The real poller, buses and drivers, on modelled wires and a modelled clock.

Whether a retry starves a neighbour depends on timeouts of seconds, over minutes. So here a wait
takes no real time. Only the socket and the serial port are stand-ins.
"""

import errno
import heapq
import itertools
import socket
import sys
import threading
import time
from collections import defaultdict
from contextlib import ExitStack
from unittest import mock

import serial

from rainfade.acquire.device import Device
from rainfade.acquire.poller import Poller
from rainfade_drivers.buses import BUS_KINDS, make_bus
from rainfade_simulators.modbus import take_tcp_frame
from tests.drivers.kit import USABLE

REPLY_S = 0.02


class World:
    """A clock, in place of both the station's and the `time` module. It is also the inbox."""

    offset_s = 0.0

    def __init__(self):
        self.now_s = 0.0
        self.readings = defaultdict(list)  # of each device: (time, reading)
        self._events = []
        self._numbers = itertools.count()

    def monotonic(self):
        return self.now_s

    monotonic_s = monotonic

    def at(self, time_s, action, *arguments):
        heapq.heappush(self._events, (time_s, next(self._numbers), action, arguments))

    def every(self, period_s, action, first_s=0.0):
        def again():
            action()
            self.at(self.now_s + period_s, again)

        self.at(first_s, again)

    def sleep(self, seconds, _stop=None, until=lambda: False):
        end_s = self.now_s + max(seconds, 0)
        while not until():
            if not self._events or self._events[0][0] > end_s:
                self.now_s = end_s
                return
            time_s, _, action, arguments = heapq.heappop(self._events)
            self.now_s = max(self.now_s, time_s)
            action(*arguments)

    def put(self, device, readings):
        self.readings[device] += [(self.now_s, reading) for reading in readings]

    def when_stored(self, receipt):
        receipt()

    def values(self, device):
        """Return the (time, channel, value) of all that a device gave and that would be used."""
        return [
            (time_s, each.channel, each.value)
            for time_s, each in self.readings[device]
            if each.quality in USABLE and each.channel != "@poll"
        ]

    def poll(self, bus_table, drivers, until_s, far_end=None):
        """Run one bus's poller. With a `far_end`, its sockets and ports lead there."""
        settings = BUS_KINDS[bus_table["kind"]].model_validate(bus_table)
        bus = self.bus = make_bus(settings, client_id="site")
        devices = [Device(name, driver, self.now_s, 180) for name, driver in drivers.items()]
        stop = threading.Event()
        self.at(until_s, stop.set)
        with ExitStack() as stack:
            for name, module in list(sys.modules.items()) if far_end else ():
                if name.startswith("rainfade_") and getattr(module, "time", None) is time:
                    stack.enter_context(mock.patch.object(module, "time", self))
            if far_end:
                stack.enter_context(mock.patch.object(socket, "create_connection", far_end.accept))
                stack.enter_context(mock.patch.object(serial, "serial_for_url", far_end.accept))
            if isinstance(far_end, Agent):
                stack.enter_context(mock.patch.object(socket, "socket", far_end.accept))
            Poller(bus, devices, self, self).run(stop)
        return devices


class Handle:
    """One connection, as a socket or a serial port."""

    def __init__(self, far_end):
        self.far_end, self.world = far_end, far_end.world
        self.opened_s = self.world.now_s
        self.state = "up"  # or "closed", "reset", or stuck: "deaf", "babbling", "refusing"
        self.unread = bytearray()
        self.timeout_s = 0.02

    def deliver(self, data):
        if self.state == "up":
            self.unread += data
        elif self.state == "babbling":
            self.unread += b"\xfe\x80" * (len(data) // 2) + b"\n"

    def write(self, data):
        self._check()
        if self.state != "deaf":
            self.far_end.hear(self, data)

    def read(self, size):
        if size:
            self.world.sleep(self.timeout_s, until=lambda: self.unread or self.state == "reset")
        self._check()
        data = bytes(self.unread[:size])
        del self.unread[:size]
        return data

    def recv(self, size):
        if data := self.read(size):
            return data
        raise TimeoutError

    def settimeout(self, seconds):
        self.timeout_s = seconds

    def setsockopt(self, *_):
        pass

    def close(self):
        self.state = "closed"

    def _check(self):
        if self.state == "reset":
            raise ConnectionResetError(errno.ECONNRESET, "reset")

    sendall = write
    in_waiting = property(lambda self: len(self.unread))


class Datagrams(Handle):
    """One UDP socket."""

    def __init__(self, far_end):
        super().__init__(far_end)
        self.unread = []

    def deliver(self, data):
        if self.state in ("up", "babbling"):
            self.unread.append(data if self.state == "up" else data[::-1])

    def sendto(self, data, _address):
        self.write(data)

    def recv(self, _size):
        self.world.sleep(self.timeout_s, until=lambda: self.unread)
        self._check()
        if not self.unread:
            raise TimeoutError
        return self.unread.pop(0)


class Line:
    """A serial line, local or behind a device server. A late reply also reaches a new handle."""

    handle_type = Handle

    def __init__(self, world, instruments, *, echo=False, deaf_s=0.0, boot_s=0.0):
        self.world, self.instruments, self.echo = world, instruments, echo
        self.deaf_s = deaf_s  # after each reply
        self.boot_s = boot_s  # it hears nothing for so long after each opening
        self.handles = []
        self.new_state = "up"  # of the handles that are opened now; None refuses them
        self._heard = defaultdict(bytearray)
        self._free_s = defaultdict(float)  # when each instrument has sent all that it owes
        self._replied_s = -1e9
        for each in instruments:
            if each.every_s:
                world.every(each.every_s, lambda each=each: self._send(each, each.speak()), 0.3)

    def accept(self, *_, **__):
        if self.new_state is None:
            raise ConnectionRefusedError("refused")
        self.handles.append(self.handle_type(self))
        self.handles[-1].state = self.new_state
        return self.handles[-1]

    def spoil(self, state):
        """Put the open handles into a state that never ends."""
        for handle in self.handles:
            if handle.state != "closed":
                handle.state = state

    def hear(self, handle, data):
        if self.echo:
            handle.deliver(data)
        if self._is_listening(handle):
            for each in self.instruments:
                self._heard[each] += data
                self._send(each, each.hear(self._heard[each]))

    def _is_listening(self, handle):
        return self.world.now_s >= max(self._replied_s + self.deaf_s, handle.opened_s + self.boot_s)

    def _send(self, instrument, bursts):
        if self._free_s[instrument] > self.world.now_s + 10:
            return  # it is too far behind
        for wait_s, data in bursts:
            start_s = max(self._free_s[instrument], self.world.now_s + REPLY_S)
            self._free_s[instrument] = start_s + wait_s
            self.world.at(start_s + wait_s, self._arrive, data)

    def _arrive(self, data, handle=None):
        self._replied_s = self.world.now_s
        for each in [handle] if handle else self.handles[-1:]:
            each.deliver(data)


class Gateway(Line):
    """Modbus TCP. It serves one request at a time, and waits `wait_s` for a unit's reply."""

    def __init__(self, world, instruments, *, wait_s, tells=False, ids=True, queues=True, **keys):
        super().__init__(world, instruments, **keys)
        self.wait_s = wait_s
        self.tells = tells  # with exception 11, that the unit did not answer
        self.ids = ids  # or it answers with transaction id 0
        self.queues = queues  # or it drops the requests that come while it is busy
        self._units = {each.unit: each for each in instruments}
        self._idle_s = 0.0

    def hear(self, handle, data):
        now_s = self.world.now_s
        if not self._is_listening(handle) or self._idle_s > now_s + (10 if self.queues else 0):
            return
        frame = take_tcp_frame(bytearray(data))
        frame = frame if self.ids else bytes(2) + frame[2:]
        refusal = frame[:4] + bytes([0, 3, frame[6], frame[7] | 0x80, 11])
        if handle.state == "refusing":
            handle.unread += refusal
            return
        bursts = self._units[frame[6]].answer_tcp(frame)
        if not bursts or sum(burst.wait_s for burst in bursts) > self.wait_s:
            bursts = [(self.wait_s, refusal if self.tells else b"")]
        self._idle_s = max(self._idle_s, now_s) + REPLY_S
        for wait_s, reply in bursts:
            self._idle_s += wait_s
            if reply:
                self.world.at(self._idle_s, self._arrive, reply, handle)


class Agent(Line):
    """An SNMP agent whose rows misbehave each by itself, on a network that may double replies."""

    handle_type = Datagrams

    def __init__(self, world, instruments, *, copies, **keys):
        super().__init__(world, instruments, **keys)
        self.copies = copies

    def hear(self, handle, data):
        if self._is_listening(handle):
            row = data[-3]  # the last number of the last OID, before its empty value
            instrument = self.instruments[row - 1]
            self._send(instrument, instrument.hear(bytearray(data)) * self.copies)
