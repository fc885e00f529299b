"""The daily summary: rain, the deepest fades, and how much was recorded."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from rainfade.archive import Archive
from rainfade.common.words import counted
from rainfade.publish.notices.wording import Notice, local_time
from rainfade.series.columns import Columns, has
from rainfade.series.flags import Flag
from rainfade.series.times import minute_of
from rainfade.station import Station

_MAX_OWNERS = 50
_VALUES = {"gauge": ["rain_mm"], "link": ["attenuation_db"]}


def summary_ends(at: time, zone: str, now: int, count: int) -> list[int]:
    """Return the last minutes up to `now` at which a summary fell due, the oldest first."""
    today = datetime.fromtimestamp(now * 60, ZoneInfo(zone))
    days = [today.date() - timedelta(days=back) for back in range(count, -1, -1)]
    ends = [minute_of(datetime.combine(day, at, today.tzinfo)) for day in days]
    return [end for end in ends if end <= now][-count:]


def summary_notice(station: Station, archive: Archive, start: int, end: int, alarms: int) -> Notice:
    """Sum up a span. `alarms` is how many are raised now."""
    lines = [f"From {local_time(station, start * 60)} to {local_time(station, end * 60)}.", ""]
    kinds = station.kinds()
    for owner, kind in list(kinds.items())[:_MAX_OWNERS]:
        columns = archive.minutes.read(owner, ["flags", *_VALUES.get(kind, [])], start, end)
        facts = _rain(columns) if kind == "gauge" else ""
        facts += _fade(station, start, columns) if kind == "link" else ""
        # An unlocked receiver has no level, but its minute is data.
        lacking = has(columns["flags"], Flag.MISSING) & ~has(columns["flags"], Flag.UNLOCKED)
        share = 1000 * int((~lacking).sum()) // (end - start) / 10  # never rounded up to 100
        lines.append(f"{owner}: {facts}{share:g}% of the minutes recorded")
    if len(kinds) > _MAX_OWNERS:
        lines.append(f"And {len(kinds) - _MAX_OWNERS} more.")
    lines += ["", f"{counted(alarms, 'alarm')} raised now." if alarms else "No alarm is raised."]
    return Notice(f"{station.id}: daily summary", "\n".join(lines), "info")


def _rain(columns: Columns) -> str:
    flags = columns["flags"]
    rain_mm = columns["rain_mm"][~has(flags, Flag.MARKED)]
    if np.isnan(rain_mm).all():
        return ""
    at_least = "at least " if has(flags, Flag.MISSING | Flag.LOWER_BOUND).any() else ""
    earlier = " (some may be from before)" if has(flags, Flag.GAP).any() else ""
    return f"{at_least}{np.nansum(rain_mm):.1f} mm of rain{earlier}, "


def _fade(station: Station, start: int, columns: Columns) -> str:
    marked = has(columns["flags"], Flag.MARKED)
    fade_db = np.where(marked, np.nan, columns["attenuation_db"])
    if np.isnan(fade_db).all():
        return ""
    deepest = int(np.nanargmax(fade_db))
    lost = has(columns["flags"][~marked], Flag.UNLOCKED | Flag.FLOOR).any()
    when = local_time(station, (start + deepest) * 60).split()[1]
    return f"deepest fade {'at least ' if lost else ''}{fade_db[deepest]:.1f} dB at {when}, "
