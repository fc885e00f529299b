"""A Modbus server, after the Modbus Application Protocol V1.1b3, with RTU and TCP framing."""

import math
import struct
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

from rainfade_simulators.checksums import rtu_crc
from rainfade_simulators.instrument import Burst, Instrument, Now, Source

Table = Literal["coil", "discrete", "holding", "input"]
Type = Literal["bit", "int16", "uint16", "int32", "uint32", "float32"]

_TABLES: dict[int, Table] = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _DEVICE_FAILURE = 1, 2, 3, 4
_MBAP = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_MAX_PDU = 253


@dataclass(frozen=True)
class Register:
    """Where a value stands, and how: value = raw x scale + offset. Addresses are zero-based."""

    name: str
    address: int
    type: Type = "uint16"
    table: Table = "holding"
    scale: float = 1.0
    offset: float = 0.0
    low_word_first: bool = False
    invalid: int | None = None  # raw, for "no reading"; else the lowest signed or top unsigned
    counter: bool = False  # a running count: it wraps, where any other value saturates
    wrap: float | None = None  # in the value's unit, if sooner than the register's width

    @property
    def width(self) -> int:
        return 2 if self.type.endswith("32") else 1

    def words(self, value: float) -> tuple[int, ...]:
        raw = self._raw((value - self.offset) / self.scale)
        if self.width == 1:
            return (raw,)
        high, low = divmod(raw, 0x10000)
        return (low, high) if self.low_word_first else (high, low)

    def _raw(self, number: float) -> int:
        if self.type == "bit":
            return int(number > 0)
        span = 1 << 16 * self.width
        if math.isnan(number) and self.invalid is not None:
            return self.invalid % span
        if self.type == "float32":
            return int.from_bytes(struct.pack(">f", number))
        signed = self.type.startswith("int")
        if math.isnan(number):
            return span // 2 if signed else span - 1
        lowest = -span // 2 if signed else 0
        return round(number if self.counter else min(max(number, lowest), lowest + span - 1)) % span


class ModbusDevice(Instrument):
    """Any Modbus instrument. It reads with functions 1 to 4, and refuses every write.

    Each register shows the value of its name, which is 0 until `set` gives another.
    """

    gap_word: int | None = None  # what an unlisted register reads; None refuses the request
    max_words = 125

    def __init__(
        self,
        registers: Iterable[Register],
        unit: int = 1,
        *,
        values: Mapping[str, Source] | None = None,
        states: Mapping[str, Source] | None = None,
        now: Now = time.time,
    ) -> None:
        registers = list(registers)
        measures = {each.name: 0.0 for each in registers if each.name not in (states or {})}
        wraps = {
            each.name: each.wrap or each.scale * (1 << 16 * each.width)
            for each in registers
            if each.counter or each.wrap
        }
        super().__init__({**measures, **(values or {})}, states=states, wraps=wraps, now=now)
        self.unit = unit
        self._cells = {
            (each.table, each.address + word): each
            for each in registers
            for word in range(each.width)
        }

    def serves(self, unit: int) -> bool:
        """Say whether the device answers to a unit id."""
        return unit == self.unit

    def hear(self, heard: bytearray) -> list[Burst]:
        bursts = []
        while frame := _take_rtu_frame(heard):
            if self.serves(frame[0]):
                bursts += self._answer(frame[1:-2], partial(_rtu_frame, frame[0]), spoilt_byte=-3)
        return bursts

    def answer_tcp(self, frame: bytes) -> list[Burst]:
        """Answer one Modbus TCP frame. It has no checksum, so that fault spoils its id."""
        transaction, _, _, unit = _MBAP.unpack_from(frame)
        framed = partial(_tcp_frame, transaction, unit)
        return self._answer(frame[_MBAP.size :], framed, spoilt_byte=0)

    def _answer(
        self, request: bytes, framed: Callable[[bytes], bytes], spoilt_byte: int
    ) -> list[Burst]:
        self.requests.append(request)
        return self._send(
            lambda: framed(self._reply(request)),
            framed(_exception(request, _DEVICE_FAILURE)),
            lambda reply: _flipped(reply, spoilt_byte),
        )

    def _reply(self, request: bytes) -> bytes:
        function = request[0]
        if function not in _TABLES:
            return _exception(request, _ILLEGAL_FUNCTION)
        if len(request) != 5:
            return _exception(request, _ILLEGAL_VALUE)
        start, count = struct.unpack_from(">HH", request, 1)
        bits = function <= 2
        if not 1 <= count <= (2000 if bits else self.max_words):
            return _exception(request, _ILLEGAL_VALUE)
        words = self._words(_TABLES[function], start, count)
        if words is None:
            return _exception(request, _ILLEGAL_ADDRESS)
        data = _packed_bits(words) if bits else struct.pack(f">{count}H", *words)
        return bytes((function, len(data))) + data

    def _words(self, table: Table, start: int, count: int) -> list[int] | None:
        words: list[int] = []
        while len(words) < count:
            address = start + len(words)
            if register := self._cells.get((table, address)):
                words += register.words(self._read(register.name))[address - register.address :]
            elif self.gap_word is None:
                return None
            else:
                words.append(self.gap_word)
        return words[:count]


def take_tcp_frame(heard: bytearray) -> bytes | None:
    """Take one frame off a Modbus TCP stream. What is no such frame is thrown away."""
    if len(heard) < _MBAP.size:
        return None
    _, protocol, length, _ = _MBAP.unpack_from(heard)
    if protocol != 0 or not 2 <= length <= _MAX_PDU + 1:
        heard.clear()
        return None
    if len(heard) < 6 + length:
        return None
    frame = bytes(heard[: 6 + length])
    del heard[: 6 + length]
    return frame


def _take_rtu_frame(heard: bytearray) -> bytes | None:
    """Take one request. A pty keeps no silences, so frames are told by length and CRC."""
    for start in range(len(heard) - 7):
        writes_many = heard[start + 1] in (15, 16)
        end = start + (9 + heard[start + 6] if writes_many else 8)
        frame = bytes(heard[start:end])
        if end <= len(heard) and rtu_crc(frame[:-2]) == frame[-2:]:
            del heard[:end]
            return frame
    del heard[: -(_MAX_PDU + 3)]
    return None


def _rtu_frame(unit: int, pdu: bytes) -> bytes:
    body = bytes([unit]) + pdu
    return body + rtu_crc(body)


def _tcp_frame(transaction: int, unit: int, pdu: bytes) -> bytes:
    return _MBAP.pack(transaction, 0, len(pdu) + 1, unit) + pdu


def _exception(request: bytes, code: int) -> bytes:
    return bytes((request[0] | 0x80, code))


def _packed_bits(bits: list[int]) -> bytes:
    number = sum(bool(bit) << place for place, bit in enumerate(bits))
    return number.to_bytes((len(bits) + 7) // 8, "little")


def _flipped(data: bytes, index: int) -> bytes:
    return data[:index] + bytes((data[index] ^ 0x40,)) + data[index + 1 :]
