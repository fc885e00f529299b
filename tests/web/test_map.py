"""The map and the table of a network: the API, and both pages in a real Chromium."""

import re

import numpy as np
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

from rainfade.cli import main
from rainfade.series.flags import Flag
from rainfade.series.times import iso_minute
from tests.web.support import NAME, START, span

# Ten links run east for 0.05°, 5.57 km. Link 0 is on the equator, and link 9 is furthest north.
LINK = """
[links.l{0}]
kind = "terrestrial"
frequency_ghz = {1}
polarization = "vertical"
latitude = {2}
longitude = 0.0
far_latitude = {2}
far_longitude = 0.05
"""
NETWORK = f"""
[station]
id = "net"
[gauges.g]
name = '{NAME}'
latitude = 0.09
longitude = 0.025
""" + "".join(LINK.format(n, 30 - n, n / 100) for n in range(10))
HEAVY, LIGHT = "rgb(201, 54, 166)", "rgb(59, 159, 217)"  # from 25 mm/h, and from 1 mm/h


@pytest.fixture
def network(site):
    """Link n has n mm/h, but 30 mm/h in minute 20. Link 5 stops at minute 30."""
    for n in range(10):
        rain = np.where(np.arange(60) == 20, 30.0, n)
        rain[30:] += np.nan if n == 5 else 0
        flags = np.where(np.isnan(rain), Flag.MISSING | Flag.NO_ANSWER, Flag.FLOOR * (n == 9))
        columns = {"link_rain_rate_mm_h": rain, "attenuation_db": rain / 2, "flags": flags}
        site.archive.minutes.write(f"l{n}", "link", START, columns)
    site.write("g", 0, [0] * 59 + [Flag.MARKED], rain_rate_mm_h=np.full(60, 12.0))
    return site.serve(text=NETWORK)


def line(page, link):
    return page.locator(f".map [data-id={link}] path:last-child")


def test_the_api_gives_each_minute_with_its_place(network):
    found = network.api(f"map?{span(19, 22)}")
    assert (found["start_s"], found["count"]) == (60 * (START + 19), 3)
    assert found["links"][9] == {
        "id": "l9",
        "name": "l9",
        "ends": [[0.09, 0], [0.09, 0.05]],
        "rain_mm_h": [9, 30, 9],
        "fade_db": [4.5, 15, 4.5],
        "at_least": [0, 1, 2],
    }
    newest = network.api("map")
    assert newest["links"][5]["rain_mm_h"] == newest["gauges"][0]["rain_mm_h"] == [None]
    assert "up to 1440 minutes" in network.get(f"/api/v1/map?{span(0, 1441)}").text


def test_a_station_with_no_coordinates_has_no_map(site):
    assert site.serve().api("station")["map_minutes"] == 0
    assert "Give the links and gauges their coordinates" in site.get("/api/v1/map").text


def test_the_table_sorts_filters_and_opens_a_link(page, network):
    page.goto(network.server.url)
    names = page.locator(".link-table tbody td:first-child")
    expect(names).to_have_text([f"l{n}" for n in (9, 8, 7, 6, 4, 3, 2, 1, 0, 5)])
    expect(page.locator(".link-table h2")).to_contain_text("7 fading, 1 with no value")
    expect(page.locator(".link-table tbody tr").first).to_contain_text("≥ 4.5")
    expect(page.locator(".tile")).to_have_count(0)
    page.get_by_role("button", name="GHz").click()
    expect(names).to_have_text([f"l{n}" for n in range(10)])
    page.get_by_label("Filter the links").fill("no answer")
    expect(names).to_have_text(["l5"])
    page.get_by_label("Filter the links").fill("l8")
    page.locator(".link-table tbody td").last.click()
    expect(page).to_have_url(re.compile("#history.link=l8"))
    expect(page.locator(".legend").first).to_contain_text(NAME)  # the gauge is 1.1 km from it
    expect(page.locator(".legend").nth(1)).to_have_text(re.compile(r"^l815\.0modelled"))
    assert not page.complaints


def test_the_map_is_to_scale_with_north_up_and_shows_the_chosen_minute(page, network):
    page.goto(f"{network.server.url}/#map?at={iso_minute(START + 20)}")
    expect(line(page, "l1")).to_have_css("stroke", HEAVY)
    south, north = (
        line(page, link).evaluate("path => [path.getBBox().y, path.getBBox().width]")
        for link in ("l0", "l9")
    )
    assert (south[0] - north[0]) / south[1] == pytest.approx(0.09 / 0.05, rel=0.01)
    bar_px = page.locator("path.scale").evaluate("path => path.getBBox().width")
    bar_km = float(page.locator("text.scale").text_content().removesuffix(" km"))
    assert south[1] / bar_px * bar_km == pytest.approx(5.566, rel=0.01)

    page.get_by_label("Minute").press("ArrowRight")
    expect(line(page, "l1")).to_have_css("stroke", LIGHT)
    expect(page).to_have_url(re.compile("at=2027-06-01T10:21Z"))
    page.get_by_role("button", name="Fade").click()
    expect(page.locator(".map [data-id=l1]")).to_have_class("calm")
    page.get_by_role("button", name="Newest").click()
    expect(page.locator(".map [data-id=l5]")).to_have_class("unknown")
    page.locator(".map [data-id=g]").hover()
    expect(page.locator(".tip")).to_have_text(f"{NAME} no value")

    page.get_by_label("Zoom in").click()
    assert line(page, "l4").evaluate("path => path.getBBox().width") == pytest.approx(
        2 * south[1], rel=0.02
    )
    box = line(page, "l4").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page).to_have_url(re.compile("#history.link=l4"))
    assert not page.complaints


@pytest.mark.parametrize(
    ("options", "shown", "colour"),
    [([], "10:20", HEAVY), (["--map-at", "2027-06-01T10:40"], "10:40", LIGHT)],
)
def test_the_reports_map_starts_at_the_wettest_or_the_chosen_minute(
    page, network, tmp_path, options, shown, colour
):
    report = tmp_path / "report.html"
    done = CliRunner().invoke(main, ["report", str(network.path), "-o", str(report), *options])
    assert done.exit_code == 0, done.output
    page.goto(report.as_uri())
    expect(page.locator(".map-controls time")).to_have_text(f"2027-06-01 {shown} UTC")
    expect(line(page, "l1")).to_have_css("stroke", colour)


def test_the_plans_map_shows_each_hops_margin(page, tmp_path, shared_data):
    network, plan = shared_data / "planning" / "network.toml", tmp_path / "plan.html"
    CliRunner().invoke(main, ["plan", str(network), "-o", str(plan)])
    page.goto(plan.as_uri())
    expect(page.locator(".map .links > g")).to_have_count(6)
    expect(page.locator(".map .labels")).to_contain_text("h5 51.6 dB")
