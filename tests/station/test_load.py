import codecs

import pytest
from click.testing import CliRunner

from rainfade.cli import main
from rainfade.errors import RainfadeError
from rainfade.series.times import parse_minute
from rainfade.station import load_station
from rainfade.station.mistakes import StationFileError

GOOD = """\
[station]
id = "site"

[buses.roof]
kind = "modbus-tcp"
address = "127.0.0.1:5020"

[devices.io]
bus = "roof"
driver = "modbus"
channels.tips = { register = 16, table = "input", type = "uint32" }
channels.level = { register = 0, table = "holding", type = "int16", scale = 0.01 }

[links.h18]
kind = "terrestrial"
frequency_ghz = 18.6
polarization = "horizontal"
length_km = 15.4
source = "io.level"

[gauges.kepa]
name = "Kępa"
source = "io.tips"
mm_per_tip = 0.047
position_km = 4.9
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        path = tmp_path / "station.toml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return load_station(path)

    return load


def mistakes(load, text):
    with pytest.raises(StationFileError) as raised:
        load(text)
    return raised.value.mistakes


def test_only_the_station_table_is_needed_and_paths_start_at_the_file(load, tmp_path):
    assert load('[station]\nid = "s"').archive == tmp_path / "archive.db"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_what_windows_editors_save(load, encoding, line_end):
    station = load(GOOD.replace("\n", line_end).encode(encoding))
    assert (station.gauges["kepa"].latest.name, station.warnings) == ("Kępa", [])


def test_a_code_page_is_declared_or_else_guessed_aloud(load):
    assert "Windows-1252" in load(GOOD.encode("cp1250")).warnings[0]
    declared = load(("# encoding: cp1250\n" + GOOD).encode("cp1250"))
    assert (declared.gauges["kepa"].latest.name, declared.warnings) == ("Kępa", [])


@pytest.mark.parametrize(
    ("old", "new", "key", "fix"),
    [
        ("[links.h18]", "[link.h18]", "link", "`links`"),
        ("[links.h18]", "[links.H18]", "links.H18", "lower-case"),
        ("[links.h18]", "[links.kepa]", "links.kepa", "Rename"),
        ('"modbus-tcp"', '"modbus_tcp"', "buses.roof.kind", "`modbus-tcp`"),
        ('bus = "roof"', 'bus = "rof"', "devices.io.bus", "`roof`"),
        ('driver = "modbus"', 'driver = "modbs"', "devices.io.driver", "modbus"),
        ("scale =", "scal =", "devices.io.channels.level.scal", "`scale`"),
        ('"io.tips"', '"io.tip"', "gauges.kepa.source", "`tips`"),
        ('"io.tips"', '"tips"', "gauges.kepa.source", "<device>.<channel>"),
        ("mm_per_tip = 0.047", "", "gauges.kepa.mm_per_tip", "required for a count"),
        ("mm_per_tip", "mm_per_tipp", "gauges.kepa.mm_per_tipp", "`mm_per_tip`"),
        ("frequency_ghz", "frequency", "links.h18.frequency", "`frequency_ghz`"),
        ("length_km", "lenght_km", "links.h18.lenght_km", "`length_km`"),
        ("0.047", "-1", "gauges.kepa.mm_per_tip", "greater than 0"),
        ("0.047", "nan", "gauges.kepa.mm_per_tip", "finite"),
        ("0.047", "true", "gauges.kepa.mm_per_tip", "a number"),
        ("0.047", '"0,047"', "gauges.kepa.mm_per_tip", "a number"),
        ('polarization = "horizontal"', "", "links.h18.polarization", '"vertical"'),
        ("length_km = 15.4", "", "links.h18.length_km", "terrestrial"),
        ("15.4", '15.4\ngauges = ["keppa"]', "links.h18.gauges", "`kepa`"),
        ("15.4", '1\ngauges = ["kepa"]', "links.h18.gauges", "beyond"),
        ("15.4", "15.4\na = 0.06", "links.h18.b", "beside `a`"),
        ("scale = 0.01", 'unit = "V"', "links.h18.calibration", "volts"),
        ("scale = 0.01", 'unit = "hPa"', "links.h18.source", "dBm"),
        ('id = "site"', 'id = "site"\ntimezone = "Warsaw"', "station.timezone", "Europe/Warsaw"),
    ],
)
def test_each_mistake_has_its_key_and_its_fix(load, old, new, key, fix):
    [mistake] = mistakes(load, GOOD.replace(old, new))
    assert mistake.startswith(f"{key}: ")
    assert fix in mistake


def test_all_mistakes_are_listed_at_once_with_no_traceback(tmp_path):
    path = tmp_path / "station.toml"
    text = GOOD.replace('"uint32"', '"uint32", unit = "milimetre"').replace("18.6", '"Ku"')
    path.write_text(text + '[buses.mast]\nkind = "modbus-rtu"\nport = "x"\nbaudrte = 9600\n')
    for command in ("check", "run"):
        result = CliRunner().invoke(main, [command, str(path)], catch_exceptions=False)
        assert result.exit_code == 1
        assert "has 3 mistakes" in result.stderr
        assert "buses.mast.baudrte: unknown key. Did you mean `baudrate`?" in result.stderr
        [unit] = [line for line in result.stderr.splitlines() if "channels.tips.unit" in line]
        assert "mm" in unit
    assert list(tmp_path.iterdir()) == [path]


def test_changes_hold_from_their_dates_in_any_order(load):
    change = "[[gauges.kepa.changes]]\nfrom = {}\n{}\n"
    text = GOOD + change.format("2028-01-01", 'source = ""')
    gauge = load(text + change.format("2027-05-01T12:00:00+02:00", "mm_per_tip = 0.1")).gauges[
        "kepa"
    ]
    first = parse_minute("2027-05-01T10:00Z")
    assert [gauge.at(minute).mm_per_tip for minute in (first - 1, first)] == [0.047, 0.1]
    assert (gauge.latest.mm_per_tip, gauge.latest.source) == (0.1, None)


def test_a_mistake_in_a_change_is_told_once_and_in_its_place(load):
    text = GOOD.replace("position_km", "positon_km")
    text += "[[gauges.kepa.changes]]\nfrom = 2027-05-01T10:00:00Z\nmm_per_tip = 0\n"
    text += "[[gauges.kepa.changes]]\nfrom = 2027-06-01T10:00:00\n"
    assert sorted(mistake.partition(":")[0] for mistake in mistakes(load, text)) == [
        "gauges.kepa.changes[1].mm_per_tip",
        "gauges.kepa.changes[2].from",
        "gauges.kepa.positon_km",
    ]


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("x = 0,2", "with a point"),
        ("x = “hunter2”", "straight quotes"),
        ('x = "C:\\hunter2"', "single quotes"),
        ("password = hunter2", "in quotes"),
        ("position_km = 1", "twice"),
        ('[mqtt]\naddress = "a:1"\npassword = "hunter2"', "`password_env`"),
    ],
)
def test_a_bad_line_gets_a_hint_and_no_secret_is_repeated(load, line, hint):
    with pytest.raises(RainfadeError, match=hint) as raised:
        load(GOOD + line)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    "data",
    [b"", b"SQLite format 3\0", codecs.BOM_UTF16_LE + b"x", b"#" * 5_000_000, b"x=" + b"[" * 9999],
    ids=["empty", "archive", "cut", "huge", "deep"],
)
def test_what_is_no_station_file_is_refused(load, data):
    with pytest.raises(RainfadeError, match=r"station\.toml"):
        load(data)
