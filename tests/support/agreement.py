"""Compares the archive with what the servers hold, minute by minute and field by field."""

from rainfade.archive import Archive
from rainfade.series.flags import flag_words
from rainfade.series.quantities import QUANTITIES, bare_id
from rainfade.series.times import parse_minute


def stored_minutes(archive, owner, kind):
    names = ["revision", *(quantity.name for quantity in QUANTITIES[kind])]
    start, end = archive.minutes.span(owner)
    columns = archive.minutes.read(owner, names, start, end)
    rows = zip(*(columns[name].tolist() for name in names), strict=True)
    minutes = {
        start + n: dict(zip(names, row, strict=True)) for n, row in enumerate(rows) if row[0]
    }
    return {m: _known({**row, "flags": flag_words(row["flags"])}) for m, row in minutes.items()}


def disagreements(station, influxdb, subscriber):
    """Return how many points were compared, and a line for each that differs."""
    compared, found = 0, []
    with Archive(station.archive) as archive:
        for owner, kind in archive.minutes.owners().items():
            stored = stored_minutes(archive, owner, kind)
            copies = {
                "InfluxDB": {p["time"] // 60: p for p in influxdb.points(kind, bare_id(owner))}
            }
            if kind != "device":
                copies["MQTT"] = {parse_minute(t): p for t, p in subscriber.minutes(owner).items()}
            names = {"revision", *(quantity.name for quantity in QUANTITIES[kind])}
            compared += len(stored)
            for sink, copy in copies.items():
                for minute in sorted(stored.keys() | copy.keys()):
                    theirs = {k: v for k, v in _known(copy.get(minute, {})).items() if k in names}
                    if theirs != stored.get(minute):
                        found.append(f"{sink} {owner} {minute}: {theirs} != {stored.get(minute)}")
    return compared, found


def _known(fields):
    return {
        name: value for name, value in fields.items() if value not in (None, "") and value == value
    }
