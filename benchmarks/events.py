"""`rainfade events` for a network, and for one with four times the links."""

import json

import numpy as np

from benchmarks.harness import Figure, at_most, in_turns, measure
from benchmarks.workshop import station_in
from rainfade.archive import Archive
from rainfade.series.times import DAY_MINUTES, parse_minute

_LINKS = 60
_DAYS = 11
_FADES = 50  # on each link, about as many as a real one has in that time
_RUNS = 3


def run(workshop, folder):
    paths = [_network(folder / str(count), count) for count in (4 * _LINKS, _LINKS)]
    ways = [lambda path=path: measure("-m", "rainfade", "events", path, "--json") for path in paths]
    many, few = in_turns(_RUNS, *ways)
    assert len(json.loads(many[0].output)) == 4 * len(json.loads(few[0].output)) > 0
    many_s, few_s = (Figure([usage.cpu_s for usage in runs], "s") for runs in (many, few))
    work = f"`rainfade events` over {_DAYS} days of {4 * _LINKS} links, two on each path"
    yield at_most(5, work, many_s, f"{_LINKS} links", few_s)


def _network(folder, count):
    text = '[station]\nid = "network"\n'
    for link in range(count):
        text += (
            f'[links.n{link}]\nkind = "terrestrial"\npolarization = "vertical"\n'
            f"frequency_ghz = {18 + 20 * (link % 2)}\n"
            f"latitude = {50 + link // 2 / 50}\nlongitude = 20\n"
            f"far_latitude = {50 + link // 2 / 50}\nfar_longitude = 20.1\n"
        )
    folder.mkdir()
    station, minutes = station_in(folder, text), _DAYS * DAY_MINUTES
    random = np.random.default_rng(1)
    with Archive(station.archive, create=True) as archive:
        for link in station.links:
            depth_db = random.normal(0, 0.2, minutes)
            for start in range(100, 100 + 300 * _FADES, 300):
                depth_db[start : start + 60] += random.uniform(3, 15) * np.hanning(60)
            columns = {"attenuation_db": depth_db.round(3), "flags": np.zeros(minutes, int)}
            archive.minutes.write(link, "link", parse_minute("2027-07-01"), columns)
    return station.path
