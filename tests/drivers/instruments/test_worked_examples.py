"""Each named driver against the frames and register maps in its maker's manual."""

import pytest

from rainfade_drivers.contract import DeviceError
from rainfade_simulators.checksums import rtu_crc, sdi12_crc
from tests.drivers.kit import build, poll_until, transcript, values


def rtu(*pairs):
    """Spell frames from hex. A trailing + stands for a CRC that no manual prints."""

    def frame(text):
        body = bytes.fromhex(text.removesuffix("+"))
        return body + rtu_crc(body) if text.endswith("+") else body

    return [(frame(request), frame(reply)) for request, reply in pairs]


def tcp(unit, *pairs):
    def frame(number, text):
        pdu = bytes.fromhex(text)
        return bytes([0, number, 0, 0, 0, len(pdu) + 1, unit]) + pdu

    return [(frame(n, ask), frame(n, reply)) for n, (ask, reply) in enumerate(pairs, start=1)]


def text(*pairs):
    return [(request.encode(), reply.encode()) for request, reply in pairs]


def with_crc(reply):
    return f"{reply}{sdi12_crc(reply)}\r\n"


ADAM_6000 = tcp(1, ("01 0044 0001", "01 01 01"), ("03 0012 0002", "03 04 0002 0001"))
DCON = text(
    ("$122\r", "!12090600\r"),
    ("$128C0\r", "!12C0R09\r"),
    ("$128C1\r", "!12C1R08\r"),
    ("#120\r", ">+1.4567\r"),
    ("#121\r", ">-05.133\r"),
)
LUFFT = {10: "0319", 14: "274F", 18: "7FFF", 31: "FFCE", 42: "001B", 48: "04D2"}
SEN0575 = [("C0 04 0008 0001+", "C0 04 02 10D8+"), ("C0 04 0009 0001+", "C0 04 02 0001+")] * 2 + [
    ("C0 04 000A 0001+", "C0 04 02 0019+"),
    ("C0 04 000B 0001+", "C0 04 02 0000+"),
] * 2
EXAMPLES = [
    (
        "moxa-e1200",
        {"unit": 0, "inputs": [1, 2]},
        tcp(0, ("01 0101 0002", "01 01 01"), ("04 0012 0004", "04 08 0001 0002 0000 0007")),
        {"count1": 65538, "count2": "FAULT"},
    ),
    ("adam-6050", {"inputs": [9]}, ADAM_6000, {"count9": 65538}),
    ("adam-6051", {"inputs": [9]}, ADAM_6000, {"count9": 65538}),
    (
        "adam-4150",
        {"inputs": [6], "word_order": "high-first"},
        rtu(("01 03 000C 0002+", "01 03 04 0001 0002+"), ("01 03 0054 0001+", "01 03 02 0061+")),
        {"count6": 65538},
    ),
    (
        "lambrecht-raine",
        {},
        rtu(
            ("03 04 79 7D 00 02 F9 6D", "03 04 04 00 00 30 39 0C 56"),
            ("03 04 79E1 0001+", "03 04 02 D8F1+"),
        ),
        {"total": 12.345, "intensity": "NO_READING"},
    ),
    (
        "lambrecht-raine",
        {
            "channels": {
                "coarse": {"register": 31001, "table": "input", "type": "int16", "scale": 0.1}
            }
        },
        rtu(
            ("03 04 79 19 00 01 F8 B3", "03 04 02 00 01 01 30"),
            ("03 04 79 7D 00 02 F9 6D", "03 04 04 FF67 6981+"),
            ("03 04 79E1 0001+", "03 04 02 03E8+"),
        ),
        {"coarse": 0.1, "total": "NO_READING", "intensity": 60},
    ),
    ("dfrobot-sen0575", {}, rtu(*SEN0575), {"total": 6.9848, "tips": 25}),
    (
        "waveshare-ai8",
        {"inputs": list(range(8))},
        rtu(
            ("01 03 1000 0008+", "01 03 10 0000 0001" + " 0003" * 6 + "+"),
            ("01 04 00 00 00 08 F1 CC", "01 04 10 09C4 03E8" + " 0FA0" * 6 + "+"),
        ),
        {"volts0": 2.5, "volts1": 1.0} | {f"volts{n}": "FAULT" for n in range(2, 8)},
    ),
    (
        "adam-4117-modbus",
        {},
        rtu(
            ("01 03 0000 0001+", "01 03 02 81F7+"),
            ("01 03 00C8 0001+", "01 03 02 000C+"),
            ("01 03 00DC 0001+", "01 03 02 00FF+"),
        ),
        {"volts0": 0.002305},
    ),
    (
        "vaisala-hmp",
        {"max_registers": 2},
        rtu(
            ("F0 03 00 00 00 02 D1 2A", "F0 03 04 7A E1 41 F4 62 05"),
            ("F0 03 0002 0002+", "F0 03 04 0000 7FC0+"),
        ),
        {"humidity": 30.56, "temperature": "NO_READING"},
    ),
    (
        "lufft-ws",
        {},
        rtu(*((f"01 04 {at:04X} 0001+", f"01 04 02 {word}+") for at, word in LUFFT.items())),
        {
            "humidity": 79.3,
            "sea_level_pressure": 1006.3,
            "wind_direction": "NO_READING",
            "temperature": -5.0,
            "wind_speed": 2.7,
            "rain_total": 12.34,
        },
    ),
    ("adam-4017", {"address": 0x12, "inputs": [0, 1]}, DCON, {"volts0": 1.4567, "volts1": -5.133}),
    (
        "adam-4117",
        {"address": 0x12, "checksum": True},
        text(
            ("$122B9\r", "!12090640B7\r"), ("$128C032\r", "?12A2\r"), ("#120B6\r", ">+1.45679E\r")
        ),
        {"volts0": 1.4567},
    ),
    ("satnms-lbrx", {}, text(("levl=?\r", "levl=-52.31\r\n")), {"level": -52.31}),
    ("scpi", {"query": "FETCh?"}, text(("FETCh?\n", "-6.98970004E-001\n")), {"level": -0.699}),
    ("scpi", {}, text((":CALC:MARK1:Y?\n", "9.91e37\n")), {"level": "NO_READING"}),
    ("scpi", {}, text((":CALC:MARK1:Y?\n", "-9.9E37\n")), {"level": "NO_READING"}),
    (
        "vaisala-wxt",
        {"messages": [2, 3]},
        text(
            ("0r2Gje\r\n", "0r2,Ta=22.7C,Ua=55.5P,Pa=1004.7H@Fn\r\n"),
            ("0r3Kid\r\n", "0TX,Start-up\r\n0r3,Rc=0.00M,Rd=0s,Ri=0.0MIlm\r\n"),
        ),
        {"temperature": 22.7, "humidity": 55.5, "pressure": 1004.7, "rain_total": 0},
    ),
    (
        "gill-windsonic",
        {"free_running": False, "node": "Q"},
        text(("?Q!", "\x02Q,229,002.74,M,00,\x0316\r\n")),
        {"wind_direction": 229, "wind_speed": 2.74},
    ),
    (
        "gill-windsonic",
        {"free_running": False, "node": "Q"},
        text(("?Q!", "\x02Q,,000.04,M,00,\x032A\r")),
        {"wind_direction": "NO_READING", "wind_speed": 0.04},
    ),
    (
        "nmea",
        {"queries": ["MWV", "XDR"]},
        text(
            ("$--WIQ,MWV*2F\r\n", "\r\n$WIMWV,282,R,0.1,M,A*37\r\n"),
            ("$--WIQ,XDR*2D\r\n", "$WIXDR,C,24.0,C,0,C,25.2,C,1,H,47.4,P,0,P,1010.1,H,0*54\r\n"),
        ),
        {
            "wind_direction": 282,
            "wind_speed": 0.1,
            "temperature": 24,
            "humidity": 47.4,
            "pressure": 1010.1,
        },
    ),
    (
        "sdi12",
        {"terminator": "", "channels": {"pi": {"position": 1}, "root": {"position": 3}}},
        text(("0MC!", "00053\r\n0\r\n"), ("0D0!", "0+3.14+2.718+1.414Ipz\r\n")),
        {"pi": 3.14, "root": 1.414},
    ),
    (
        "ott-pluvio2",
        {},
        text(
            ("0MC!\r\n", "00009\r\n"),
            ("0D0!\r\n", with_crc("0+12.600+0.210+0.180")),
            ("0D1!\r\n", "0+41.250+61.280+61.250@@@\r\n"),  # a bad CRC: D again, never M
            ("0D1!\r\n", with_crc("0+41.250+61.280+61.250")),
            ("0D2!\r\n", with_crc("0+15.5+128+4")),
        ),
        {"intensity": 12.6, "total": 41.25, "bucket": 61.25, "status": 4},
    ),
]


@pytest.mark.parametrize(
    ("name", "keys", "script", "expected"), EXAMPLES, ids=[e[0] for e in EXAMPLES]
)
def test_the_driver_sends_and_understands_the_manuals_frames(connect, name, keys, script, expected):
    driver = build(name, **keys)
    is_tcp = name.startswith(("moxa", "adam-6"))
    with transcript(*script, over="tcp" if is_tcp else "pty") as port:
        if is_tcp:
            bus = connect("modbus-tcp", address=port)
        else:
            bus = connect(driver.bus_kinds[-1], port=port)
        assert values(driver.poll(bus)) == expected


@pytest.mark.parametrize(
    ("name", "keys", "script", "says"),
    [
        ("satnms-lbrx", {}, [("levl=?\r", "?SYNTAX\r\n")], "SYNTAX"),
        ("satnms-lbrx", {}, [("levl=?\r", "levl=-4\r\n")], "expected a level"),
        (
            "adam-4017",
            {"address": 2},
            [("$022\r", "!02090600\r"), ("$028C0\r", "?02\r"), ("#020\r", "?02\r")],
            "no such input",
        ),
        (
            "adam-4017",
            {},
            [("$012\r", "!01090600\r"), ("$018C0\r", "?01\r"), ("#010\r", ">+1.467\r")],
            "five digits",
        ),
        ("ott-pluvio2", {}, [("0MC!\r\n", "00009\r\n"), ("0D0!\r\n", with_crc("0"))], "gave 0"),
        ("ott-pluvio2", {}, [("0MC!\r\n", "00003\r\n")], "too few"),
    ],
)
def test_a_refusal_is_an_error(connect, name, keys, script, says):
    with transcript(*text(*script)) as port, pytest.raises(DeviceError, match=says):
        build(name, **keys).poll(connect("serial", port=port))


def test_a_windsonic_banner_is_skipped(bench, connect):
    line = bench.serial()
    driver, bus = build("gill-windsonic"), connect("serial", port=line.port)
    driver.poll(bus)
    line.inject(b"\r\nWINDSONIC (Gill Instruments Ltd)\r\n\x02Q,229,002.74,M,00,\x0316\r\n")
    assert values(poll_until(driver, bus, bool)) == {"wind_direction": 229, "wind_speed": 2.74}


def test_totals_declare_their_wrap_and_delay():
    assert build("lambrecht-raine").channels["total"].wrap == 3000
    large_funnel = build("lambrecht-raine", channels={"total": {"wrap": 1500}})
    assert large_funnel.channels["total"].wrap == 1500
    assert build("moxa-e1200").channels["count0"].wrap == 2**32
    assert build("ott-pluvio2").channels["total"].delay_s == 300
