import json
import shutil

import pytest
from playwright.sync_api import sync_playwright

from rainfade.analysis.rows import select
from rainfade.report.blocks import cell
from rainfade.report.sections import events_sections, link_rain_section, statistics_sections
from rainfade.series.flags import Flag
from tests.analysis.stations import LOW_LINK, START, TWO_GAUGES, Minutes, rainfade, shower, two_rays
from tests.support.shared import program

NAN = float("nan")
MARKUP = "</script><b id=injected>x</b>"


def blocks(sections, name, kind):
    return [
        block for one in select(sections, id=name) for block in select(one["blocks"], kind=kind)
    ]


def stormy_month(folder, text=TWO_GAUGES + LOW_LINK):
    month = Minutes(folder, 50_000, text).put("high", 20_000, two_rays(shower(12)))
    for place, peak in enumerate([8, 15, 25, 60]):
        month.rain(1000 + 9000 * place, shower(peak, 200))
    return month


def test_a_month_has_curves_with_models_and_scores(tmp_path):
    sections = stormy_month(tmp_path).ask(statistics_sections)
    json.dumps(sections, allow_nan=False)
    drawing = blocks(sections, "attenuation", "figure")[0]["figure"]
    assert drawing["layout"]["xaxis"]["type"] == "log"
    traces = {trace["name"]: trace for trace in drawing["data"]}
    assert {"Measured", "Crane", "Exponential"} <= set(traces)
    # 0.1 % is 50 minutes, or 25 steps down each side of the deepest shower.
    measured = dict(zip(traces["Measured"]["x"], traces["Measured"]["y"], strict=True))
    assert measured[0.1] == pytest.approx(60 - 25 * 59 / 99, abs=1e-3)
    assert len(blocks(sections, "models", "table")) == 2
    assert len(blocks(sections, "multipath", "figure")) == 1


def test_the_largest_events_come_first(tmp_path):
    sections = stormy_month(tmp_path).ask(events_sections)
    assert [row[4] for row in blocks(sections, "events", "table")[0]["rows"][:2]] == [
        "60.0",
        "25.0",
    ]
    assert len(blocks(sections, "events", "figure")) == 4


def test_the_running_totals_count_the_minutes_that_link_and_gauges_both_have(tmp_path):
    day = Minutes(tmp_path, 1440).rain(100, [6] * 60).rain(500, [12] * 60).rain(900, [30] * 60)
    day.put("far", 500, [NAN] * 60).put("high", 900, [NAN] * 60)
    day.link_mm_h["high"] = 1.5 * day.values["high"]
    table, note, drawing = day.ask(link_rain_section, START, START + 1440)["blocks"]
    assert table["rows"] == [["high", "no loss", "0.5", "27.0", "9.0", "6.0", "+50"]]
    assert "Run rainfade reprocess" in note["text"]  # its settings would give a third less
    link, gauges = drawing["figure"]["data"]
    assert (link["y"][0], link["y"][-1], gauges["y"][-1]) == (0, 9, 6)


def test_a_links_error_is_not_given_on_a_few_tips_of_rain(tmp_path):
    day = Minutes(tmp_path, 1440).rain(100, [6] * 10)
    day.link_mm_h["high"] = 1.5 * day.values["high"]
    (row,) = day.ask(link_rain_section, START, START + 1440)["blocks"][0]["rows"]
    assert row[-3:] == ["1.5", "1.0", cell(None)]


def test_the_report_names_a_link_too_insensitive_for_light_rain(tmp_path):
    day = Minutes(tmp_path, 1440, TWO_GAUGES + LOW_LINK.replace("a = 0.025", "a = 0.005"))
    rainfade("report", day.save().path, "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count("too insensitive") == 1
    assert "low: The link is too insensitive for light rain: it takes 10.0 mm/h" in page


def network(folder, count):
    """Link n fades by n + 2 dB, and is provisional for n + 1 minutes."""
    text = TWO_GAUGES + "".join(LOW_LINK.replace("low", f"n{n}") for n in range(count))
    day = Minutes(folder, 1440, text).put("high", 0, [NAN] * 1440)
    for n in range(count):
        day.put(f"n{n}", 100, [n + 2] * 60).put(f"n{n}", 900, [0] * (n + 1), Flag.PROVISIONAL)
    return day


def test_a_network_gets_one_table_of_all_links_and_the_details_of_the_deepest(tmp_path):
    sections = network(tmp_path, 12).ask(statistics_sections)
    (overview,) = blocks(sections, "links", "table")
    assert len(overview["rows"]) == 13
    assert overview["rows"][-1] == ["n11", "10 GHz H, 10 km", "100.0", "1", "13.0", "13.0", "2.0"]
    detailed = [block["caption"].partition(":")[0] for block in blocks(sections, "shapes", "table")]
    assert detailed == ["n11", "n10", "n9", "n8", "Fade slopes"]
    notes = [block["text"] for block in blocks(sections, "record", "note")]
    assert [words for words in notes if "provisional" in words] == [
        "n0 and 11 others, each with its own figures: "
        "The attenuation is still provisional for 1 minute."
    ]


def test_the_links_to_show_in_detail_can_be_chosen(tmp_path):
    path, output = network(tmp_path, 12).save().path, tmp_path / "report.html"
    rainfade("report", path, "-o", output, "--link", "n3")
    for shown in (output.read_text(), rainfade("stats", path, "--link", "n3").stdout):
        assert "n3: the number of fades" in shown
        assert "n11: the number of fades" not in shown
    tables = json.loads(rainfade("stats", path, "--json").stdout)
    assert sum("provisional" in words for words in tables["notes"]) == 12
    assert "no link 'x'" in rainfade("report", path, "--link", "x", fails=True).stderr


def test_too_little_data_draws_no_curve(tmp_path):
    sections = Minutes(tmp_path, 600).rain(100, shower(30, 100)).ask(statistics_sections)
    for name in ("rain", "attenuation"):
        assert not blocks(sections, name, "figure")
        assert "Too little data" in blocks(sections, name, "note")[0]["text"]


def test_an_empty_span_gives_a_report_that_says_so(tmp_path):
    path, output = Minutes(tmp_path, 60).save().path, tmp_path / "report.html"
    rainfade("report", path, "-o", output, "--to", "2020-01-01")
    assert "Nothing is recorded" in output.read_text()
    assert "<script" not in output.read_text()


def test_the_report_never_replaces_the_archive(tmp_path):
    minutes = Minutes(tmp_path, 60).save()
    assert (
        "archive"
        in rainfade("report", minutes.path, "-o", minutes.station.archive, fails=True).stderr
    )
    assert minutes.ask(statistics_sections, START)


def test_the_report_draws_offline_and_keeps_names_as_text(tmp_path):
    text = TWO_GAUGES + f'name = "{MARKUP}"\n' + LOW_LINK
    output, troubles = tmp_path / "report.html", []
    rainfade("report", stormy_month(tmp_path, text).save().path, "-o", output)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium", "chromium"))
        page = browser.new_context(offline=True).new_page()
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("request", lambda sent: sent.url.startswith("file:") or troubles.append(sent.url))
        page.goto(output.as_uri(), timeout=120_000)
        page.wait_for_selector("body.drawn", timeout=120_000)
        assert page.locator(".plot:has(.main-svg)").count() == page.locator("figure").count() > 8
        assert page.locator("#injected").count() == 0
        assert MARKUP in page.locator("#events .legend").first.text_content()
        spill_px = "tables => Math.max(...tables.map(t => t.scrollWidth - t.clientWidth))"
        assert page.locator(".table").evaluate_all(spill_px) == 0
    assert troubles == []


def test_a_real_record_with_coarse_gauges(shared_data, tmp_path):
    source, output = shared_data / "links/openrainer_347", tmp_path / "report.html"
    path = shutil.copyfile(source / "station.toml", tmp_path / "station.toml")
    levels = ["--map", "rsl_dbm=link.level_dbm", "--map", "tsl_dbm=link.tx_level_dbm"]
    gauges = ["--map", "guardasone=guardasone.rain_mm", "--map", "termina=termina.rain_mm"]
    rainfade("import", path, source / "levels.csv", *levels)
    rainfade("import", path, source / "gauges.csv", *gauges)
    reference = json.loads((source / "reference.json").read_text())

    events = json.loads(rainfade("events", path, "--json", "--min-peak", 5).stdout)
    assert {(event["class"], event["interval_min"]) for event in events} == {("rain", 15)}
    peak_db = max(event["peak_db"] for event in events)
    assert peak_db == pytest.approx(reference["peak_attenuation_db_median_24h"], abs=2)
    assert sum(e["rain_mm"] for e in events) == pytest.approx(reference["path_total_mm"], rel=0.05)
    r2 = json.loads(rainfade("stats", path, "--table", "agreement", "--json").stdout)
    assert max(r2, key=lambda row: row["r2"])["against"] == "path"

    rainfade("report", path, "-o", output)
    page = output.read_text()
    for total_mm in reference["gauge_total_mm"].values():
        assert f"{total_mm} mm, as 15-minute rates" in page
    assert "pile up" in page
    assert "No model is scored" in page
