"""Small files in the layouts of real loggers and services. All their values are invented."""

import shlex
from pathlib import Path

import pytest

FILES = Path(__file__).with_name("files")
UTC = "--timezone UTC"
LEGEND = f"--map RH=g.rain_mm --map FH=w.wind_speed_m_s {UTC}"
GLUED = f"--map 1=w.temperature_c --map 2=w.wind_speed_m_s --map 3=g.rain_mm {UTC}"


def times(*columns):
    return " ".join(f"--time {column}" for column in columns)


@pytest.fixture
def site(new_site):
    return new_site((FILES / "station.toml").read_text())


def take(site, name, options):
    return site.run("import", FILES / name, *shlex.split(options))


def refuse(site, name, options):
    return site.fail("import", FILES / name, *shlex.split(options))


@pytest.mark.parametrize(
    ("name", "options", "total_mm", "minutes", "first"),
    [
        ("stacked_downloads.csv", "--map 3=g.total_mm", 2.0, 5731, "04-01T06:00"),
        ("stacked_downloads_lost.csv", "--map 3=g.total_mm", 1.6, None, "04-02T10:00"),
        ("two_bucket_sizes.csv", "--map 3=g.total_mm", 3.032, 4508, "04-03T06:00"),
        ("tenths_legend.txt", LEGEND, 5.4, 480, "04-03T00:00"),
        ("tenths_legend.txt", f"{LEGEND} {times('YYYYMMDD', 'HH')}", 5.4, 480, "04-03T00:00"),
        ("glued_units.csv", GLUED, 3.81, 360, "01-03T09:53"),
        ("two_row_header.txt", f"--map Rain=g.rain_mm {UTC}", 2.03, 60, "04-23T12:50"),
        (
            "split_time_dutch.txt",
            f"--map 7=g.rain_mm {UTC} {times('JAAR', 'MAAND', 'DAG', 'UUR')}",
            *(1.6, 360, "04-03T00:00"),
        ),
        (
            "minute_of_day.txt",
            f"--map 5=g.rain_mm {UTC} {times(1, 2, 3, 4)}",
            0.2,
            6,
            "04-03T00:56",
        ),
        ("begin_end_rows.txt", f"--map RS_01=g.rain_mm {UTC}", 0.65, 1440, "04-02T23:59"),
    ],
)
def test_the_rain_that_is_printed_is_stored(site, name, options, total_mm, minutes, first):
    said = take(site, name, options)
    rain = site.values("g.rain_mm")
    assert f": {total_mm} mm" in said
    assert ("one row a tip" in said) == ("total_mm" in options)
    assert sum(rain.values()) == pytest.approx(total_mm)
    assert (len(rain), min(rain)) == (minutes or len(rain), f"2025-{first}")


AIR, WIND = "w.temperature_c", "w.wind_speed_m_s"
# A file and its options, then the series, its lowest and highest value, and their count and span.
INSTANTS = {
    f"tenths_legend.txt {LEGEND}": (WIND, 3, 5, 8, "01:00 08:00"),
    f"tenths_legend.txt {LEGEND} --unit 'FH=0.1 m/s'": (WIND, 3, 5, 8, "01:00 08:00"),
    "tenths_hpa.csv --unit '2=0.1 hPa' --map 2=w.pressure_hpa":
        ("w.pressure_hpa", 981.1, 981.6, 6, "06:00 06:50"),
    f"glued_units.csv --map 1={AIR}": (AIR, 1.667, 4.444, 6, "10:53 15:53"),
    f"glued_units.csv {GLUED}": (WIND, 2.056, 4.292, 6, "10:53 15:53"),
    f"humidity_fraction.xlsx {UTC} --unit 2=fraction --map 2=w.humidity_pct":
        ("w.humidity_pct", 71, 86, 6, "08:00 10:30"),
    f"two_row_header.txt {UTC} --map 'Temp Out={AIR}'": (AIR, 18, 18.5, 6, "13:00 13:50"),
    f"two_sublinks.csv {UTC} --where sublink_id=sublink_2 --map rsl=l.level_dbm":
        ("l.level_dbm", -60.4, -60, 5, "08:00 08:04"),
    f"split_time_no_header.txt {UTC} {times(2, 3, 4, 5)} --map 9={AIR}":
        (AIR, 5, 10, 6, "00:00 05:00"),
    f"mixed_array.dat {UTC} {times(2, 3, 4)} --where 1=111 --map 5={WIND}":
        (WIND, 2.1, 3, 5, "10:00 10:40"),
    f"czech_clock.csv --date-order mdy {times(2, 3)} --map 4={AIR}":
        (AIR, 10.5, 15.5, 6, "21:15 22:30"),
    "opensense_link.nc --map rsl=l.level_dbm": ("l.level_dbm", -47.5, -40, 6, "08:00 08:05"),
    "opensense_link.nc": ("l.tx_level_dbm", 10, 10, 6, "08:00 08:05"),
}  # fmt: skip


@pytest.mark.parametrize("command", INSTANTS)
def test_instants_get_their_unit_and_time(site, command):
    series, low, high, count, span = INSTANTS[command]
    take(site, *command.partition(" ")[::2])
    values = site.values(series)
    assert (min(values.values()), max(values.values()), len(values)) == (low, high, count)
    assert f"{min(values)[11:]} {max(values)[11:]}" == span


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("tenths_hpa.csv", "--map 2=w.pressure_hpa", "--unit '2=0.1 hPa'"),
        ("humidity_fraction.xlsx", f"--map 2=w.humidity_pct {UTC}", "--unit 2=fraction"),
        ("two_row_header.txt", f"--map Rate=g.rain_mm {UTC}", "holds a rate"),
        ("two_row_header.txt", f"--map Temp=w.temperature_c {UTC}", "('Temp Out') or column 4"),
        ("two_sublinks.csv", f"--map rsl=l.level_dbm {UTC}", "--where sublink_id=sublink_1"),
        ("mixed_array.dat", f"--map 5=w.wind_speed_m_s {UTC} {times(2, 3, 4)}", "'111', '122'"),
    ],
)
def test_a_refusal_names_what_mends_it(site, name, options, advice):
    assert advice in refuse(site, name, options)


def test_a_changed_bucket_may_stand_in_the_station_file(new_site):
    change = "[[gauges.g.changes]]\nfrom = 2025-04-04T00:00:00Z\nmm_per_tip = 0.254\n"
    site = new_site(f'[station]\nid = "t"\n[gauges.g]\nmm_per_tip = 0.2\n{change}')
    assert "3.032 mm, one row a tip" in take(site, "two_bucket_sizes.csv", "--map 3=g.total_mm")
    assert (site.total(), len(site.values("g.rain_mm"))) == (3.032, 4508)


def test_the_summary_names_each_unit_and_its_source(site):
    assert "in 0.1 mm (as the legend says)" in take(site, "tenths_legend.txt", LEGEND)
    assert "in °F (as the header says)" in take(site, "glued_units.csv", GLUED)
    said = take(site, "two_row_header.txt", f"--map Rain=g.rain_mm {UTC}")
    assert "in mm (assumed, as the file names no unit)" in said
