"""Each instrument against frames from its maker's manual, or worked out on paper."""

import math

import pytest

from rainfade_simulators import Fault, ModbusDevice, Register, TextDevice
from rainfade_simulators import instruments as named
from rainfade_simulators.checksums import rtu_crc, sdi12_crc, sum_hex, xor_hex


def ask(device, request):
    return b"".join(burst.data for burst in device.hear(bytearray(request)))


def words(device, function, address, count):
    request = bytes((device.unit, function)) + address.to_bytes(2) + count.to_bytes(2)
    reply = ask(device, request + rtu_crc(request))
    if reply[1] & 0x80:
        return f"exception {reply[2]}"
    return reply[3:-2].hex(" ", -2)


def test_check_sums_match_the_manuals():
    assert rtu_crc(bytes.fromhex("030479190001")) == bytes.fromhex("F8B3")
    assert sdi12_crc("0+3.14") == "OqZ"
    assert xor_hex("WIMWV,282,R,0.1,M,A") == "37"
    assert sum_hex(">+3.5671") == "9D"


@pytest.mark.parametrize(
    ("device", "request_hex", "reply_hex"),
    [
        (named.LambrechtRainE().set(total_mm=0.1), "030479190001F8B3", "03040200010130"),
        (named.LambrechtRainE().set(total_mm=12.345), "0304797D0002F96D", "030404000030390C56"),
        (named.LambrechtRainE().set(total_mm=3012.345), "0304797D0002F96D", "030404000030390C56"),
        (named.VaisalaHmp().set(humidity_pct=30.56), "F00300000002D12A", "F003047AE141F46205"),
        (named.VaisalaHmp(), "F00300000002D12B", ""),
        (named.VaisalaHmp(), "010400000008F1CC", ""),
    ],
)
def test_rtu_frames(device, request_hex, reply_hex):
    assert ask(device, bytes.fromhex(request_hex)) == bytes.fromhex(reply_hex)


@pytest.mark.parametrize(
    ("device", "read", "expected"),
    [
        (named.MoxaE1210().set(count1=0x12345), (4, 18, 2), "0001 2345"),
        (named.MoxaE1210().set(running1=0), (1, 256, 10), "fd03"),
        (named.Adam6050().set(count1=0x12345), (3, 2, 2), "2345 0001"),
        (named.Adam6050(), (3, 26, 2), "exception 2"),
        (named.Adam6051().set(count13=7), (3, 26, 2), "0007 0000"),
        (named.Adam4150(), (3, 210, 1), "4150"),
        (named.DfrobotSen0575().set(count=10), (4, 8, 4), "6d24 0000 000a 0000"),
        (named.DfrobotSen0575().set(count=0x12345), (4, 11, 1), "0001"),
        (named.LambrechtRainE().set(total_mm=math.nan), (4, 31101, 2), "ff67 6981"),
        (named.LambrechtRainE().set(total_mm=math.nan), (4, 31001, 1), "d8f1"),
        (named.LambrechtRainE(), (4, 31101, 4), "exception 2"),
        (named.Adam4117().set(input0=0.002305, range0=0x0C), (3, 0, 1), "81f7"),
        (named.Adam4117().set(enabled=0xFE), (3, 0, 1), "0000"),
        (named.Adam4117(), (3, 7, 2), "exception 2"),
        (named.WaveshareAnalog8().set(input7=2.5), (4, 7, 1), "09c4"),
        (named.LufftWs().set(temperature_c=-0.1), (4, 31, 2), "ffff 7fff"),
        (named.LufftWs().set(total_mm=math.nan), (4, 48, 1), "ffff"),
        (named.LufftWs(), (4, 124, 2), "exception 2"),
        (named.LufftWs(), (4, 0, 0), "exception 3"),
        (named.LufftWs(), (6, 7, 1), "exception 1"),
    ],
)
def test_register_maps(device, read, expected):
    assert words(device, *read) == expected


@pytest.mark.parametrize(
    ("device", "command", "reply"),
    [
        (named.Adam4017(0x12).set(input0=1.4567), "#120\r", ">+1.4567\r"),
        (named.Adam4017(0x12).set(input0=-5.133, range=8), "#120\r", ">-05.133\r"),
        (named.Adam4017(0x12, checksum=True).set(input0=1.4567), "#120B6\r", ">+1.45679E\r"),
        (named.Adam4017(0x12, checksum=True), "#120B7\r", ""),
        (named.Adam4017(0x45), "$452\r", "!45090600\r"),
        (named.Adam4017(2), "#029\r", "?02\r"),
        (named.Adam4017(2), "#030\r", ""),
        (named.SatNmsLbrx(), "levl=?\r", "levl=-52.31\r\n"),
        (named.SatNmsLbrx().set(level_dbm=-99, noise_dbm=-70), "levl=?\r", "levl=-69.99\r\n"),
        (named.SatNmsLbrx(), "levl = ?\r", "?SYNTAX\r\n"),
        (named.SatNmsLbrx(), "abcd=?\r", "?UNKNOWN\r\n"),
        (named.ScpiMeter().set(level_dbm=-0.698970004), "FETCh?\n", "-6.98970004E-001\n"),
        (named.ScpiMeter().set(level_dbm=math.nan), ":CALC:MARK1:Y?\n", "+9.91000000E+037\n"),
        (named.ScpiMeter().set(idle=1), "FETC?\nSYST:ERR?\n", '-230,"Data corrupt or stale"\n'),
        (
            named.VaisalaWxt().set(pressure_hpa=959.7),
            "0R2\r\n",
            "0R2,Ta=16.1C,Ua=79.3P,Pa=959.7H\r\n",
        ),
        (
            named.VaisalaWxt().set(temperature_c=22.7, humidity_pct=55.5),
            "0r2Gje\r\n",
            "0r2,Ta=22.7C,Ua=55.5P,Pa=1004.7H@Fn\r\n",
        ),
        (
            named.VaisalaWxt(units={"temperature": "F"}).set(
                temperature_c=20, humidity_pct=math.nan
            ),
            "0R2\r\n",
            "0R2,Ta=68.0F,Ua=4.0#,Pa=1004.7H\r\n",
        ),
        (named.VaisalaWxt(), "0r1Gof\r\n", "0tX,Use chksum GoeIU~\r\n"),
        (named.GillWindSonic().set(wind_speed_m_s=2.74), "?Q!", "\x02Q,229,002.74,M,00,\x0316\r\n"),
        (named.GillWindSonic().set(wind_speed_m_s=0.04), "?Q!", "\x02Q,,000.04,M,00,\x032A\r\n"),
        (
            named.NmeaStation().set(wind_direction_deg=282, wind_speed_m_s=0.1),
            "$--WIQ,MWV*2F\r\n",
            "$WIMWV,282.0,R,0.1,M,A*29\r\n",  # 0x37, and ".0": 0x2E and 0x30
        ),
        (
            named.Sdi12Sensor({"a": 3.14, "b": 2.718, "c": 1.414}, wait_s=5, ready_s=0),
            "0MC!0D0!",
            "00053\r\n0\r\n0+3.14+2.718+1.414Ipz\r\n",
        ),
        (named.Sdi12Sensor({"a": 1}, wait_s=99, ready_s=99), "0C!0D0!", "009901\r\n0\r\n"),
        (named.OttPluvio2(), "0M!", "00009\r\n"),
        (TextDevice({"L?": "L={db:.1f}"}, values={"db": -47.3}), "X?\rL?\r", "L=-47.3\r\n"),
    ],
)
def test_text_replies(device, command, reply):
    assert ask(device, command.encode()) == reply.encode()


def test_pluvio_reports_five_minutes_late_and_clears_its_amounts():
    now_s = [600.0]
    gauge = named.OttPluvio2(now=lambda: now_s[0]).set(
        total_mm=lambda t: t / 100, intensity_mm_h=36
    )
    assert ask(gauge, b"0M!0D1!").split()[1].startswith(b"0+3.000+")
    now_s[0] = 660.0
    assert ask(gauge, b"0M!0D0!").split()[1] == b"0+36.000+0.600+0.600"
    assert ask(gauge, b"0M!0D0!").split()[1] == b"0+36.000+0.000+0.000"


def test_a_stopped_counter_stands_still():
    moxa = named.MoxaE1210().set(count0=5)
    assert words(moxa, 4, 16, 2) == "0000 0005"
    moxa.set(count0=9, running0=0)
    assert words(moxa, 4, 16, 2) == "0000 0005"


def test_an_unknown_value_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match=r"no value 'level'.*level_dbm"):
        named.SatNmsLbrx().set(level=-3)


@pytest.fixture
def counter():
    registers = [Register("tips", 0, counter=True), Register("level", 1, "int16", scale=0.1)]
    return ModbusDevice(registers).set(tips=4120, level=-47.3)


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (Fault.RESET, "0003 fe20"),
        (Fault.WRAP, "0002 fe20"),
        (Fault.FROZEN, "1018 fe27"),
        (Fault.SENTINEL, "ffff 8000"),
        (Fault.EXCEPTION, "exception 4"),
    ],
)
def test_faults_of_values(counter, fault, expected):
    counter.fail(fault)
    counter.set(tips=4123, level=-48.0)
    assert words(counter, 3, 0, 2) == expected


def test_faults_of_the_wire_last_as_long_as_asked(counter):
    request = bytes.fromhex("010300000002C40B")
    good = ask(counter, request)
    replies = {}
    for fault in ("silence", "cut", "noise", "checksum"):
        counter.fail(fault, times=1)
        replies[fault] = ask(counter, request)
        assert ask(counter, request) == good
    assert replies["silence"] == b""
    assert replies["cut"] == good[:4]
    assert replies["noise"][5:] == good
    assert replies["checksum"][-2:] == good[-2:] != rtu_crc(replies["checksum"][:-2])


def test_mend_ends_one_fault_or_all(counter):
    counter.fail("sentinel")
    counter.fail("exception")
    counter.mend("exception")
    assert words(counter, 3, 1, 1) == "8000"
    counter.mend()
    assert words(counter, 3, 1, 1) == "fe27"


def test_a_changed_digit_is_one_that_a_careful_reader_can_catch():
    checked, plain = named.Adam4017(0x12, checksum=True).set(input0=1.4567), named.SatNmsLbrx()
    checked.fail("checksum")
    plain.fail("checksum")
    assert ask(checked, b"#120B6\r") == b">+0.45679E\r"
    assert ask(plain, b"levl=?\r") == b"levl=-5r.31\r\n"


def test_a_request_is_found_after_noise_and_across_reads(counter):
    heard, replies = bytearray(), []
    for byte in b"\x01\x10\xff\xff\xff\xff\xff" + bytes.fromhex("010300000002C40B"):
        heard.append(byte)
        replies += counter.hear(heard)
    assert [reply.data[:7].hex() for reply in replies] == ["0103041018fe27"]
