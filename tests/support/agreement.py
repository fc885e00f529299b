"""Compares the archive with what the servers hold, minute by minute and field by field.

A server with one point a revision is read through the query that the manual gives for it.
"""

import re
from contextlib import suppress
from pathlib import Path

from rainfade.archive import Archive
from rainfade.series.flags import flag_words
from rainfade.series.quantities import QUANTITIES, bare_id
from rainfade.series.times import DAY_MINUTES, parse_minute
from tests.support.influxdb3 import InfluxDB3
from tests.support.servers import Subscriber, VictoriaMetrics, wait_until

_MANUAL = Path(__file__).parents[2] / "docs" / "influxdb.md"


def stored_minutes(archive, owner, kind):
    """Return every minute that has a revision, blank ones too, without its missing values."""
    minutes, names = {}, _names(kind)
    for day in archive.minutes.days(owner):
        start = day * DAY_MINUTES
        columns = archive.minutes.read(owner, names, start, start + DAY_MINUTES)
        for n in columns["revision"].nonzero()[0].tolist():
            row = {name: columns[name][n].item() for name in names}
            minutes[start + n] = _known({**row, "flags": flag_words(row["flags"])}, kind)
    return minutes


def held_minutes(server, owner, kind):
    """Return the same of a server, or of an MQTT subscriber."""
    if isinstance(server, Subscriber):
        topic = f"devices/{bare_id(owner)}" if kind == "device" else owner
        held = {parse_minute(start): row for start, row in server.minutes(topic).items()}
    elif isinstance(server, VictoriaMetrics):
        held = _from_victoria_metrics(server, bare_id(owner), kind)
    elif isinstance(server, InfluxDB3):
        query = _documented("sql", kind).replace("2027-06-01", "2000-01-01")
        rows = server.sql(query.replace("2027-06-02", "2100-01-01"))
        held = {row["time"] // 60: row for row in rows if row["id"] == bare_id(owner)}
    else:
        held = {point["time"] // 60: point for point in server.points(kind, bare_id(owner))}
    return {minute: _known(row, kind) for minute, row in held.items()}


def differences(archive_path, server):
    """Return a line for each minute in which a server differs from the archive."""

    def compare():
        found = []
        for (owner, kind), stored in archived.items():
            held = held_minutes(server, owner, kind)
            found += [
                f"{type(server).__name__} {owner} {m}: {held.get(m)} != {stored.get(m)}"
                for m in sorted(stored.keys() | held.keys())
                if held.get(m) != stored.get(m)
            ]
        return found

    with Archive(archive_path) as archive:
        archived = {key: stored_minutes(archive, *key) for key in archive.minutes.owners().items()}
    if isinstance(server, VictoriaMetrics):  # new samples take seconds to show
        with suppress(TimeoutError):
            wait_until(lambda: not compare(), timeout_s=30)
            return []
    return compare()


def disagreements(station, *servers):
    """Return how many points were compared, and a line for each that differs."""
    with Archive(station.archive) as archive:
        owners = archive.minutes.owners().items()
        compared = sum(len(stored_minutes(archive, owner, kind)) for owner, kind in owners)
    return compared, [line for each in servers for line in differences(station.archive, each)]


def _from_victoria_metrics(server, id_, kind):
    held = {}
    times_s = [time_s for time_s, _ in server.samples(f"{kind}_revisions", "revision", id_)]
    query = _documented("promql", kind).replace("max by (station, id", "max by (flags, station, id")
    for name in _names(kind) if times_s else []:
        for series in server.query(query.replace("rain_mm", name), times_s[0], times_s[-1]):
            for time_s, text in series["values"] if series["metric"]["id"] == id_ else []:
                row = held.setdefault(time_s // 60, {"flags": series["metric"].get("flags")})
                row[name] = round(float(text), 9)  # it returns decimals, give or take a bit
    return held


def _documented(language, kind):
    (query,) = re.findall(f"```{language}\n(.*?)```", _MANUAL.read_text("utf-8"), re.DOTALL)
    return query.replace("gauge_", f"{kind}_")


def _names(kind):
    return ["revision", *(quantity.name for quantity in QUANTITIES[kind])]


def _known(row, kind):
    values = {name: row.get(name) for name in _names(kind)}
    return {name: x for name, x in values.items() if x not in (None, "") and x == x}
