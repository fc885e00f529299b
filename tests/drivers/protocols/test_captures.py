"""Real traffic. Expected values are read off the files by eye, or split out by other means."""

import re
from collections import Counter

import pytest

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols import gill, nmea, wxt
from rainfade_drivers.protocols.lines import LineSplitter
from tests.drivers.kit import Registers, build, values

KNOT_M_S = 0.514444


@pytest.fixture
def capture(shared_data):
    return lambda name: LineSplitter().feed((shared_data / "captures" / name).read_bytes())


def outcome(parse, line, *arguments):
    try:
        readings = parse(line, *arguments)
    except DeviceError:
        return "refused"
    return "skipped" if readings is None else values(readings)


def test_gill_frames_pass_their_checksum_and_are_refused_for_their_layout(capture):
    lines = capture("gill_polar_ship.txt")
    assert len(lines) == 600
    assert gill.unframe(lines[0]) == b"A,325,009.31,M,+344.00,+020.63,60,"
    for line in lines:
        assert gill.unframe(line).endswith(b",60,")
        with pytest.raises(DeviceError, match="polar format"):
            gill.parse_polar(line)


@pytest.mark.parametrize(
    ("name", "count", "invalid"),
    [
        ("nmea_mixed_stream.txt", 30, None),
        ("nmea_malformed_xdr.txt", 282, 0),
        ("nmea_mwv_no_status.txt", 147, 0),
        ("nmea_mwv_invalid.txt", 60, 15),
        ("nmea_weather_station.txt", 52, 0),
    ],
)
def test_every_mwv_gives_its_wind(capture, name, count, invalid):
    lines = [line for line in capture(name) if b"MWV" in line]
    assert len(lines) == count
    for line in lines:
        _, angle, reference, knots, unit, *status = line[:-3].decode().split(",")
        wanted, other = ("relative", "true") if reference == "R" else ("true", "relative")
        expected = {"wind_direction": "NO_READING", "wind_speed": "NO_READING"}
        if status != ["V"]:
            assert unit == "N"
            speed = pytest.approx(float(knots) * KNOT_M_S, abs=1e-4)
            expected = {"wind_direction": float(angle), "wind_speed": speed}
        assert outcome(nmea.parse_sentence, line, wanted) == expected
        assert outcome(nmea.parse_sentence, line, other) == {}
    assert invalid in (None, sum(b",V*" in line for line in lines))


def test_other_sentences_are_skipped_and_empty_fields_are_not_zero(capture):
    lines = [line for line in capture("nmea_mixed_stream.txt") if b"MWV" not in line]
    empty = {"temperature": "NO_READING", "pressure": "NO_READING"}
    outcomes = Counter(str(outcome(nmea.parse_sentence, line)) for line in lines)
    assert outcomes == {"skipped": 455, str(empty): 15}


def test_malformed_xdr_is_refused_whole(capture):
    lines = [line for line in capture("nmea_malformed_xdr.txt") if b"XDR" in line]
    assert [outcome(nmea.parse_sentence, line) for line in lines] == ["refused"] * 141


def test_a_weather_stations_mda_and_loose_checksums(capture):
    lines = capture("nmea_weather_station.txt")
    mda = [line for line in lines if b"MDA" in line]
    assert len(mda) == 26
    for line in mda:
        field = line.split(b",")
        assert outcome(nmea.parse_sentence, line, "mda") == pytest.approx(
            {
                "pressure": 1000 * float(field[3]),
                "temperature": float(field[5]),
                "humidity": float(field[9]),
                "wind_direction": float(field[13]),
                "wind_speed": float(field[19]),
            }
        )
    xdr = [line for line in lines if b"XDR" in line]
    assert len(xdr) == 98
    for line in xdr:  # wind chill and pitch are no air temperature or wind direction
        bar = re.search(rb"P,([\d.]+),B,BAROMETER", line)
        expected = {"pressure": 1000 * float(bar[1])} if bar else {}
        assert outcome(nmea.parse_sentence, line) == pytest.approx(expected)


def test_a_wxts_composite_messages_are_read(capture):
    (line,) = capture("wxt536_composite.txt")
    assert outcome(wxt.parse_message, line, b"0") == {
        "wind_direction": 166,
        "wind_speed": 4.9,
        "temperature": 20.4,
        "humidity": 64.9,
        "pressure": 989.5,
        "rain_total": 13.84,
    }


def test_a_wxts_automatic_messages_are_read(capture):
    read = [outcome(wxt.parse_message, line, b"0") for line in capture("wxt536_automatic.txt")]
    assert read[:3] == [
        {"wind_direction": 182, "wind_speed": 4.1, "wind_gust": 5.8},
        "skipped",
        {"rain_total": 0.01},
    ]
    speeds = [each["wind_speed"] for each in read if "wind_speed" in each]
    assert speeds == [4.1, 2.2, 1.7, 2.6, 4.0, 3.3, 1.4, 4.0]
    assert read.count({}) == 3
    assert read[-1] == {"temperature": 16.1, "humidity": 79.3, "pressure": 959.7}


def test_a_wxts_invalid_and_damaged_lines_give_no_value(capture):
    lines = capture("wxt520_field_lines.txt")
    invalid, sound, damaged = (outcome(wxt.parse_message, line, b"0") for line in lines)
    no_wind = dict.fromkeys(("wind_direction", "wind_speed", "wind_gust"), "NO_READING")
    air = {"temperature": 16.0, "humidity": 50.0, "pressure": 1018.1, "rain_total": 0}
    assert invalid == no_wind | air
    assert list(sound.values()) == [51, 0.1, 27.9, 39.4, 1003.2, 0]
    assert damaged == "refused"


@pytest.mark.parametrize(
    ("name", "millivolts"),
    [
        ("unipolar", [1.566, 1.657, 1.781, 0, 0, 0, 0, 0]),
        ("bipolar", [2.305, 3.065, 2.905, 2.575, *["FAULT"] * 4]),
    ],
)
def test_an_adam_4117s_register_dumps_give_its_volts(capture, name, millivolts):
    lines = capture(f"adam4117_registers_{name}.txt")
    pairs = (re.fullmatch(rb"\[(\d+)\]:\s*(\w+)\s*", line).groups() for line in lines)
    bus = Registers({int(at): int(word, 16) for at, word in pairs})
    read = values(build("adam-4117-modbus", inputs=list(range(8))).poll(bus))
    assert [v if v == "FAULT" else round(1000 * v, 3) for v in read.values()] == millivolts
