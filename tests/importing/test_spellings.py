"""One table, saved as people and programs save it. Each gives the same readings, or a message."""

import datetime as dt
import gzip
import io

import openpyxl
import pytest

from rainfade import RainfadeError
from rainfade.importing.options import Options
from rainfade.importing.read import read_file
from rainfade.station import load_station

NOW_S = 1_800_000_000
START = dt.datetime(2024, 1, 31, 23, 40, tzinfo=dt.UTC)
TIMES = [START + dt.timedelta(minutes=10 * row) for row in range(8)]
RAIN = ["0.25", "0.00", "1.50", "0.00", "0.25", "0.75", "0.00", "2.25"]
WANTED = [(round(t.timestamp() * 1000), float(mm)) for t, mm in zip(TIMES, RAIN, strict=True)]


def table(spell="%Y-%m-%d %H:%M:%S", header="time,rain", row="{},{}"):
    stamps = [spell(t) if callable(spell) else t.strftime(spell) for t in TIMES]
    return "".join(f"{line}\n" for line in [header, *map(row.format, stamps, RAIN)])


@pytest.fixture(scope="module")
def read(new_site):
    site = new_site()
    station = load_station(site.path)

    def read(content, maps=("rain=g.rain_mm",), timezone="UTC", **options):
        path = site.write("in.csv", content)
        file = read_file(path, station, Options(maps, timezone, **options), NOW_S)
        readings = file.measured[0].streams[0].readings
        good = readings[readings.good]
        return list(zip(good.time_ms.tolist(), good.value.tolist(), strict=True))

    return read


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"sheet{number}")
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


NAIVE = [(t.replace(tzinfo=None), float(mm)) for t, mm in zip(TIMES, RAIN, strict=True)]
SHEET = [("time", "rain"), *NAIVE]
INDIA = dt.timezone(dt.timedelta(hours=5, minutes=30))
PLAIN = table()
SAME = {
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "empty rows": PLAIN.replace("\n", "\n\n,\n"),
    "nul padding": PLAIN + "\0" * 500,
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "spaces": table("%Y-%m-%d  %H:%M", "date time rain", "{}   {}"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table(row='{},"{}"').replace(".", ","),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "titles": f"Roof gauge\nExported,2024-03-01 08:00\nSerial,1234\n\n{PLAIN}Total,5.00\n",
    "dated title over the time": "Start,2024-01-01 08:00\n"
    + table(header="n,time,rain", row="1,{},{}"),
    "dates in the titles": "From,To,Height\n2001-01-01 00:00,2024-03-01 00:00,3.0\n"
    + table("%F,%R", "date,time,rain"),
    "note left out": table(header="time,rain,note", row="{},{},ok").replace("1.50,ok", "1.50"),
    "time of an extreme": table(header="time,rain,T_TMx", row="{},{},2024-01-30 14:10:00"),
    "zone by letters": table(lambda t: f"{t + dt.timedelta(hours=1):%F %R} CET"),
    "a and p": table("%m/%d/%y,%I:%M%p", "date,time,rain").replace("M,", ","),
    "units row": table(header="time,rain\nUTC,mm"),
    "group row": table(header="When,What\ntime,rain"),
    "commented header": table(header="# made by hand\n# time,rain"),
    "header in capitals": table(header=" TIME , Rain (mm) "),
    "header again": PLAIN.replace("1.50\n", "1.50\ntime,rain\n"),
    "download appended": "".join(PLAIN.splitlines(True)[:7]) + "".join(PLAIN.splitlines(True)[3:]),
    "newest first": "time,rain\n" + "".join(PLAIN.splitlines(True)[:0:-1]),
    "time last": table(header="rain,time", row="{1},{0}"),
    "line break in a note": table(header="time,note,rain", row='{},"a\nb",{}'),
    "stray quote": table(header="time,rain,note", row='{},{},"5 in'),
    "unit in cells": table(row="{},{} mm"),
    "day first": table("%d.%m.%Y %H:%M"),
    "month first": table("%m/%d/%y %I:%M:%S %p"),
    "month name": table("%d-%b-%y %H:%M"),
    "month name first": table('"%B %d, %Y %H:%M"'),
    "ctime": table("%a %b %d %H:%M:%S %Y"),
    "packed": table("%Y%m%d%H%M"),
    "packed as a float": table("%Y%m%d%H%M.0"),
    "packed, with sums": table("%Y%m%d%H%M") + "1619210499990,5.00\n",
    "packed iso": table("%Y%m%dT%H%M%SZ"),
    "offset": table(lambda t: t.astimezone(INDIA).isoformat()),
    "offset in header": table(lambda t: f"{t.astimezone(INDIA):%F %R}", "time (UTC+5:30),rain"),
    "midnight as 24:00": PLAIN.replace("02-01 00:00", "01-31 24:00"),
    "midnight left out": PLAIN.replace(" 00:00:00", ""),
    "two columns": table("%d/%m/%Y,%H:%M", "date,time,rain"),
    "packed date and clock": table("%Y%m%d,%H%M", "date,time,rain"),
    "five columns": table("%Y,%m,%d,%H,%M", "year,month,day,hour,minute,rain"),
    "day of year": table("%Y,%j,%H%M", "year,doy,hhmm,rain"),
    "start and end": table(
        lambda t: f"{t - dt.timedelta(minutes=10):%F %R},{t:%F %R}", "start time,end time,rain"
    ),
    "epoch": table(lambda t: f"{t.timestamp():.0f}"),
    "epoch ms": table(lambda t: f"{t.timestamp() * 1000:.0f}"),
    "serial": table(lambda t: f"{t.timestamp() / 86400 + 25569:.5f}"),
    "serial and clock": table(
        lambda t: f"{t.timestamp() // 86400 + 25569:.0f},{t:%R}", "date,time,rain"
    ),
    "xlsx": workbook([("Read me",), ("Exported", dt.date(2024, 3, 1))], SHEET),
    "xlsx, two columns": workbook(
        [("date", "time", "rain"), *((t.date(), t.time(), mm) for t, mm in NAIVE)]
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_same_readings(read, name):
    assert read(SAME[name]) == WANTED


def test_a_file_with_no_header_is_mapped_by_number(read):
    assert read(PLAIN.partition("\n")[2], ["2=g.rain_mm"]) == WANTED


def test_a_title_may_give_the_zone(read):
    text = "Time zone: Asia/Kolkata\n" + table(lambda t: f"{t.astimezone(INDIA):%F %R}")
    assert read(text, timezone=None) == WANTED


TWO_TIMES = table(header="time,sent,rain", row="{0},{0},{1}")
THOUSANDS = "time;p\n2024-01-31 10:00;1,013\n"
REFUSED = {
    "empty": ("", {}, "empty"),
    "header only": ("time,rain\n", {}, "no row with a time"),
    "no zone": (PLAIN, {"timezone": None}, "--timezone"),
    "unknown zone": (PLAIN, {"timezone": "Warsaw"}, "Europe/Warsaw"),
    "zone that is a path": (PLAIN, {"timezone": "../x"}, "not known"),
    "unknown encoding": (PLAIN, {"encoding": "zip"}, "not known"),
    "misspelt column": (PLAIN, {"maps": ["rian=g.rain_mm"]}, "Did you mean `rain`"),
    "unknown owner": (PLAIN, {"maps": ["rain=gg.rain_mm"]}, "Did you mean `g.rain_mm`"),
    "derived target": (PLAIN, {"maps": ["rain=l.attenuation_db"]}, "l.level_dbm"),
    "map without target": (PLAIN, {"maps": ["rain"]}, "COLUMN=TARGET"),
    "rain twice": (PLAIN, {"maps": ["2=g.rain_mm", "2=g.tip_mm"]}, "both"),
    "two like columns": (table(header="time,rain,rain", row="{},{},0"), {}, "Use a number"),
    "two times": (TWO_TIMES, {}, "--time"),
    "bare decimal commas": (PLAIN.replace(".", ","), {}, "more numbers than the header"),
    "thousands or decimals": (THOUSANDS, {"maps": ["p=g.total_mm"]}, "--decimal"),
    "words for numbers": (table(row="{},about {}"), {}, "no number"),
    "wrong column": (table(row="{},-4{}"), {}, "impossible"),
    "a rate": (table(header="time,rain (mm/h)"), {}, "a rate"),
    "unknown clock": (table("%Y-%m-%d,%H h", "date,time,rain"), {}, "no time of day"),
    "half swapped": (
        PLAIN.replace("2024-01-31", "31/01/2024"),
        {},
        "spell their dates differently",
    ),
    "future": (PLAIN.replace("2024", "2034"), {}, "future"),
    "unset clock": (PLAIN.replace("2024-01-31", "1970-01-01"), {}, "before 1971"),
    "year 9999": (PLAIN.replace("2024-01-31", "9999-12-31"), {}, "cannot be right"),
    "cut gzip": (gzip.compress(PLAIN.encode())[:-12], {}, "cut short"),
    "cut xlsx": (workbook(SHEET)[:-100], {}, "no readable xlsx"),
    "two sheets": (workbook(SHEET, SHEET), {}, "--sheet"),
    "old excel": (b"\xd0\xcf\x11\xe0" + bytes(100), {}, "Save it as xlsx"),
    "endless line": (PLAIN + "9" * 200_000, {}, "line 10 is longer"),
    "too many lines": (gzip.compress(b"\n" * 11_000_000, 1), {}, "10,000,000 lines"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused_with_the_cause(read, name):
    content, options, cause = REFUSED[name]
    with pytest.raises(RainfadeError, match=r"in\.csv: ") as refusal:
        read(content, **options)
    assert cause in str(refusal.value)


def test_the_named_option_settles_it(read):
    assert read(TWO_TIMES, time_columns=["time"]) == WANTED
    assert read(workbook([("x",)], SHEET, SHEET[:4]), sheet="sheet2") == WANTED
    assert read(THOUSANDS, ["p=g.total_mm"], decimal="point")[0][1] == 1013


@pytest.mark.parametrize("cut", [2, 3, 4, 6, 12])
def test_no_part_of_a_cut_last_line_passes_for_a_value(read, cut):
    assert read(PLAIN[:-cut]) == WANTED[:-1]


def test_a_line_cut_by_a_power_failure_is_left_out(read):
    text = table(header="time,rain,volts", row="{},{},12.5").replace("1.50,12.5", "1.")
    assert read(text) == WANTED[:2] + WANTED[3:]


@pytest.mark.parametrize(
    "mark", ["", '"NAN"', "n/a", "#DIV/0!", "7999", "-9999", "-99.9", "inf", "oops"]
)
def test_a_mark_for_no_value_is_never_rain(read, mark):
    assert read(PLAIN.replace("1.50", mark)) == WANTED[:2] + WANTED[3:]


def test_a_mark_can_be_named(read):
    assert read(PLAIN, missing=["1.5"]) == WANTED[:2] + WANTED[3:]


@pytest.mark.parametrize(
    ("header", "written", "target", "value"),
    [
        ("Rain (in)", "0.01", "g.tip_mm", 0.254),
        ("Rain_in_Tot", "0.01", "g.tip_mm", 0.254),
        ("Rain_mm\n,inch", "0.01", "g.tip_mm", 0.254),
        ("Rain in mm", "0.2", "g.tip_mm", 0.2),
        ("Rain in gauge", "0.2", "g.tip_mm", 0.2),
        ("RH (0.1 mm)", "2", "g.tip_mm", 0.2),
        ('"Temp, °F (LGR S/N: 1)"', "50", "w.temperature_c", 10),
        ("T [K]", "283.15", "w.temperature_c", 10),
        ("BP_kPa_Avg", "101.3", "w.pressure_hpa", 1013),
        ("p", '"1,013.2"', "w.pressure_hpa", 1013.2),
        ("Wind km/h", "36", "w.wind_speed_m_s", 10),
        ("rsl", "−99.9", "l.level_dbm", -99.9),
    ],
)
def test_units_in_headers_are_converted(read, header, written, target, value):
    [(_, found)] = read(f"time,{header}\n2024-01-31 10:00,{written}\n", [f"2={target}"])
    assert found == pytest.approx(value)


def test_a_unit_can_be_stated(read):
    assert read(PLAIN, units=["rain=cm"])[0][1] == 2.5


def test_a_file_past_the_size_limit_is_refused_unread(site):
    with (site.folder / "huge.csv").open("wb") as file:
        file.truncate(513 * 2**20)  # sparse: it takes no room
    assert "512 MiB" in site.refuse(site.folder / "huge.csv", "--map 2=g.rain_mm")
