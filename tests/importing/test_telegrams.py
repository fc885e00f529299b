"""Files of a disdrometer's telegrams, as different loggers write them."""

from datetime import UTC, datetime

import pytest

from rainfade_simulators.instruments import OttParsivel, ThiesLpm
from tests.pipeline.rig import T0, Rig, run

RATE_MM_H = 6.0
TIMES_S = [60 * (T0 + minute) + 2 for minute in range(4)]


def telegrams(make, command=b"", clock_error_s=0):
    """Return four telegrams of steady rain, without their frames."""
    found = []
    for time_s in TIMES_S:
        device = make(now=lambda time_s=time_s: time_s + clock_error_s)
        device.set(total_mm=lambda t: 10 + (t - clock_error_s - TIMES_S[0]) * RATE_MM_H / 3600)
        [burst] = device.hear(bytearray(command)) if command else device.speak()
        found.append(burst.data.decode().strip("\x02\x03\r\n"))
    return found


def logged(form, lines):
    times = (datetime.fromtimestamp(time_s, UTC) for time_s in TIMES_S)
    return "".join(
        form.format(t=t, s=t.timestamp(), x=x) for t, x in zip(times, lines, strict=True)
    )


@pytest.fixture
def site(tmp_path):
    site = Rig(tmp_path, "[gauges.d]\n")
    yield site
    site.archive.close()


def assert_steady(site):
    assert site.total_mm("d") == pytest.approx(0.3)
    assert site.series("d.drop_rain_rate_mm_h", -1, 3) == pytest.approx([RATE_MM_H] * 4, rel=0.01)


@pytest.mark.parametrize("make", [OttParsivel, ThiesLpm])
@pytest.mark.parametrize(
    "form",
    [
        "{t:%Y-%m-%d %H:%M:%S};{x}\r\n",
        "{t:%Y-%m-%dT%H:%M:%SZ} \x02{x}\r\n\x03",
        "[{t:%Y-%m-%d %H:%M:%S}] {x}\r\r\n",
        "{t:%Y%m%d%H%M%S}.000;{x}\n",
        "{t:%Y/%m/%d;%H:%M:%S};{x}\n",
        "{s:.0f};{x}\n",
        '"{t:%Y-%m-%d %H:%M:%S}",7,"{x}"\n',
        "{x}{t:%Y-%m-%d %H:%M:%S};\n",
        "{t:%Y-%m-%d %H:%M:%S}\n{x}\n",
    ],
    ids=range(9),
)
def test_the_loggers_time_is_found_and_wins_over_the_instruments(site, make, form):
    site.import_file(logged(form, telegrams(make, clock_error_s=86400)), "--timezone", "UTC")
    assert_steady(site)


def test_numbered_telegrams_take_the_time_above_them(site):
    replies = telegrams(OttParsivel, b"CS/PA\r", clock_error_s=86400)
    site.import_file(logged("[{t:%Y-%m-%d %H:%M:%S}\n{x}]\n", replies), "--timezone", "UTC")
    assert_steady(site)


def test_the_instruments_own_clock_serves_with_a_warning_and_can_be_corrected(site):
    text = logged("{x}\n", telegrams(ThiesLpm, clock_error_s=-3600))
    said = site.import_file(text, "--timezone", "UTC", "--clock-offset", "1h")
    assert "the instrument's own clock" in said
    assert_steady(site)


def test_a_header_places_the_fields_of_a_logger_that_drops_the_zeros(site):
    lines = telegrams(lambda now: OttParsivel((3, 1, 11, 2, 93), now=now))
    lines = [",".join(f"{float(cell):g}" for cell in line.split(";")[:-1]) for line in lines]
    header = "time UTC,weatherCodeWaWa,rainIntensity,particles,accPrec,spectrum\n"
    said = site.import_file(header + logged("{t:%Y-%m-%d %H:%M:%S},{x}\n", lines))
    assert "each taken to cover 60 s" in said
    assert_steady(site)


def test_a_layout_that_cannot_be_found_is_refused_until_it_is_stated(site):
    lines = telegrams(lambda now: OttParsivel((93, 34, 2, 9), now=now))
    path = site.path.with_name("log.txt")
    path.write_text(logged("{t:%Y-%m-%dT%H:%M:%SZ};{x}\n", lines))
    assert "--telegram" in run(site, "import", str(path), "--map", "spectrum=d.spectrum", code=1)
    run(site, "import", str(path), "--telegram", "time;%93;%34;%02;%09")
    assert_steady(site)


@pytest.mark.parametrize(("make", "reason"), [(OttParsivel, "no whole"), (ThiesLpm, "checksum")])
def test_a_damaged_line_is_named_and_its_rain_is_still_counted(site, make, reason):
    lines = telegrams(make)
    lines[2] = lines[2].replace("0010.20", "0019.20") if make is ThiesLpm else lines[2][:900]
    said = site.import_file(logged("{t:%Y-%m-%dT%H:%M:%SZ};{x}\n", lines))
    assert (reason in said, "line 3" in said) == (True, True)
    assert site.total_mm("d") == pytest.approx(0.3)


def test_snow_is_flagged_from_a_telegram_with_no_spectrum(site):
    lines = telegrams(lambda now: OttParsivel((13, 1, 2, 3, 7), now=now).set(weather_code=72))
    site.import_file(logged("{t:%Y-%m-%dT%H:%M:%SZ};{x}\n", lines))
    assert site.flags("d", 0, 3) == ["snow"] * 3
    assert "drop" not in run(site, "export")


def test_with_two_gauges_the_user_says_whose_they_are(site):
    site.edit("[gauges.c]\n[gauges.d]\n")
    path = site.path.with_name("log.txt")
    path.write_text(logged("{t:%Y-%m-%dT%H:%M:%SZ};{x}\n", telegrams(ThiesLpm)))
    assert "The gauges are c, d" in run(site, "import", str(path), code=1)
    run(site, "import", str(path), "--map", "spectrum=d.spectrum")
    assert_steady(site)
