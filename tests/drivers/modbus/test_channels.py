import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from rainfade_simulators import ModbusDevice, Register
from tests.drivers.kit import Registers, build, values


def read(words, **spec):
    driver = build("modbus", channels={"x": {"register": 0} | spec})
    return values(driver.poll(Registers(dict(enumerate(words)))))["x"]


@pytest.mark.parametrize(
    ("words", "spec", "expected"),
    [
        ([0xED85], {"type": "int16", "scale": 0.01}, -47.31),
        ([0xFFFF], {"type": "uint16"}, 65535),
        ([1, 2], {"type": "uint32"}, 65538),
        ([1, 2], {"type": "uint32", "word_order": "low-first"}, 131073),
        ([0x0100, 0x0200], {"type": "uint32", "byte_order": "low-first"}, 65538),
        (
            [0x0200, 0x0100],
            {"type": "uint32", "byte_order": "low-first", "word_order": "low-first"},
            65538,
        ),
        ([0xFFFF, 0xFFFE], {"type": "int32"}, -2),
        ([3, 0, 1, 0], {"type": "uint64", "word_order": "low-first"}, 2**32 + 3),
        ([0x4009, 0x21FB, 0x5444, 0x2D18], {"type": "float64"}, 3.141592653589793),
        ([0xC23D, 0x3333], {"type": "float32", "scale": 0.1, "offset": 1}, -3.73),
        ([0x4B80, 0x0001], {"type": "float32"}, 16777218),
        ([2931], {"type": "uint16", "scale": 0.1, "offset": -273.15}, 19.95),
        ([40000], {"type": "uint16", "scale": 10 / 65535}, 6.103609),
        ([0b0100], {"bit": 2}, 1),
        ([0b1011], {"bit": 2}, 0),
        ([0x7FC0, 0], {"type": "float32"}, "NO_READING"),
        ([0x7F80, 0], {"type": "float32"}, "NO_READING"),
        ([0x8000], {"type": "int16", "sentinels": [-32768]}, "NO_READING"),
        ([0xC61C, 0x3F9A], {"type": "float32", "sentinels": [-9999.9]}, "NO_READING"),
        ([0x7F7F, 0xFFFF], {"type": "float32", "sentinels": [0x7F7FFFFF]}, "NO_READING"),
        ([0x7F7F, 0xFFFF], {"type": "float32", "sentinels": [3.4028235e38]}, "NO_READING"),
        (
            [0x6981, 0xFF67],
            {"type": "int32", "word_order": "low-first", "sentinels": [-9999999]},
            "NO_READING",
        ),
        ([3], {"type": "int16", "scale": 0.1, "valid_range": [0, 0.3]}, 0.3),
    ],
)
def test_words_decode_by_type_order_and_scale(words, spec, expected):
    assert read(words, **spec) == expected


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_shortening_a_float32_loses_no_bit(number):
    packed = struct.pack(">f", number)
    assert (
        struct.unpack(">f", struct.pack(">f", read(struct.unpack(">HH", packed), type="float32")))[
            0
        ]
        == number
    )


def test_type_and_word_order_are_stated_for_each_value(modbus_line):
    words = [Register("a", 0), Register("b", 1), Register("c", 2)]
    _, bus = modbus_line(ModbusDevice(words).set(a=0x3333, b=0xC23D, c=0xFE27))
    in_range = {"valid_range": [-100, -10]}
    channels = {
        "float": {"register": 0, "type": "float32", "word_order": "low-first"} | in_range,
        "swapped": {"register": 0, "type": "float32"} | in_range,
        "signed": {"register": 2, "type": "int16", "scale": 0.1} | in_range,
        "unsigned": {"register": 2, "type": "uint16", "scale": 0.1} | in_range,
    }
    readings = build("modbus", channels=channels).poll(bus)
    assert values(readings) == {
        "float": -47.3,
        "swapped": "OUT_OF_RANGE",
        "signed": -47.3,
        "unsigned": "OUT_OF_RANGE",
    }
    assert ("unsigned", 6506.3) in [reading[:2] for reading in readings]


def test_a_sentinel_is_matched_on_the_raw_word_in_a_block(modbus_line):
    device = ModbusDevice([Register("a", 0), Register("b", 1)]).set(a=7)
    _, bus = modbus_line(device)
    spec = {"type": "int16", "scale": 0.1, "sentinels": [0x8000]}
    driver = build("modbus", channels={"a": {"register": 0} | spec, "b": {"register": 1} | spec})
    seen = []
    for word in (182, 0x8000, 183):
        device.set(b=word)
        seen.append(values(driver.poll(bus)))
    assert seen == [{"a": 0.7, "b": 18.2}, {"a": 0.7, "b": "NO_READING"}, {"a": 0.7, "b": 18.3}]
    assert len(device.requests) == 3


def test_coils_and_discrete_inputs(modbus_line):
    bits = [Register(f"c{n}", 5 + n, "bit", "coil") for n in range(10)]
    device = ModbusDevice([*bits, Register("d", 5, "bit", "discrete")]).set(c1=1, c9=1, d=1)
    channels = {f"c{n}": {"register": 5 + n, "table": "coil"} for n in range(10)}
    driver = build("modbus", channels=channels | {"d": {"register": 5, "table": "discrete"}})
    read = values(driver.poll(modbus_line(device)[1]))
    assert [name for name, value in read.items() if value] == ["c1", "c9", "d"]


def requests_for(places, **keys):
    channels = {f"x{at}": {"register": at, "type": kind} for at, kind in places}
    bus = Registers(dict.fromkeys(range(400), 0))
    build("modbus", channels=channels, **keys).poll(bus)
    return [request[1:] for request in bus.requests]


def test_neighbours_share_a_request_and_gaps_are_never_read():
    places = [(3, "int16"), (0, "int16"), (1, "uint32"), (5, "int16")]
    assert requests_for(places) == [(0, 4), (5, 1)]
    assert requests_for(places, max_registers=1) == [(0, 1), (1, 2), (3, 1), (5, 1)]


def test_a_long_block_is_cut_between_values():
    assert requests_for([(2 * n, "float32") for n in range(70)]) == [(0, 124), (124, 16)]


def test_a_value_read_word_by_word_is_never_torn():
    class Carrying(Registers):
        def read(self, request):
            data = super().read(request)
            self.words = {0: 0x0001, 1: 0x0000}  # 65535 becomes 65536 after the first word
            return data

    driver = build("modbus", word_by_word=True, channels={"x": {"register": 0, "type": "uint32"}})
    assert values(driver.poll(Carrying({0: 0, 1: 0xFFFF}))) == {"x": 65536}


@pytest.mark.parametrize(
    ("spec", "wrap"),
    [
        ({"type": "uint16"}, 65536),
        ({"type": "uint32"}, 2**32),
        ({"type": "uint16", "wrap": 128}, 128),
        ({"type": "uint16", "scale": 0.01, "unit": "mm"}, 655.36),
        ({"type": "int16", "unit": "count"}, 65536),
        ({"type": "int16"}, None),
        ({"type": "uint16", "unit": "V"}, None),
        ({"type": "float32", "unit": "mm"}, None),
        ({"table": "coil"}, None),
    ],
)
def test_a_count_wraps_at_its_width(spec, wrap):
    assert build("modbus", channels={"x": {"register": 0} | spec}).channels["x"].wrap == wrap


@pytest.mark.parametrize(
    ("spec", "says"),
    [
        ({"type": "int16"}, "register\n  Field required"),
        ({"register": 0}, "add type"),
        ({"register": True, "type": "int16"}, "must be a number"),
        ({"register": 0, "type": "int16", "sentinels": [False]}, "must be a number"),
        ({"register": 0, "type": "int16", "unit": "milimetre"}, "Choose from: count, mm"),
        ({"register": 0, "type": "bit"}, "add bit"),
        ({"register": 0, "table": "coil", "type": "int16"}, "one bit"),
        ({"register": 65535, "type": "uint32"}, "past register 65535"),
        ({"register": 0, "type": "int16", "scale": 0}, "scale of 0"),
        ({"register": 0, "type": "int16", "sentinels": [-999.9]}, "before scale"),
        ({"register": 0, "type": "int16", "valid_range": [5, 1]}, "lowest, highest"),
    ],
)
def test_mistakes_name_the_fix(spec, says):
    with pytest.raises(ValidationError, match=says):
        build("modbus", channels={"x": spec})
