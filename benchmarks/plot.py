"""The dashboard's chart of a year, over HTTP, beside a plain read of the same minutes."""

import json
import sys
import time
from urllib.request import urlopen

from benchmarks.harness import Figure, in_turns, started, within
from benchmarks.workshop import end_of
from rainfade.archive import Archive
from rainfade.series.times import DAY_MINUTES, iso_minute
from rainfade.station import Station
from tests.support.servers import wait_until

_RUNS = 7
_DAYS = 365
_OF_LINK = ("attenuation_db", "modelled_attenuation_db", "level_dbm", "baseline_dbm")


def run(workshop, folder):
    station, log = workshop.derived(_DAYS), folder / "serve.log"
    series = _history_view(station)
    end = end_of(station)
    starts = iter(range(end - _DAYS * DAY_MINUTES, end))  # each differs, so no answer is reused
    with started(log, sys.executable, "-m", "rainfade", "serve", station.path, "--port", 0):
        wait_until(lambda: "Ctrl-C" in log.read_text(), "the server")
        url = log.read_text().split()[0]
        ours, plain = in_turns(
            _RUNS,
            lambda: _plot_s(url, series, next(starts), end),
            lambda: _read_s(station, series, end),
        )
    taken, read = Figure(ours, "s"), Figure(plain, "s")
    row = within(0.5, f"A one-year plot of {len(series)} series", taken)
    yield row._replace(beside=f"reading their minutes: {read}", ratio=taken / read)


def _history_view(station: Station) -> list[str]:
    return [
        "h11.path_rain_rate_mm_h",
        *(f"{gauge}.rain_rate_mm_h" for gauge in station.gauges),
        *(f"{link}.{quantity}" for link in station.links for quantity in _OF_LINK),
    ]


def _plot_s(url: str, series: list[str], start: int, end: int) -> float:
    query = f"series={','.join(series)}&from={iso_minute(start)}&to={iso_minute(end)}&points=1500"
    began_s = time.perf_counter()
    with urlopen(f"{url}/api/v1/plot?{query}") as response:
        body = response.read()
    taken_s = time.perf_counter() - began_s
    peaks = [each["high"] for each in json.loads(body)["series"].values()]
    assert len(peaks) == len(series)
    assert all(sum(peak is not None for peak in each) > 1400 for each in peaks)
    return taken_s


def _read_s(station: Station, series: list[str], end: int) -> float:
    began_s = time.perf_counter()
    with Archive(station.archive) as archive:
        for owner, quantity in (name.split(".") for name in series):
            archive.minutes.read(owner, [quantity], end - _DAYS * DAY_MINUTES, end)
    return time.perf_counter() - began_s
