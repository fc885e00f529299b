"""The page, in a real Chromium."""

import csv
import math
import re
from urllib.parse import parse_qs

import pytest
from playwright.sync_api import expect

from rainfade.health import Alarm
from rainfade.series.flags import Flag
from rainfade.series.times import parse_minute
from tests.support.process import running
from tests.support.servers import wait_until
from tests.web.support import NAME, START, STATION, span


def visit(page, view):
    page.locator("#views").get_by_text(view, exact=True).click()
    expect(page.locator("#views [aria-current]")).to_have_text(view)
    settle(page)


def settle(page):
    expect(page.locator("main > *")).to_be_visible()
    expect(page.locator(".busy")).to_have_count(0)
    expect(page.locator("main [role=alert]:visible")).to_have_count(0)


def span_in_url(page):
    query = parse_qs(page.url.partition("?")[2])
    return parse_minute(query["from"][0]), parse_minute(query["to"][0])


def traces(page, panel):
    chart = page.locator(".panel .plot").nth(panel)
    return chart.evaluate("chart => chart.data.filter(trace => trace.meta && trace.x.length)")


def test_demo_updates_zooms_downloads_and_tells_when_it_stops(page, tmp_path):
    log = tmp_path / "log"
    with running(log, "demo", "--port", 0, "--speed", 20, "--keep", tmp_path / "demo") as demo:
        wait_until(lambda: "Dashboard: " in log.read_text("utf-8"), "the demo", 120)
        page.goto(re.search(r"http://\S+", log.read_text("utf-8"))[0])
        expect(page.locator("#verdict")).to_contain_text("All well")
        expect(page.locator(".path")).to_contain_text("Kępa")
        for value in (".reading", "dd"):  # the minute's attenuation, and the polled level
            shown = page.locator(f"[data-tile=h18] {value}").first
            expect(shown).to_contain_text(re.compile(r"\d"))
            expect(shown).not_to_have_text(shown.text_content())

        for view in ("Correlation", "Events", "Statistics", "Health", "History"):
            visit(page, view)
        box = page.locator(".panel .nsewdrag").first.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 20)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * 3 / 4, box["y"] + 20, steps=4)
        page.mouse.up()
        expect(page).to_have_url(re.compile("from="))
        start, end = span_in_url(page)
        assert end - start == pytest.approx(360 / 4, abs=3)

        with page.expect_download() as download:
            page.get_by_text("Download CSV").click()
        rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
        assert [parse_minute(row["minute_start"]) for row in rows] == list(range(start, end))
        assert all(row["h18.attenuation_db"] and row["kepa.rain_rate_mm_h"] for row in rows)
        assert not page.complaints

        demo.terminate()
        expect(page.locator("#verdict")).to_contain_text("The station does not answer")


def test_names_stay_text_in_every_view_and_an_event_opens_its_span(page, site):
    site.write_storm()
    site.daemon.changes = {"alarms": [Alarm("silent", "io", f"{NAME} is silent.")]}
    page.goto(site.serve().server.url)
    expect(page.locator("#station")).to_have_text(NAME)
    expect(page.locator("#verdict")).to_contain_text(f"1 alarm {NAME} is silent.")
    for view in ("Now", "History", "Correlation", "Statistics", "Health", "Events"):
        visit(page, view)
        expect(page.locator("main")).to_contain_text(NAME)
        expect(page.locator("b")).to_have_count(0)
        if view == "Correlation":
            expect(page.locator(".ytitle")).to_have_text(f"{NAME} link attenuation (dB)")

    page.get_by_role("cell", name="Rain", exact=True).click()
    expect(page.locator("#views [aria-current]")).to_have_text("History")
    start, end = span_in_url(page)
    assert START - 15 < start < START + 20 < START + 40 < end < START + 75
    assert not page.complaints


def test_gaps_stay_gaps_and_flagged_minutes_look_different(page, site):
    site.write_storm()
    site.write("h", 10, Flag.MISSING | Flag.NO_ANSWER, attenuation_db=[math.nan] * 5)
    site.write("h", 39, Flag.UNLOCKED, attenuation_db=[20])
    site.write("near", 25, Flag.COARSE, rain_rate_mm_h=[6, 6])
    page.goto(f"{site.serve().server.url}/#history?{span(0, 60)}")
    settle(page)

    drawn = {trace["meta"]: trace for trace in traces(page, 1) + traces(page, 0)}
    minutes = {meta: [x / 60 - START for x in trace["x"]] for meta, trace in drawn.items()}
    breaks = zip(minutes["h.attenuation_db"], drawn["h.attenuation_db"]["y"], strict=True)
    assert [minute for minute, value in breaks if value is None] == [10, 60]
    assert minutes["missing"] == [10, 10, 15, 15]
    assert minutes["provisional"] == [50, 50, 60, 60]
    assert (minutes["unlocked"], minutes["coarse"]) == ([39.5], [25.5, 26.5])
    expect(page.get_by_label("From")).to_have_value("2027-06-01T12:00")  # Warsaw's summer time
    expect(page.locator(".key")).to_contain_text("Time in UTC+2")


def test_time_axis_follows_the_end_of_summer_time(page, site):
    page.goto(f"{site.serve().server.url}/#history?from=2027-10-30T21:00Z&to=2027-10-31T05:00Z")
    settle(page)
    axis = page.locator(".panel .plot").last.evaluate("chart => chart.layout.xaxis")
    ticks = dict(zip(axis["tickvals"], axis["ticktext"], strict=True))
    assert ticks[parse_minute("2027-10-30T22:00Z") * 60] == "00:00<br>31 Oct"
    assert ticks[parse_minute("2027-10-31T03:00Z") * 60] == "04:00"
    expect(page.locator(".key")).to_contain_text("Time in UTC+2 and UTC+1")


def test_old_values_show_their_age_and_the_page_recovers_alone(page, site):
    site.write_storm()
    page.goto(site.serve().server.url)
    tile = page.locator("[data-tile=h]")
    expect(tile).to_contain_text("Clear")

    site.server.stop()
    expect(page.locator("#verdict")).to_contain_text("does not answer")
    site.clock.advance(1200)
    site.serve(port=site.port)
    expect(page.locator("#verdict")).to_contain_text("All well")
    expect(tile.locator(".remark")).to_have_text("20 min ago")

    site.write("h", 79, Flag.MISSING | Flag.NO_ANSWER, attenuation_db=[math.nan])
    site.server.notify()
    expect(tile.locator(".reading")).to_have_text("–dB")
    expect(tile).to_contain_text("No answer. Was 0.0 dB, 20 min ago")


@pytest.mark.parametrize(
    ("flag", "fade", "rain"),
    [(Flag.LOWER_BOUND, "9.0dB", "≥ 4.0mm/h"), (Flag.FLOOR, "≥ 9.0dB", "4.0mm/h")],
)
def test_a_lower_bound_shows_on_its_own_quantity_alone(page, site, flag, fade, rain):
    site.write("h", 59, flag, attenuation_db=[9], path_rain_rate_mm_h=[4])
    page.goto(site.serve().server.url)
    expect(page.locator("[data-tile=h] .reading")).to_have_text(fade)
    expect(page.locator("[data-tile='path rain'] .reading")).to_have_text(rain)


def test_chart_fits_a_window_that_changed_while_it_was_away(page, site):
    site.write_storm()
    page.goto(f"{site.serve().server.url}/#history")
    settle(page)
    visit(page, "Health")
    page.set_viewport_size({"width": 700, "height": 700})
    visit(page, "History")
    assert 500 < page.locator(".panel .main-svg").first.bounding_box()["width"] < 700


def test_browser_signs_in_with_the_token(page, site, tmp_path):
    (tmp_path / "token").write_text("open sesame\n")
    page.goto(f"{site.serve('token_file = ' + repr('token')).server.url}/#health")
    for token in ("wrong", "open sesame"):
        page.get_by_label("token").fill(token)
        page.get_by_role("button").click()
        if token == "wrong":
            expect(page.get_by_role("alert")).to_contain_text("not this station's token")
    expect(page.locator("#verdict")).to_contain_text("All well")


LINK = STATION[STATION.index("[links.h]") : STATION.index("source = ")]
UNLIKE_THE_TESTBED = {
    "nothing": "",
    "weather alone": "[weather.mast]",
    "one link": LINK,
    "unplaced gauges": "[gauges.near]\n[gauges.far]",
    "twenty gauges": LINK + "".join(f"[gauges.g{n}]\nposition_km = {n / 2}\n" for n in range(20)),
}


@pytest.mark.parametrize("parts", UNLIKE_THE_TESTBED)
def test_other_stations_fit_a_phone(page, site, parts):
    if parts != "twenty gauges":  # which shows an empty archive
        site.write_storm()
    site.serve(text=f'[station]\nid = "other"\n{UNLIKE_THE_TESTBED[parts]}', attached=False)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(site.server.url)
    expect(page.locator("#verdict")).to_contain_text("Archive only")
    settle(page)
    for view in page.locator("#views a").all_text_contents():
        visit(page, view)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), view
        assert not re.search("NaN|undefined|null", page.locator("body").inner_text()), view
    assert not page.complaints
