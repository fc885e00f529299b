import json
import math
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainfade_drivers.contract import DeviceError, Quality, Reading, Request
from rainfade_drivers.instruments import receivers
from rainfade_drivers.protocols import dcon, gill, modbus, nmea, parsivel, sdi12, thies, wxt
from rainfade_drivers.protocols.lines import MAX_LINE_BYTES, LineSplitter
from rainfade_simulators.checksums import sdi12_crc, xor_hex
from rainfade_simulators.instruments import OttParsivel, ThiesLpm
from tests.drivers.kit import build, values

NOW_S = 1_800_000_000
NODE = build("mqtt", topic="t", channels={"tips": {"key": "a.b"}, "level": {"scale": 1e300}})
STATION = build("rainfade-station", station="s", owner="o", quantities=["rain_mm", "level_dbm"])


def parse_parsivel(line):
    return parsivel.TelegramReader().feed(line.decode("latin-1"))


def shower_mm(time_s):
    return time_s % 86400 / 3600


# Each parser, with a line that it accepts.
PARSERS = {
    "wxt": (partial(wxt.parse_message, address=b"0"), b"0R2,Ta=16.1C,Ua=79.3P,Pa=959.7H"),
    "wxt-crc": (partial(wxt.parse_message, address=b"0"), b"0r2,Ta=22.7C,Ua=55.5P,Pa=1004.7H@Fn"),
    "nmea": (nmea.parse_sentence, b"$WIXDR,C,24.0,C,0,C,25.2,C,1,H,47.4,P,0,P,1010.1,H,0*54"),
    "gill": (gill.parse_polar, b"\x02Q,229,002.74,M,00,\x0316"),
    "dcon-setup": (partial(dcon.parse_setup, address=0x45, checksum=False), b"!45050600"),
    "dcon": (partial(dcon.parse_volts, address=1, checksum=False), b">+1.4567"),
    "dcon-sum": (partial(dcon.parse_volts, address=1, checksum=True), b">+3.56719D"),
    "sdi12-promise": (partial(sdi12.parse_measurement, address=b"0"), b"00053"),
    "sdi12": (partial(sdi12.parse_page, address=b"0", crc=False), b"0+12.600+0.210+0.180"),
    "sdi12-crc": (partial(sdi12.parse_page, address=b"0", crc=True), b"0+3.14+2.718+1.414Ipz"),
    "lbrx": (receivers.parse_lbrx, b"levl=-52.31"),
    "scpi": (receivers.parse_scpi, b"-6.98970004E-001"),
    "text": (build("text", pattern=r"L=(?P<level>\S+)").parse, b"L=-47.3"),
    "parsivel": (
        parse_parsivel,
        OttParsivel(now=lambda: NOW_S).set(total_mm=shower_mm).speak()[0].data.strip(),
    ),
    "thies": (
        thies.parse_telegram,
        ThiesLpm(now=lambda: NOW_S).set(total_mm=shower_mm).speak()[0].data[:-3],
    ),
    "thies-unchecked": (
        partial(thies.parse_telegram, checksum=False),
        ThiesLpm(now=lambda: NOW_S).speak()[0].data[:-3],
    ),
    "modbus": (partial(modbus.reply_data, Request(1, 3, 0, 1)), b"\x03\x02\x00\xd7"),
    "node": (partial(NODE.parse, now_s=NOW_S), b'{"time":1799999000,"a":{"b":5},"level":1}'),
    "station": (
        partial(STATION.parse, now_s=NOW_S),
        b'{"minute_start":"2026-12-01T10:00:00Z","revision":1,"rain_mm":0.2,"flags":""}',
    ),
}


def result(parse, line):
    """Parse, and check the promise: finite readings, nothing, or our own error."""
    try:
        parsed = parse(line)
    except DeviceError:
        return "refused"
    for item in parsed if isinstance(parsed, list) else ():
        if isinstance(item, Reading) and item.quality is Quality.GOOD:
            assert math.isfinite(item.value)
    return repr(parsed)


@st.composite
def damaged(draw, line):
    start = draw(st.integers(0, len(line)))
    end = draw(st.integers(start, min(start + 4, len(line))))
    filler = st.binary(max_size=4) | st.sampled_from(
        [b",", b"-", b".", b"e999", b"nan", b"9" * 400]
    )
    return line[:start] + draw(filler) + line[end:]


@pytest.mark.parametrize("name", PARSERS)
@given(data=st.data(), size=st.integers(1, 20))
def test_any_bytes_give_readings_or_a_typed_error_however_they_are_split(name, data, size):
    parse, sound = PARSERS[name]
    assert result(parse, sound) not in ("refused", "None")
    lines = data.draw(
        st.lists(st.binary(max_size=30) | damaged(sound) | st.just(sound), max_size=5)
    )
    stream = b"\r\n".join([*lines, b""])

    def results(chunks):
        splitter = LineSplitter()
        return [result(parse, line) for chunk in chunks for line in splitter.feed(chunk)]

    assert results(stream[at : at + size] for at in range(0, len(stream), size)) == results(
        [stream]
    )


@pytest.mark.parametrize("name", PARSERS)
def test_the_longest_lines_are_dealt_with(name):
    """A pattern that backtracks would not finish these."""
    parse, sound = PARSERS[name]
    for filler in (b"1", b"+1", b"+1.", b",", b"[", b"$", b"Ta=1C,", b"\x02"):
        for head in (b"", sound[:1], sound[:4], sound):
            line = (head + filler * MAX_LINE_BYTES)[: MAX_LINE_BYTES - 1] + b"!"
            assert isinstance(result(parse, line), str)


FIELDS = st.lists(
    st.sampled_from(
        ["", *"CHPASVRTMNB#012", "1.5", "-1.-3", "1e999", "BARO", "229", "002.74", "00"]
    ),
    max_size=20,
).map(",".join)


@given(FIELDS, st.sampled_from(["MWV", "MDA", "XDR"]))
def test_a_good_checksum_over_bad_content_gives_readings_or_a_typed_error(fields, kind):
    body = f"WI{kind},{fields}"
    assert result(partial(nmea.parse_sentence, wind="mda"), f"${body}*{xor_hex(body)}".encode())
    assert result(gill.parse_polar, f"\x02{fields}\x03{xor_hex(fields)}".encode())
    for name, head in (("wxt-crc", "0r1,"), ("sdi12-crc", "0")):
        assert result(PARSERS[name][0], (head + fields + sdi12_crc(head + fields)).encode())


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.just(10**400),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("b"), inner),
    max_leaves=3,
)
KEYS = st.sampled_from(["time", "a", "level", "minute_start", "revision", "rain_mm", "flags"])


@given(st.dictionaries(KEYS, JSON))
def test_any_json_gives_readings_or_a_typed_error(changes):
    for name in ("node", "station"):
        parse, sound = PARSERS[name]
        assert result(parse, json.dumps(json.loads(sound) | changes).encode())


@pytest.mark.parametrize("name", ["wxt-crc", "nmea", "gill", "dcon-sum", "sdi12-crc"])
def test_no_flipped_bit_gets_past_a_checksum(name):
    parse, sound = PARSERS[name]
    for at in range(len(sound)):
        for bit in range(8):
            line = sound[:at] + bytes([sound[at] ^ 1 << bit]) + sound[at + 1 :]
            assert result(parse, line) in ("refused", "None", result(parse, sound)), line


@given(
    st.lists(st.sampled_from([b"a", b";", b"\r", b";;", b"x" * 2047]), max_size=12).map(b"".join),
    st.sampled_from([None, b";", b";\r", b";;"]),
    st.sampled_from([1, 7, 2047, 4097]),
)
def test_lines_are_the_same_however_split_and_memory_is_bounded(stream, terminator, size):
    splitter, lines = LineSplitter(terminator), []
    size = size if len(stream) < 100 else max(size, 511)
    for at in range(0, len(stream), size):
        lines += splitter.feed(stream[at : at + size])
        assert len(splitter.pending) <= MAX_LINE_BYTES + 1
    pieces = stream.split(terminator or b"\r")[:-1]
    assert lines == [piece for piece in pieces if 0 < len(piece) <= MAX_LINE_BYTES]


def test_other_units_become_ours():
    line = b"0R0,Sm=36.0K,Sx=10.0S,Ta=50.0F,Pa=29.92I,Rc=0.100I"
    assert values(wxt.parse_message(line, b"0")) == pytest.approx(
        {
            "wind_speed": 10,
            "wind_gust": 4.4704,
            "temperature": 10,
            "pressure": 1013.21,
            "rain_total": 2.54,
        },
        rel=1e-5,
    )


def test_a_wxt_numbers_its_xdr_groups_from_its_address():
    body = "WIXDR,C,24.0,C,4,C,25.2,C,5,A,10,D,4,A,20,D,5,S,1.0,M,5,S,2.0,#,6,V,0.5,M,4,V,9,M,5"
    read = nmea.parse_sentence(f"${body}*{xor_hex(body)}".encode(), first_id=4)
    assert values(read) == {
        "temperature": 24,
        "wind_direction": 20,
        "wind_speed": 1,
        "wind_gust": "NO_READING",
        "rain_total": 0.5,
    }
