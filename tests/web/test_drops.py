"""A disdrometer's spectrum: the API, and its view in a real Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

from rainfade.series.flags import Flag
from tests.web.support import START, span

STATION = '[station]\nid = "s"\n[gauges.d]\n[gauges.bucket]\n'


@pytest.fixture
def shower(site):
    """Ten minutes with 50 drops of 1.125 mm in a m³, ten of snow, and ten that are dry."""
    columns = {
        "drop_rain_rate_mm_h": np.repeat([2.0, 9.0, 0.0], 10),
        "drops_m3@1.125": np.repeat([50.0, 900.0, np.nan], 10),
        "flags": np.repeat([0, Flag.SNOW, 0], 10),
    }
    site.archive.minutes.write("d", "gauge", START, columns)
    return site.serve(text=STATION)


def test_the_spectrum_is_per_mm_of_diameter_and_leaves_out_snow(shower):
    [(gauge, found)] = shower.api(f"drops?{span(0, 100)}&points=10")["gauges"].items()
    assert (gauge, found["diameter_mm"], found["mean_drops_m3_mm"]) == ("d", [1.125], [200])
    assert found["drops_m3_mm"][0][:4] == [200, None, 0, None]
    assert (found["snow_minutes"][:3], found["mean_rain_rate_mm_h"]) == ([0, 10, 0], 2)


def test_the_view_draws_it_even_if_the_page_opened_before_the_minutes_came(shower, page):
    page.add_init_script(
        "{ const now = performance.now.bind(performance); performance.now = () => now() + 1e4 }"
    )
    page.goto(shower.server.url)
    page.get_by_role("link", name="Drops").click()
    expect(page.locator(".drops .heatmaplayer image")).to_have_count(1)
    expect(page.locator(".drops")).to_contain_text("10 minutes of snow, sleet or hail")
    assert page.complaints == []
