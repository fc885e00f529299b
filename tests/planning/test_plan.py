import csv
import io
import json
import math
from pathlib import Path

import pytest

from tests.support.site import Site

# Two hops into one site: a from the west, and b from the south.
NETWORK = """
[sites.west]
latitude = 0.0
longitude = -0.089832
antenna_altitude_m = 50

[sites.south]
latitude = -0.090437
longitude = 0.0
antenna_altitude_m = 50

[sites.hub]
latitude = 0.0
longitude = 0.0
antenna_altitude_m = 50

[defaults]
frequency_ghz = 10
polarization = "horizontal"
bandwidth_mhz = 28
noise_figure_db = 5
required_cn_db = 14
power_dbm = 20
gain_dbi = 37
r001_mm_h = 42

[hops.a]
from = "west"
to = "hub"

[hops.b]
from = "south"
to = "hub"
"""
# On paper: 20 + 2 × 37 - (92.45 + 20 log(10 × 10) + 0.142). At 90°, a dish gives -4.65 dBi.
LEVEL_DBM = -38.59
INTERFERENCE_DBM = LEVEL_DBM - 37 - 4.65

# length, azimuth, margin alone, C/I, rain alone, rain, multipath, deepest fade
EXAMPLE = {
    "h1": (15.409, 49.40, 29.83, 35.38, 0.0147, 0.0359, 0.00311, 28.93),
    "h2": (15.409, 49.40, 34.81, 44.54, None, 0.00139, 0.000281, 37.29),
    "h3": (9.073, 322.89, 38.88, 52.47, None, 0.00143, 1.59e-5, 43.79),
    "h4": (19.925, 334.84, 42.29, 47.17, 0.00910, 0.0183, 0.000497, 40.80),
    "h5": (18.956, 170.46, 54.78, 68.50, 0.00214, 0.00266, 5.32e-6, 59.76),
    "h6": (7.692, 98.27, 36.98, 43.54, None, None, 2.67e-5, 36.95),
}
EXAMPLE_SOURCES = {
    "h1": {"h3": -86.05, "h4": -125.53, "h5": -137.80},
    "h2": {"h6": -90.23},
    "h3": {"h1": -94.09, "h4": -134.89, "h5": -138.75},
    "h4": {"h5": -85.39, "h1": -129.58, "h3": -130.02},
    "h5": {"h4": -94.23, "h3": -134.53, "h1": -143.26},
    "h6": {"h2": -87.06},
}


@pytest.fixture
def plan(new_site):
    def run(text=NETWORK, *options):
        found = json.loads(new_site(text).run("plan", "--json", *options))
        return found | {hop["id"]: hop for hop in found["hops"]}

    return run


@pytest.fixture
def example(plan, shared_data):
    return plan((shared_data / "planning" / "network.toml").read_text())


def with_a(keys):
    return NETWORK.replace("[hops.a]\n", f"[hops.a]\n{keys}\n")


def test_the_example_network_gives_its_stated_figures(example, shared_data):
    for name, figures in json.loads(
        (shared_data / "planning" / "expected.json").read_text()
    ).items():
        assert {key: example[name][key] for key in figures} == pytest.approx(figures, abs=0.05)
    for name, (km, azimuth, alone, ratio, dry, rain, multipath, deepest) in EXAMPLE.items():
        hop = example[name]
        keys = "azimuth_deg", "margin_alone_db", "carrier_to_interference_db", "deepest_fade_db"
        assert hop["length_km"] == pytest.approx(km, abs=0.001)
        assert [hop[key] for key in keys] == pytest.approx(
            [azimuth, alone, ratio, deepest], abs=0.05
        )
        assert hop["multipath_outage_pct"] == pytest.approx(multipath, rel=0.01)
        for key, percent in (("rain_outage_alone", dry), ("rain_outage", rain)):
            expected = (
                (0.001, "at_most") if percent is None else (pytest.approx(percent, rel=0.01), None)
            )
            assert (hop[f"{key}_pct"], hop[f"{key}_bound"]) == expected


def test_the_example_networks_sources_are_ranked(example):
    for name, sources in EXAMPLE_SOURCES.items():
        found = {one["id"]: one["interference_dbm"] for one in example[name]["interferers"]}
        assert list(found) == list(sources)
        assert found == pytest.approx(sources, abs=0.05)
    line = example["h1"]["interferers"][1]
    keys = "distance_km", "source_off_axis_deg", "victim_off_axis_deg"
    assert [line[key] for key in keys] == pytest.approx([11.86, 45.41, 29.24], abs=0.01)


def test_rain_scatters_where_two_beams_of_the_example_cross(example):
    crossings = {one["id"]: one for one in example["h1"]["scatter"]}
    assert "h3" not in crossings  # those two meet at their shared site
    keys = "source_distance_km", "victim_distance_km", "angle_deg"
    assert [crossings["h4"][key] for key in keys] == pytest.approx([6.008, 8.760, 105.3], rel=0.001)
    levels_dbm = [crossings["h4"]["dbm_by_rain_rate"][rate] for rate in ("5", "25", "100")]
    assert levels_dbm == pytest.approx([-103.68, -99.37, -104.76], abs=0.05)


def test_a_hop_and_its_interferer_on_paper(plan):
    hop = plan()["a"]
    assert [hop["level_dbm"], hop["interference_dbm"]] == pytest.approx(
        [LEVEL_DBM, INTERFERENCE_DBM], abs=0.02
    )
    assert "interference" in hop["problems"]


@pytest.mark.parametrize(
    ("keys", "level_db", "interference_db"),
    [
        ("extra_loss_db = 3", -3, 0),
        ("feeder_loss_db = 2", -4, -2),
        ("feeder_loss_db = 2\nfar_feeder_loss_db = 0", -2, -2),
        ("far_gain_dbi = 40", 3, 0),
        ("gas_db_km = 1.0142", -10, 0),
        ("bandwidth_mhz = 14", 0, -3.01),
        ('polarization = "vertical"', 0, -(25 - 12.5 * math.log10(90))),
        ('polarization = "circular"', 0, 0),
        ("rejection = [[0, 7], [28, 30]]", 0, -7),
        ('antenna = "dish"', 0, 37 - 55 + 4.65),
        ('far_antenna = "dish"', 0, 0),
    ],
)
def test_each_key_moves_the_figures_as_on_paper(plan, keys, level_db, interference_db):
    hop = plan(
        with_a(keys) + "[antennas.dish]\npattern = [[0, 0], [60, 50], [120, 60], [180, 60]]"
    )["a"]
    expected = [LEVEL_DBM + level_db, INTERFERENCE_DBM + interference_db]
    assert [hop["level_dbm"], hop["interference_dbm"]] == pytest.approx(expected, abs=0.02)


def test_a_neighbouring_channel_counts_only_with_the_filters_curve(plan):
    alone = plan(with_a("frequency_ghz = 10.028"))["a"]
    assert (alone["interference_dbm"], alone["degradation_db"], alone["sources"]) == (None, 0, 0)
    hop = plan(with_a("frequency_ghz = 10.028\nrejection = [[0, 0], [56, 60]]"))["a"]
    assert hop["interference_dbm"] == pytest.approx(INTERFERENCE_DBM - 30, abs=0.02)


def test_a_data_sheets_threshold_comes_first(plan):
    assert plan(with_a("threshold_dbm = -70"))["a"]["margin_alone_db"] == pytest.approx(
        31.41, abs=0.02
    )


def test_an_obstacle_that_touches_the_line_of_sight_costs_6_db(plan):
    hop = plan(with_a(f"obstacle = {{ distance_km = 5, top_altitude_m = {50 - 25 / 17} }}"))["a"]
    assert [hop["clearance_m"], hop["level_dbm"]] == pytest.approx([0, LEVEL_DBM - 6.03], abs=0.02)
    assert "obstacle" in hop["problems"]


def test_a_transmitter_on_the_receivers_site_is_a_conflict_with_no_figure(plan):
    hop = plan(NETWORK + '[hops.back]\nfrom = "hub"\nto = "west"')["a"]
    assert (hop["conflicts"], hop["sources"]) == (["back"], 1)
    assert "conflict" in hop["problems"]


def test_another_height_on_the_same_mast_is_the_same_site(plan, new_site):
    top = "[sites.top]\nlatitude = 0.0\nlongitude = 0.0\nantenna_altitude_m = 70\n"
    hop = plan(NETWORK + top + '[hops.back]\nfrom = "top"\nto = "west"')["a"]
    assert (hop["conflicts"], hop["sources"]) == (["back"], 1)
    upward = NETWORK + top + '[hops.up]\nfrom = "hub"\nto = "top"'
    assert "hops.up.to: the hop is 0.00 km long" in new_site(upward).fail("plan")


def test_a_route_is_shown_by_its_name(new_site):
    assert "Coast" in new_site(NETWORK + '[routes.r]\nname = "Coast"\nhops = ["a"]').run("plan")


def test_a_proposed_hop_is_judged_as_victim_and_as_source(plan):
    found = plan(NETWORK + "proposed = true")
    lost_db = 10 * math.log10(1 + 10 ** ((INTERFERENCE_DBM + 94.50) / 10))
    assert found["b"]["degradation_db"] == pytest.approx(lost_db, abs=0.02)
    ((victim,),) = (one["victims"] for one in found["proposed"])
    assert (victim["id"], victim["lost_margin_db"]) == ("a", pytest.approx(lost_db, abs=0.02))


def test_a_route_adds_up_its_hops(plan):
    onward = (
        '[hops.c]\nfrom = "hub"\nto = "south"\nfrequency_ghz = 23\n[routes.r]\nhops = ["a", "c"]'
    )
    found = plan(NETWORK + onward)
    (route,) = found["routes"]
    total_pct = found["a"]["rain_outage_pct"] + found["c"]["rain_outage_pct"]
    assert (route["rain_outage_pct"], route["rain_outage_bound"]) == (
        pytest.approx(total_pct, rel=0.01),
        "at_most",
    )
    assert route["outage_target_pct"] == pytest.approx(20 * 1.2e-4, rel=0.001)


def test_without_a_rain_rate_there_is_no_rain_outage_and_a_note_says_so(plan):
    found = plan(NETWORK.replace("r001_mm_h = 42", ""))
    assert found["a"]["rain_outage_pct"] is None
    assert "Add `r001_mm_h`" in found["notes"][0]


def test_tables_csv_and_the_page_show_the_same_hop(new_site):
    site = new_site(with_a('name = "<West>"'))
    assert "<West>  west→hub" in site.run("plan")
    first, _ = csv.DictReader(io.StringIO(site.run("plan", "--csv")))
    assert (first["level_dbm"], first["interferers"]) == (str(LEVEL_DBM), "b")
    site.run("plan", "-o", site.folder / "plan.html")
    assert "<td>&lt;West&gt;</td>" in (site.folder / "plan.html").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NETWORK.replace('"west"\nto', '"wets"\nto'), "hops.a.from: there is no site `wets`. Did"),
        (NETWORK.replace("gain_dbi", "gain_db"), "defaults.gain_db: unknown key. Did you mean"),
        (NETWORK.replace("required_cn_db = 14", ""), "hops.a.threshold_dbm: required"),
        (NETWORK.replace("-0.089832", "-8.9832"), "km long. Check both sites' coordinates"),
        (NETWORK.replace("-0.089832", "0"), "the hop is 0.00 km long"),
        (with_a("frequency_ghz = 80"), "hops.a.gas_db_km: required outside 2 to 44 GHz"),
        (with_a("obstacle = { distance_km = 11, top_altitude_m = 0 }"), "hop's length, 10.00 km"),
        (NETWORK + '[routes.r]\nhops = ["a", "b"]', "`b` does not start where `a` ends"),
        (NETWORK + "[antennas.x]\npattern = [[0, 37], [180, -10]]", "dB under the peak"),
        ('[station]\nid = "x"', "there is no hop"),
    ],
)
def test_a_mistake_is_named_with_its_key(new_site, text, message):
    assert message in new_site(text).fail("plan")


STATION = """
[station]
id = "hub"
[gauges.g]
position_km = 1.0
[links.west]
kind = "terrestrial"
frequency_ghz = 10
polarization = "horizontal"
length_km = 10
"""


def test_a_misaligned_dish_stands_out_beside_its_plan(tmp_path, plan):
    site = Site(tmp_path, STATION)
    # The radio sends 5 dB less than planned, and the dish loses 8 dB more.
    times = (f"2024-06-01T{m // 60:02}:{m % 60:02}:00Z" for m in range(1440))
    rows = (f"{time},{LEVEL_DBM - 13 + 0.1 * (at % 3 - 1):.2f},15" for at, time in enumerate(times))
    site.take("\n".join(["time,west.level_dbm,west.tx_level_dbm", *rows]))
    found = plan(NETWORK + "frequency_ghz = 18", "--station", site.path)
    assert (found["a"]["link"], found["a"]["shortfall_db"]) == ("west", pytest.approx(8, abs=0.1))
    assert found["a"]["measured_deepest_fade_db"] == pytest.approx(
        LEVEL_DBM - 8 + 94.50 - 5.87, abs=0.1
    )
    assert "weaker than planned" in found["a"]["problems"]
    assert "link" not in found["b"]
    assert "too short a record" in found["notes"][0]


def test_a_link_is_not_paired_with_every_hop_that_is_like_it(tmp_path, plan):
    site = Site(tmp_path, STATION)
    site.take("time,west.level_dbm\n2024-06-01T00:00:00Z,-50\n2024-06-01T00:01:00Z,-51")
    found = plan(NETWORK, "--station", site.path)  # a and b have one channel and one length
    assert ["link" in found[hop] for hop in "ab"] == [False, False]
    assert "which link of the station measures a, b" in found["notes"][1]
    found = plan(with_a('link = "west"'), "--station", site.path)
    assert [found[hop].get("link") for hop in "ab"] == ["west", None]


def test_the_outage_uses_the_stations_rain(tmp_path, plan):
    site = Site(tmp_path, STATION)
    # 0.01 % of 80 days is 11.5 minutes, and 20 minutes had 90 mm/h.
    storm = [f"2024-06-10T12:{minute:02}:00Z,1.5" for minute in range(20)]
    tips = ["time,mm", "2024-06-01T00:00:00Z,0.1", *storm, "2024-08-20T00:00:00Z,0.1"]
    site.take("\n".join(tips), "--map mm=g.tip_mm")
    hop = plan(NETWORK, "--station", site.path)["a"]
    assert hop["r001_mm_h"] == pytest.approx(90)
    assert hop["rain_outage_pct"] == plan(NETWORK.replace("= 42", "= 90"))["a"]["rain_outage_pct"]


SHARED_TABLES = NETWORK.partition("[hops.a]")[0]


@pytest.mark.parametrize(
    "table",
    [
        b"id,from,to,polarization,power_dbm\na,west,hub,H,20.0\nb,south,hub,,\n",
        "Hops;;;\r\n\r\nID; From;To;Power dBm\r\na;west;hub;20,0\r\nb;south;hub;20\r\n;;;".encode(
            "utf-16"
        ),
    ],
)
def test_hops_come_from_a_spreadsheet_too(new_site, table):
    site = new_site(f'hops_csv = "hops.csv"\n{SHARED_TABLES}[hops.a]\nextra_loss_db = 3')
    site.write("hops.csv", table)
    hop, _ = json.loads(site.run("plan", "--json"))["hops"]
    expected = [LEVEL_DBM - 3, INTERFERENCE_DBM]
    assert [hop["level_dbm"], hop["interference_dbm"]] == pytest.approx(expected, abs=0.02)


def test_a_table_with_places_needs_no_other_file(new_site):
    site = new_site()
    places = [
        f"{end}_{key}"
        for end in ("from", "to")
        for key in ("latitude", "longitude", "antenna_altitude_m")
    ]
    radio = (
        "frequency_ghz,polarization,bandwidth_mhz,noise_figure_db,threshold_dbm,power_dbm,gain_dbi"
    )
    row = "Hop 1,West,007,0,-0.089832,50,0,0,50,10,v,28,5,-70,20,37"
    site.path = site.write("hops.csv", f"id,from,to,{','.join(places)},{radio}\n{row}")
    (hop,) = json.loads(site.run("plan", "--json"))["hops"]
    assert (hop["id"], hop["to"], hop["level_dbm"]) == ("Hop 1", "007", LEVEL_DBM)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a,west,hub", "needs a header row"),
        ("id,from,to\na,west,hub\na,south,hub", "line 3: give it an `id` that no other hop has"),
        ("id,from,to,power_dbm\na,west,hub,20,5", "line 2: it has more cells than the header"),
        ("id,from,to,power_dbm\na,west,hub,20 dBm", "hops.a.power_dbm: must be a number"),
        ("id,from,to,power\na,west,hub,20", "Did you mean `power_dbm`?"),
        ("id,from,to,to_latitude\na,west,hub,1", "sites.hub.latitude: hops.csv gives another"),
    ],
)
def test_a_mistake_in_the_spreadsheet_is_named(new_site, table, message):
    site = new_site(f'hops_csv = "hops.csv"\n{SHARED_TABLES}')
    site.write("hops.csv", table)
    assert message in site.fail("plan")


def test_the_shipped_examples_proposed_hop_harms_only_by_rain_scatter(plan):
    found = plan((Path(__file__).parents[2] / "config" / "network.toml").read_text("utf-8"))
    (proposed,) = found["proposed"]  # its path crosses that of h18, on the same channel
    assert (proposed["victims"], [one["id"] for one in proposed["scatter"]]) == ([], ["h18"])
