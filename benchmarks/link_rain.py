"""Score rain from real links, beside pycomlink, and print the tables of docs/link-rain.md."""

import argparse
import csv
import json
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from click.testing import CliRunner

from rainfade.analysis.link_rain import calibrate
from rainfade.archive import Archive
from rainfade.cli import main as rainfade
from rainfade.derive.link import LEVEL_COLUMNS
from rainfade.derive.link.baseline import GaugeWetness, Levels, find_baseline
from rainfade.series.columns import has
from rainfade.series.flags import DEEP
from rainfade.series.times import parse_minute
from rainfade.station import load_station

GAUGED = ("openmrg_10032", "openmrg_10033", "openrainer_347")
PEER_SETTINGS = {
    "none": "no wet antenna",
    "neural": "neural wet/dry test",
    "leijnse": "Leijnse's wet antenna",
    "pastorek": "Pastorek's wet antenna",
}
_SERIES = (*LEVEL_COLUMNS, "attenuation_db", "link_rain_rate_mm_h", "path_rain_rate_mm_h")
_LIVE_MINUTES = 200  # of each link, evenly spread: to derive every minute live would take hours


class Score(NamedTuple):
    """Hourly sums against a reference. An hour is wet from 0.1 mm, and light under 1 mm."""

    r: float
    abs_bias: float
    mcc: float
    dry_rain: float
    light_missed: float
    bias: float
    cover: float


def hourly_mm(rate_mm_h):
    """Return each hour's rain, if half of its minutes have a rate."""
    hours = rate_mm_h.reshape(-1, 60)
    count = np.isfinite(hours).sum(axis=1)
    return np.nansum(hours, axis=1) / np.where(count >= 30, count, np.nan)


def score(rate_mm_h, reference_mm):
    ours = hourly_mm(rate_mm_h)
    both = np.isfinite(ours + reference_mm)
    ours, theirs = ours[both], reference_mm[both]
    wet, truly_wet = ours >= 0.1, theirs >= 0.1
    bias = ours.sum() / theirs.sum() - 1
    return Score(
        r=np.corrcoef(ours, theirs)[0, 1],
        abs_bias=abs(bias),
        mcc=np.corrcoef(wet, truly_wet)[0, 1],
        dry_rain=ours[~truly_wet].sum() / theirs.sum(),
        light_missed=(~wet[truly_wet & (theirs < 1)]).mean(),
        bias=bias,
        cover=both.sum() / np.isfinite(reference_mm).sum(),
    )


def median_and_worst_tenth(scores):
    table = np.array(list(scores))
    low, median, high = (Score(*np.percentile(table, each, axis=0)) for each in (10, 50, 90))
    return median, high._replace(r=low.r, mcc=low.mcc, cover=low.cover)


def r2(attenuation_db, rain_mm_h, interval_min):
    """Average both series to the gauges' interval, and correlate them."""
    known = np.isfinite(attenuation_db + rain_mm_h)
    group = np.flatnonzero(known) // interval_min
    count = np.bincount(group)
    sums = (np.bincount(group, each[known]) for each in (attenuation_db, rain_mm_h))
    return np.corrcoef(*(each[count > 0] / count[count > 0] for each in sums))[0, 1] ** 2


def live_rms_db(link, minutes=_LIVE_MINUTES):
    """Return how far the baseline that a minute first gets lies from its settled one."""
    rain_mm_h = link["gauges_mm_h"]
    series = (*(link[name] for name in LEVEL_COLUMNS[:3]), rain_mm_h)
    clear = ~has(link["flags"], DEEP)

    def baseline_dbm(now):
        end = -(-now // 60) * 60
        hours = slice(max(end - 7 * 1440, 0) if now < len(clear) else 0, end)
        past = np.arange(hours.start, end) < now
        *levels, rate = (np.where(past, each[hours], np.nan) for each in series)
        gauges = GaugeWetness(rate > 0, rate >= 0)
        return find_baseline(Levels(*levels, clear[hours]), gauges).baseline_dbm[past]

    settled_dbm, measured = baseline_dbm(len(clear)), np.flatnonzero(link["attenuation_db"] < 1e3)
    chosen = measured[:: len(measured) // minutes]
    return np.sqrt(np.nanmean([(baseline_dbm(m + 1)[-1] - settled_dbm[m]) ** 2 for m in chosen]))


class Site:
    """A copy of a record's station, into which its files are imported."""

    def __init__(self, source, scratch, more_keys=""):
        (scratch / source.name).mkdir()
        self.source = source
        self.path = shutil.copyfile(source / "station.toml", scratch / source.name / "station.toml")
        self.path.write_text(f"{self.path.read_text()}\n{more_keys}")
        self.station, self._span = load_station(self.path), None

    def take_in(self, name, *options):
        arguments = ["import", str(self.path), str(self.source / name), *options]
        result = CliRunner().invoke(rainfade, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output

    def links(self, span=None):
        """Return the series of each link and the wettest of its gauges, over the same hours."""
        with Archive(self.station.archive) as archive:
            start, end = self._span = span or self._span or archive.minutes.span()
            span, read = (start - start % 60, end + -end % 60), archive.minutes.read
            rates = [read(g, ["rain_rate_mm_h"], *span) for g in self.station.gauges]
            wettest = np.full(span[1] - span[0], np.nan)
            for each in rates:
                wettest = np.fmax(wettest, each["rain_rate_mm_h"])
            return {
                name: read(name, _SERIES, *span) | {"gauges_mm_h": wettest}
                for name in self.station.links
            }


def network(data, scratch):
    """Return each link's series and its score against radar, in the order of the station file."""
    site = Site(data / "network", scratch)
    site.take_in("levels.csv.gz")
    with (site.source / "radar_hourly.csv").open() as file:
        rows = list(csv.DictReader(file))
    start = parse_minute(rows[0]["hour_start"])
    links = site.links((start, start + 60 * len(rows)))
    radar_mm = {name: np.array([float(row[name] or "nan") for row in rows]) for name in links}
    return links, {n: score(links[n]["link_rain_rate_mm_h"], radar_mm[n]) for n in links}


def gauged(data, scratch, name):
    """Return a link's site, and its series without its gauges and with them."""
    site = Site(data / "links" / name, scratch)
    maps = ("--map=rsl_dbm=link.level_dbm", "--map=tsl_dbm=link.tx_level_dbm")
    site.take_in("levels.csv", *maps)
    alone = site.links()["link"]
    site.take_in("gauges.csv", *(f"--map={g}={g}.rain_mm" for g in site.station.gauges))
    return site, alone, site.links()["link"]


def downlink(data, scratch, name):
    """Return a downlink's series without its gauge and with it."""
    site = Site(data / "satellite" / name, scratch, 'level_is = "es/n0"' * (name == "esno"))
    site.take_in("levels.csv.gz")
    alone = site.links()["link"]
    site.take_in("gauge.csv.gz")
    return alone, site.links()["link"]


def total_error(link):
    pairs = np.array([link["link_rain_rate_mm_h"], link["path_rain_rate_mm_h"]])
    link_mm, gauges_mm = pairs[:, np.isfinite(pairs).all(axis=0)].sum(axis=1)
    return link_mm / gauges_mm - 1


def fade_kept(alone, watched):
    """Return the share of the attenuation in the gauge's wet minutes that is found without it."""
    wet = watched["gauges_mm_h"] > 0
    return np.nansum(alone["attenuation_db"][wet]) / np.nansum(watched["attenuation_db"][wet])


def _table(*rows):
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    print(lines[0], "|---" * len(rows[0]) + "|", *lines[1:], "", sep="\n")


def _cells(median, worst):
    return [
        f"{a:.3f} / {b:.2f}" if key in ("r", "mcc") else f"{100 * a:.0f} / {100 * b:.0f}"
        for key in Score._fields[:5]
        for a, b in [(median[key], worst[key])]
    ]


def _print_network(data, scratch):
    links, scores = network(data, scratch)
    ours, peer = list(scores.values()), json.loads((data / "network/pycomlink.json").read_text())
    groups = {
        "all 60": ours,
        "the 30 that chose the constants": ours[::2],
        "the other 30": ours[1::2],
    }
    _table(
        ["Chain", "r", "Absolute bias, %", "MCC", "Dry rain, %", "Light missed, %"],
        *(
            [f"rainfade, {name}", *_cells(*(s._asdict() for s in median_and_worst_tenth(group)))]
            for name, group in groups.items()
        ),
        *(
            [f"pycomlink, {name}", *_cells(peer[key]["median"], peer[key]["worst_tenth"])]
            for key, name in PEER_SETTINGS.items()
        ),
    )
    worst = sorted(
        scores, key=lambda name: scores[name].r + scores[name].mcc - scores[name].abs_bias
    )
    live_db = sorted(live_rms_db(link) for link in links.values())
    print(f"Median bias {np.median([each.bias for each in ours]):+.0%}.", end=" ")
    print(f"Least cover {min(each.cover for each in ours):.1%}. Worst: {', '.join(worst[:5])}.")
    print(f"Live RMS: median {np.median(live_db):.2f} dB; highest {np.round(live_db[-4:], 2)}.\n")


def _print_gauged(data, scratch):
    rows = []
    for name in GAUGED:
        site, alone, link = gauged(data, scratch, name)
        reference = json.loads((site.source / "reference.json").read_text())
        with Archive(site.station.archive) as archive:
            fit = calibrate(site.station, archive)["links"]["link"]
        squares = [
            r2(each["attenuation_db"], link["path_rain_rate_mm_h"], reference["gauge_interval_min"])
            for each in (link, alone)
        ]
        rows.append(
            [
                name,
                f"{100 * total_error(link):+.0f}",
                f"{fit['halves'][1]['error_after_pct']:+.0f}",
                *(
                    f"{each:.3f}"
                    for each in (*squares, reference["r2"]["pycomlink_best_threshold"])
                ),
                f"{live_rms_db(link):.2f}",
            ]
        )
    heads = ("Total, %", "Calibrated, %", "r2", "r2, no gauges", "r2, pycomlink", "Live RMS, dB")
    _table(["Record", *heads], *rows)


def _print_downlinks(data, scratch):
    rows = []
    for name in ("genoa_85cm", "esno"):
        alone, link = downlink(data, scratch, name)
        found = score(alone["link_rain_rate_mm_h"], hourly_mm(link["gauges_mm_h"]))
        percents = (f"{100 * each:+.0f}" for each in (found.bias, total_error(link)))
        kept, live = f"{100 * fade_kept(alone, link):.0f}", f"{live_rms_db(alone):.2f}"
        rows.append([name, f"{found.r:.2f}", f"{found.mcc:.2f}", kept, *percents, live])
    heads = ("r", "MCC", "Fade kept, %", "Total, %", "Total with the gauge, %", "Live RMS, dB")
    _table(["Record", *heads], *rows)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.link_rain", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with network/, links/ and satellite/")
    data = parser.parse_args().data
    if absent := [n for n in ("network", "links", "satellite") if not (data / n).is_dir()]:
        parser.error(f"{data} has no folder {absent[0]}. The records are not part of the project")
    with tempfile.TemporaryDirectory(prefix="rainfade-bench-") as scratch:
        for part in (_print_network, _print_gauged, _print_downlinks):
            part(data, Path(scratch))


if __name__ == "__main__":
    main()
