"""The RTU bus against a modelled device, on a modelled clock, for delays of every length."""

import struct
from contextlib import suppress
from unittest import mock

from hypothesis import given, settings
from hypothesis import strategies as st

from rainfade_drivers.buses import modbus_rtu, port
from rainfade_drivers.buses.settings import ModbusRtuSettings
from rainfade_drivers.contract import DeviceError, Request
from rainfade_drivers.protocols.rtu import PendingRequests
from rainfade_simulators.checksums import rtu_crc

REQUESTS = [Request(1, 3, 10, 1), Request(1, 3, 20, 1), Request(1, 3, 30, 2), Request(2, 3, 40, 1)]


def framed(body):
    return body + rtu_crc(body)


def data_of(address, quantity):
    return address.to_bytes(2) * quantity


class Model:
    """A wire and its clock. Each unit answers in order, and meets each request with a fate."""

    is_open = True

    def __init__(self, fates):
        self.fates = list(fates)
        self.now_s = 0.0
        self.due = []

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += max(seconds, 0)

    def send(self, frame):
        unit, function, address, quantity = struct.unpack(">BBHH", frame[:6])
        fate, delay_s = self.fates.pop(0) if self.fates else ("good", 0.01)
        reply = framed(bytes([unit, function, 2 * quantity]) + data_of(address, quantity))
        if not quantity or fate == "refused":
            reply = framed(bytes([unit, function | 0x80, 3]))
        reply = {"cut": reply[:4], "damaged": reply[:-1] + bytes([reply[-1] ^ 1])}.get(fate, reply)
        earlier = [at_s for at_s, its_unit, _ in self.due if its_unit == unit]
        if fate != "lost" and not (fate == "busy" and earlier):
            self.due.append((max([self.now_s + delay_s, *earlier]), unit, reply))
            self.due.sort(key=lambda entry: entry[0])

    def receive(self, deadline_s):
        deadline_s = max(deadline_s, self.now_s)
        if self.due and self.due[0][0] <= deadline_s:
            at_s, _, reply = self.due.pop(0)
            self.now_s = max(self.now_s, at_s)
            return reply
        self.now_s = deadline_s
        return b""


FATES = st.tuples(
    st.sampled_from(["good", "good", "good", "lost", "busy", "cut", "damaged", "refused"]),
    st.one_of(st.just(0.01), st.floats(0, 5), st.floats(0, 29)),
)
POLLS = st.tuples(st.sampled_from(REQUESTS), st.sampled_from([0, 0, 0.5, 4]))


@settings(max_examples=300)
@given(st.lists(FATES, min_size=3, max_size=20), st.lists(POLLS, min_size=10, max_size=30))
def test_no_run_of_late_lost_or_damaged_replies_crosses_two_registers(fates, polls):
    model = Model(fates)
    bus = modbus_rtu.ModbusRtuBus(ModbusRtuSettings(port="model"))
    bus._wire = model
    with mock.patch.object(modbus_rtu, "time", model), mock.patch.object(port, "time", model):
        for request, pause_s in polls:
            model.sleep(pause_s)
            with suppress(DeviceError):
                assert bus.read(request) == data_of(request.address, request.quantity)
        model.fates.clear()
        model.sleep(max((at_s - model.now_s for at_s, *_ in model.due), default=0))
        for request in REQUESTS:  # once it behaves, each request works by its second try
            with suppress(DeviceError):
                bus.read(request)
            assert bus.read(request) == data_of(request.address, request.quantity)


PIECES = st.one_of(
    st.binary(max_size=12),
    st.sampled_from(
        [
            framed(b"\x01\x03\x02\x00\xd7"),
            framed(b"\x01\x83\x02"),
            framed(b"\x01\x03\x04abcd"),
            framed(b"\x02\x03\x00\x28\x00\x01"),
            b"\x01\x03\x02",
        ]
    ),
)


@given(st.lists(PIECES).map(b"".join), st.integers(1, 9))
def test_replies_are_the_same_however_the_bytes_are_split(stream, size):
    def replies(chunks):
        pending = PendingRequests()
        for request in REQUESTS:
            pending.enter(request, expires_s=1)
        return [reply for chunk in chunks for reply in pending.feed(chunk)]

    chunks = [stream[at : at + size] for at in range(0, len(stream), size)]
    assert replies(chunks) == replies([stream])


def test_endless_noise_is_not_kept():
    pending = PendingRequests()
    pending.enter(Request(1, 3, 0, 125), expires_s=1)
    for _ in range(20):
        assert pending.feed(b"\x01\x03\xfa" * 100) == []
    assert len(pending._unfinished) < 256
