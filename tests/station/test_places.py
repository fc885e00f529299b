"""On the equator, 0.01° of longitude is 1.113 km, and 0.01° of latitude is 1.106 km."""

import pytest

from rainfade.errors import RainfadeError
from rainfade.station import load_station
from rainfade.station.geometry import links_sharing_path

SITE = '[station]\nid = "s"\nlatitude = 0\nlongitude = 0\n'
GAUGES = """
[gauges.placed]
position_km = 3
[gauges.beside]
latitude = 0.01
longitude = 1.025
[gauges.beyond]
latitude = 0
longitude = 1.11
[gauges.away]
latitude = 0.02
longitude = 1.05
[gauges.home]
latitude = 0
longitude = 0.05
"""
EAST = "latitude = 0\nlongitude = 1.0\nfar_latitude = 0\nfar_longitude = 1.1\n"
BACK = "latitude = 0\nlongitude = 1.1\nfar_latitude = 0\nfar_longitude = 1.0\n"
FROM_STATION = "far_latitude = 0\nfar_longitude = 0.1\n"


def link(name, keys):
    radio = 'kind = "terrestrial"\nfrequency_ghz = 18\npolarization = "vertical"'
    return f"[links.{name}]\n{radio}\n{keys}\n"


@pytest.fixture
def load(tmp_path):
    def run(*tables):
        (tmp_path / "s.toml").write_text("".join([SITE, GAUGES, *tables]))
        return load_station(tmp_path / "s.toml")

    return run


@pytest.mark.parametrize(
    ("keys", "length_km", "gauges"),
    [
        (EAST, 11.132, {"beside": 2.783, "beyond": 11.132}),
        (BACK, 11.132, {"beyond": 0, "beside": 8.349}),
        (EAST + "length_km = 20", 20, {"beside": 5, "beyond": 20}),
        (
            EAST + "gauge_distance_km = 2.3",
            11.132,
            {"beside": 2.783, "away": 5.566, "beyond": 11.132},
        ),
        (EAST + "gauge_distance_km = 1", 11.132, {}),
        (EAST + 'gauges = ["away", "placed"]', 11.132, {"placed": 3, "away": 5.566}),
        (FROM_STATION, 11.132, {"placed": 3, "home": 5.566}),
        (FROM_STATION + "length_km = 11", 11, {"placed": 3}),  # as station files always meant it
    ],
)
def test_a_link_takes_the_gauges_that_it_passes(load, keys, length_km, gauges):
    station = load(link("a", keys))
    settings = station.links["a"].latest
    found = station.gauges_along(settings, 0)
    assert settings.length_km == length_km
    assert (list(found), found) == (list(gauges), pytest.approx(gauges, abs=0.002))


def test_the_length_follows_an_end_that_moves(load):
    station = load(link("a", EAST), "[[links.a.changes]]\nfrom = 2020-01-01\nfar_longitude = 1.05")
    assert [period.settings.length_km for period in station.links["a"].periods] == [11.132, 5.566]


def test_links_anywhere_are_compared_only_on_their_own_path(load):
    located = link("a", EAST), link("b", BACK), link("c", FROM_STATION)
    station = load(*located, link("d", "length_km = 11.132"), link("e", "length_km = 2"))
    sharing = {"a": {"b": True}, "b": {"a": True}, "c": {}, "d": {"e": False}, "e": {"d": False}}
    assert links_sharing_path(station, 0) == sharing


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            "latitude = 0\nlongitude = 1",
            "length_km: required .* or give the coordinates of both ends",
        ),
        ("latitude = 0\nlength_km = 3", "longitude: required beside `latitude`"),
        (EAST.replace("1.1", "11"), "length_km: the two ends are 1,112 km apart"),
        (EAST.replace("1.1", "1.0"), "length_km: the two ends are 0 km apart"),
    ],
)
def test_mistaken_ends_are_named(load, keys, message):
    with pytest.raises(RainfadeError, match=message):
        load(link("a", keys))
