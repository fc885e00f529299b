"""A unit comes from the user or from the file. One that is only assumed is checked."""

import datetime as dt
import shlex

import pytest

from rainfade import RainfadeError
from rainfade.importing.units import stated_unit, unit_in_labels

START = dt.datetime(2025, 1, 1, tzinfo=dt.UTC)


def table(cells, header="time,value", hours=1):
    times = (START + dt.timedelta(hours=hours * row) for row in range(len(cells)))
    return f"{header}\n" + "".join(f"{t:%FT%RZ},{c}\n" for t, c in zip(times, cells, strict=True))


def take(site, text, options):
    return site.run("import", site.write("in.csv", text), *shlex.split(options))


def refuse(site, text, options):
    return site.fail("import", site.write("in.csv", text), *shlex.split(options))


@pytest.mark.parametrize(
    ("text", "ours", "ten_is"),
    [
        ("0.2mm", "mm", 2),
        ("1/4 in", "mm", 63.5),
        ("10 Pa", "hPa", 1),
        ("0,5 knots", "m/s", 2.5722),
        ("5 F", "°C", 10),
        ("tenths of degrees Celsius", "°C", 1),
        ("-1 dBm", "dBm", -10),
        ("1e-2 fraction", "%", 10),
    ],
)
def test_a_stated_unit_takes_any_factor(text, ours, ten_is):
    unit = stated_unit(text, ours)
    assert 10 * unit.factor + unit.shift == pytest.approx(ten_is, abs=1e-4)


@pytest.mark.parametrize("text", ["min", "mm/h", "mm or so", "0 mm", "1/0 mm", "0.1", "hPa"])
def test_a_stated_unit_is_never_matched_in_part(text):
    with pytest.raises(RainfadeError, match="not known"):
        stated_unit(text, "mm")


@pytest.mark.parametrize(
    ("label", "ours", "name"),
    [
        ("dailyrainin", "mm", "in"),
        ("raining", "mm", None),
        ("Rain_Min", "mm", None),
        ("Rain 0.2 mm", "mm", "mm"),
        ("RR [mm/10]", "mm", "0.1 mm"),
        ("RR [mm/10 min]", "mm", "mm"),
        (" in Precipitation", "mm", "in"),
        ("PressurehPa", "hPa", "hPa"),
        ("PressureIn", "hPa", "inHg"),
        ("windspeedmph", "m/s", "mph"),
        ("WindSpeedKMH", "m/s", "km/h"),
        ("Temp of roof", "°C", None),
        ("Temp ºF", "°C", "°F"),
        ("Wind Dir (10s deg)", "°", "10 °"),
    ],
)
def test_a_header_names_a_unit_only_as_a_whole_word(label, ours, name):
    unit = unit_in_labels([label], ours, "2")
    assert (unit and unit.name) == name


@pytest.mark.parametrize(
    ("text", "total_mm"),
    [
        (table([1, 2], "# Col. 2 : rain (inches)\ntime,value"), 76.2),
        (table([1, 2], "Units: cm\n\ntime,value"), 30),
        (table([1, 2], "value = de som van een uur /\n     in 0.1 mm\ntime,value"), 0.3),
        (table([1, 2], "Value gauge of 8 inch\ntime,value"), 3),
        (table([1, 2], "value: a bucket of 0.1 mm\ntime,value"), 3),
        (table(["0.1 in", "0.2 in"]), 7.62),
        (table(["1,cm", "2,cm"], "time,value,unit"), 30),
    ],
)
def test_the_file_may_give_the_unit_elsewhere(site, text, total_mm):
    take(site, text, "--map value=g.rain_mm --interval 1h")
    assert site.total() == total_mm


@pytest.mark.parametrize(
    ("mark", "option"), [("T", ""), ("<0.1", ""), ("-1", "--trace -1"), ("Ip", "--trace Ip")]
)
def test_a_trace_is_dry_and_not_missing(site, mark, option):
    assert "1 trace taken" in take(site, table([0.6, mark, 0]), f"--map 2=g.rain_mm {option}")
    assert (site.total(), len(site.values("g.rain_mm"))) == (0.6, 180)


@pytest.mark.parametrize(
    ("target", "text", "unit", "first"),
    [
        ("w.temperature_c", table([50, 59, 68]), "°F", 10),
        ("w.wind_speed_m_s", table([30, 40, 50]), "km/h", 8.333),
        ("w.wind_direction_deg", table([*range(1, 37)] * 3), "10 °", 10),
        ("w.pressure_hpa", table([29.92, 29.93]), "inHg", 1013.208),
        ("l.level_dbm", table([45, 46]), "-1 dBm", -45),
        ("g.rain_mm", table([0, 280, 0, 0, 0, 0, 0, 0, 0, 0] * 36, hours=24), "0.1 mm", 0),
        ("g.rain_mm", table([0.01, 0, 0.35, 0, 0, 0] * 20, hours=24), "in", 0.254),
        ("g.rain_mm", table([0, 0, 508] * 6), "0.1 mm", 0),
        ("g.rain_mm", table([0.3, 1.2], "time,rain (0.1 mm)", hours=24), "mm", 0.3),
    ],
)
def test_unlikely_values_bring_a_question_that_the_unit_answers(site, target, text, unit, first):
    assert f"2={unit}" in refuse(site, text, f"--map 2={target}")
    take(site, text, f"--map 2={target} --unit '2={unit}'")
    assert next(iter(site.values(target).values())) == first


def test_a_total_that_always_rises_too_fast_brings_the_question_too(site):
    assert "2=0.01 mm" in refuse(site, table(range(0, 30_000, 1000)), "--map 2=g.total_mm")


def test_a_stated_unit_is_not_asked_for_again(site):
    take(site, table([0.7, 0.8]), "--map 2=w.humidity_pct --unit 2=%")
    assert list(site.values("w.humidity_pct").values()) == [0.7, 0.8]
    said = refuse(site, table([9811, 9812]), "--map 2=w.pressure_hpa --unit 2=hPa")
    assert ("9811" in said, "--unit" in said) == (True, False)


def test_a_unit_for_a_column_that_is_not_read_is_refused(site):
    text = table(["1,2", "1,2"], "time,a,b")
    assert "not mapped" in refuse(site, text, "--map a=g.rain_mm --unit b=in")


def test_a_level_that_may_be_the_transmit_power_is_questioned(site):
    said = refuse(site, table([12, 12, 13], "time,level (dBm)"), "--map 2=l.level_dbm")
    assert "transmit power? Then map it to l.tx_level_dbm" in said


def test_a_radios_marks_are_stored_and_bring_no_question(site):
    said = take(site, table([-45, 255, 255, 255, -99.9, -46]), "--map 2=l.level_dbm")
    assert "2 values, -46 to -45 dBm" in said
    raw = [float(row["value"]) for row in site.rows("--raw")]
    assert raw == [-45, 255, 255, 255, -99.9, -46]


def test_a_lone_99_is_no_wind(site):
    take(site, table([3.1, 99.0, 4.2]), "--map 2=w.wind_speed_m_s")
    assert list(site.values("w.wind_speed_m_s").values()) == [3.1, 4.2]
