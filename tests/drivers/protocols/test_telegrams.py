"""Disdrometers' telegrams: real ones, and the many ways to lay them out."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols import parsivel, thies
from rainfade_drivers.protocols.telegrams import Model, Telegram, spectrum_values
from rainfade_simulators.instruments import OttParsivel, ThiesLpm
from rainfade_simulators.weather import Storm, Weather
from tests.drivers.kit import build, values

NOW_S = 1_814_400_000
COUNTS = ["000"] * 1024
COUNTS[16 * 32 + 4], COUNTS[20 * 32 + 8] = "003", "001"
DROPS = {(5, 17): 3, (9, 21): 1}
SPECTRUM = ";".join(COUNTS)
SHORT = [str(int(count)) for count in COUNTS]
TAGGED = f"<SPECTRUM>{''.join(count.strip('0') + ';' for count in COUNTS)}</SPECTRUM>"


@pytest.fixture
def folder(shared_data):
    return shared_data / "disdrometers"


def read(lines, telegram=None):
    """Return the telegrams among some lines of a Parsivel, and None for each damaged line."""
    reader = parsivel.TelegramReader(telegram and parsivel.stated_layout(telegram))
    found = []
    for line in lines:
        try:
            found += filter(None, [reader.feed(line)])
        except DeviceError:
            found.append(None)
    return found


def test_a_spectrum_is_stored_as_the_manual_says():
    telegram = Telegram(Model.PARSIVEL, 1.0, DROPS, weather_code=61)
    assert spectrum_values(telegram, 60) == [51700003, 92100001, 100001, 200060, 300061, 4]


def test_a_real_hour_of_a_parsivel_has_its_totals_and_no_false_count(folder):
    found = read((folder / "parsivel_rain_hour.txt").read_text().splitlines())
    assert (len(found), found[0].total_mm, found[-1].total_mm) == (60, 6.37, 11.8)
    assert {(each.interval_s, each.faulty) for each in found} == {(60, False)}
    assert sum(each.weather_code == 63 for each in found) == 28
    assert sum(found[25].counts.values()) == 85
    assert not any((32, 32) in each.counts for each in found)


def test_a_real_reply_with_every_field_is_one_telegram(folder):
    [found] = read((folder / "parsivel2_cs_pa.txt").read_text().splitlines())
    assert (found.total_mm, found.interval_s, found.weather_code) == (5.48, 5, 61)
    assert (sum(found.counts.values()), found.clock) == (21, "2023-10-25 22:18:04")


@pytest.mark.parametrize(
    ("name", "last_mm", "place", "drops"),
    [("thies_rain_hour.txt", 83.82, 2, 333), ("thies_telegram4.txt", 140.84, 4, 79)],
)
def test_real_telegrams_of_a_thies_pass_their_checksums(folder, name, last_mm, place, drops):
    found = [thies.parse_telegram(line) for line in (folder / name).read_bytes().split(b"\n")[:-1]]
    assert (found[-1].total_mm, sum(found[place].counts.values())) == (last_mm, drops)


@pytest.mark.parametrize(
    ("line", "interval_s", "code"),
    [
        (f"0000.616;0006.37;61;22.495;18451;00010;15095;00004;000;{SPECTRUM};", 10, 61),
        (f"2027-05-01 10:00:00;71;0000.616;0006.37;61;{SPECTRUM};", None, 61),
        (f"0006.37;{SPECTRUM};", None, None),
        (f"0000.616;0006.37;71;{SPECTRUM};1433952005;17", None, 71),
        (f"0000.616,0006.37,61,{','.join(COUNTS)},", None, 61),
        (f"20231204000047;0000.616;0006.37;61;{'/'.join(COUNTS)}/R", None, 61),
        (f"10:00:00;0000.616;0006.37;  -SN;{','.join(COUNTS)}", None, 71),
        (f"0000.616;0006.37;61;{''.join(COUNTS)};", None, 61),
        (f"0000.616 0006.37 61 {' '.join(COUNTS)}", None, 61),
        (f"06.08.2021;00:00:00;0,750;6,37;73;RA;{TAGGED}", None, 61),
        (f"2021-02-08 20:09\t0.837\t6.37\t+RASN\t0\t0\t{chr(9).join(SHORT)}", None, 67),
    ],
    ids=range(11),
)
def test_a_parsivels_fields_are_found_in_any_layout(line, interval_s, code):
    assert read([line, line])[1][:5] == (Model.PARSIVEL, 6.37, DROPS, interval_s, code)


def test_the_factory_telegram_gives_its_total_and_its_status():
    line = "200248;0000.000;0012.30;00;-9.999;09999;0000.00;025;15759;00000;{};"
    good, broken = read([line.format(1), line.format(3)])
    assert (good.total_mm, good.counts, good.faulty, broken.faulty) == (12.3, None, False, True)


def test_a_stated_format_places_fields_that_look_alike():
    line = f"0029.89;00030;{SPECTRUM};0006.37;"
    assert read([line], "%34;%09;%93;%02;/r/n") == [Telegram(Model.PARSIVEL, 6.37, DROPS, 30)]
    assert read([line], "%09;%93;%02;/r/n") == [None]
    with pytest.raises(ValueError, match="needs the running total"):
        build("ott-parsivel", telegram="%01;%93;")


LINE = f"0000.616;0006.37;61;22.495;0005.86;18451;00060;15095;00004;000;{SPECTRUM};"


@given(st.integers(0, len(LINE)), st.integers(1, len(LINE)))
def test_a_parsivels_line_that_lost_bytes_gives_no_other_values(start, length):
    sound, *found = read([LINE, LINE[:start] + LINE[start + length :], LINE])
    assert found[-1] == sound
    # With no checksum, a count that loses a digit cannot be told from one with fewer.
    assert all(each is None or each[:2] + each[3:] == sound[:2] + sound[3:] for each in found)


def test_the_end_of_a_line_is_never_taken_for_a_first_telegram():
    found = [each for start in range(1, 70) for each in read([LINE[start:]])]
    assert found == [None] * 69


def test_a_new_layout_is_taken_up_from_its_second_line():
    other = f"0000.616;0007.00;{SPECTRUM};"
    assert [each and each.total_mm for each in read([LINE, other, other])] == [6.37, None, 7.0]


def test_a_numbered_telegram_that_is_cut_lends_nothing_to_the_next():
    lines = ["01:0000.616", "02:0006.37", "03:71", "01:0000.000", "02:0006.40", f"93:{SPECTRUM};"]
    assert read(lines) == [Telegram(Model.PARSIVEL, 6.4, DROPS)]


def test_no_flipped_bit_in_a_thies_telegram_changes_what_it_says():
    line = ThiesLpm(now=lambda: NOW_S).set(total_mm=12.5).speak()[0].data[:-3]
    sound = thies.parse_telegram(line)
    for at in [*range(130), *range(len(line) - 12, len(line))]:
        for bit in range(8):
            try:
                found = thies.parse_telegram(
                    line[:at] + bytes([line[at] ^ 1 << bit]) + line[at + 1 :]
                )
            except DeviceError:
                continue
            assert found in (None, sound)


@pytest.mark.parametrize(
    ("name", "make", "fault", "total"),
    [
        ("ott-parsivel", OttParsivel, "sentinel", "FAULT"),
        ("thies-lpm", ThiesLpm, "sentinel", "NO_READING"),
        ("thies-lpm", lambda: ThiesLpm().set(status=1), "frozen", "FAULT"),
    ],
)
def test_an_instrument_that_cannot_measure_gives_no_total(name, make, fault, total):
    device = make()
    device.fail(fault)
    assert values(build(name).parse(device.speak()[0].data))["total"] == total


@pytest.mark.parametrize("model", ["parsivel", "thies"])
def test_the_simulated_drops_hold_the_simulated_rain(folder, model):
    weather = Weather(1, NOW_S, storminess=0, storms=[Storm(NOW_S + 3600, peak_mm_h=60)])
    total_mm, time_s = weather.source("kepa.total_mm"), NOW_S
    device = (OttParsivel if model == "parsivel" else ThiesLpm)(now=lambda: time_s)
    device.set(total_mm=total_mm)
    sizes_mm = json.loads((folder / "expected.json").read_text())["classes"][model]["diameter_mm"]
    caught_mm = 0.0
    for time_s in range(NOW_S + 3060, NOW_S + 4260, 60):  # noqa: B007
        line = device.speak()[0].data
        telegram = read([line.decode()])[0] if model == "parsivel" else thies.parse_telegram(line)
        for (size, _), count in telegram.counts.items():
            diameter_mm = sizes_mm[size - 1]
            area_mm2 = 180 * (30 - diameter_mm / 2) if model == "parsivel" else 4560
            caught_mm += count * math.pi / 6 * diameter_mm**3 / area_mm2
    fallen_mm = total_mm(time_s) - total_mm(NOW_S + 3000)
    assert fallen_mm > 1
    assert caught_mm == pytest.approx(fallen_mm, rel=0.005)
