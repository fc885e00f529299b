"""The radar's picture: the API, and under the map in a real Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

from rainfade.radar import maps
from rainfade.radar.store import ScanStore
from rainfade.series.times import iso_minute
from rainfade.station.radar import RadarSettings
from tests.web.support import START, span

BARE = '[station]\nid = "bare"\n[radar]\n'
LINK = """
[links.l]
kind = "terrestrial"
frequency_ghz = 18
polarization = "vertical"
latitude = 60.0
longitude = 10.0
far_latitude = 60.0
far_longitude = 10.17986
"""  # 10 km to the east
PIXEL = (
    "(canvas, [x, y]) => [...canvas.getContext('2d').getImageData(8 * x + 4, 8 * y + 4, 1, 1).data]"
)


def add_map(site, minute):
    """It has 30 mm/h north-east of its centre, and no data in its southern rows."""
    dbz = np.full((100, 100), -np.inf)
    dbz[40:50, 50:60], dbz[90:] = 46.6, np.nan
    png = maps.encode(dbz, maps.Frame((60.0, 10.0), 1.0).label(iso_minute(START + minute), "off"))
    ScanStore(site.archive, RadarSettings()).add_map(png, 2e9)
    return png


def test_the_api_lists_a_span_with_the_map_before_it(site):
    assert site.serve().api("station")["radar"] is False
    assert site.get("/api/v1/radar.png").status == 404
    pngs = [add_map(site, minute) for minute in (0, 5, 10, 15)]
    assert site.api("station")["radar"] is True
    listed = site.api(f"radar?{span(7, 15)}")["maps"]
    assert [each["time_s"] // 60 - START for each in listed] == [5, 10]
    assert site.get(f"/api/v1/radar.png?id={listed[0]['id']}").body == pngs[1]
    assert [each["time"] for each in site.api("radar")["maps"]] == [iso_minute(START + 15)]
    assert site.get("/api/v1/radar.png").body == pngs[3]


def test_the_picture_lies_in_its_place_and_steps_from_scan_to_scan(page, site):
    for minute in (-200, 10, 15):
        add_map(site, minute)
    page.goto(f"{site.serve(text=BARE + LINK).server.url}/#map?at={iso_minute(START + 18)}")
    canvas, caption = page.locator(".underlay canvas"), page.locator(".radar-caption")
    expect(canvas).to_have_attribute("data-time", iso_minute(START + 15))
    expect(caption).to_contain_text("10:15 · 3 min ago")
    assert canvas.evaluate(PIXEL, [55, 45])[:3] == pytest.approx([201, 54, 166], abs=2)
    assert [canvas.evaluate(PIXEL, cell)[3] for cell in ([45, 45], [55, 55], [50, 95])] == [
        0,
        0,
        40,
    ]

    box = canvas.bounding_box()
    line = page.locator(".map [data-id=l] path:last-child").evaluate(
        "path => path.getBoundingClientRect().toJSON()"
    )
    centre = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    assert (line["x"], line["y"], line["width"]) == pytest.approx(
        (*centre, box["width"] / 10), abs=2
    )

    for minute in (10, -200):
        page.get_by_role("button", name="Earlier scan").click()
        expect(canvas).to_have_attribute("data-time", iso_minute(START + minute))
    page.goto(f"{site.server.url}/#map?at={iso_minute(START - 100)}")
    expect(canvas).to_have_count(0)  # too old to say anything of this minute
    assert not page.complaints


def test_a_station_with_nothing_else_shows_each_new_map_by_itself(page, site):
    page.goto(site.serve(text=BARE).server.url)
    expect(page.locator(".radar-caption")).to_contain_text("no map")
    for minute in (0, 5):
        add_map(site, minute)
        expect(page.locator("canvas")).to_have_attribute("data-time", iso_minute(START + minute))
    expect(page.locator("text.scale")).to_be_visible()
    assert not page.complaints
