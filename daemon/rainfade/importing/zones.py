"""A logger's clock: its time zone, and how wrong it ran."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from rainfade.errors import RainfadeError
from rainfade.importing.remarks import Remarks, line_list, quoted
from rainfade.importing.stamps import tidy
from rainfade.propagation.arrays import Bools, Ints
from rainfade.propagation.events import runs
from rainfade.series.times import DAY_MS

_OFFSET = r"([+-]) ?(\d\d?)(?::?([0-5]\d)|[.,](\d\d?))?(?!\d)"
_IN_HEADER = re.compile(rf"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:{_OFFSET})?")
_ZONE_NAME = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+)+")
_SUMMER_TIME = re.compile(r"daylight|summer|dst|bst")
_UNITS_S = {"d": 86_400, "h": 3600, "min": 60, "m": 60, "s": 1}
_AMOUNT = r"(\d{1,10}(?:\.\d{1,9})?) ?(d|h|min|m|s) ?"


def parse_zone(text: str) -> tzinfo:
    """Read a name such as `Europe/Warsaw`, or a fixed offset such as `+01:00`."""
    fixed = re.fullmatch(rf"(?:utc|gmt|z)? ?(?:{_OFFSET})?", tidy(text))
    zone = _fixed(fixed) if fixed and text.strip() else _named(text.strip())
    if zone is None:
        raise RainfadeError(
            f"--timezone {quoted(text)} is not known. Give a name such as Europe/Warsaw, "
            "or an offset such as +01:00."
        )
    return zone


def zone_in(labels: Iterable[str]) -> tzinfo | None:
    """Return the zone that a header states, if it states just one."""
    text = " ".join(labels)
    named = {zone for name in _ZONE_NAME.findall(text) if (zone := _named(name))}
    matches = list(_IN_HEADER.finditer(tidy(text)))
    offsets = [match for match in matches if match[1]] or matches
    fixed = set() if _SUMMER_TIME.search(tidy(text)) else set(map(_fixed, offsets))
    zones = named or fixed
    return zones.pop() if len(zones) == 1 else None


def _fixed(match: re.Match[str]) -> tzinfo | None:
    sign, hours, minutes, fraction = match.groups()
    offset = timedelta(hours=float(f"{hours or 0}.{fraction or 0}"), minutes=int(minutes or 0))
    return timezone(-offset if sign == "-" else offset) if offset <= timedelta(hours=14) else None


def _named(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def to_utc_ms(local_ms: Ints, lines: Ints, zone: tzinfo, remarks: Remarks) -> Ints:
    """Convert times in the order written.

    When summer time ends, an hour comes twice, and the order of rows tells which is meant:
    of 02:00, 02:30, 02:00, 02:30, the last two are in winter time.
    """
    if isinstance(zone, timezone):
        return local_ms - zone.utcoffset(None) // timedelta(milliseconds=1)
    before_ms, after_ms = _offsets_ms(local_ms, zone)
    skipped = before_ms < after_ms
    if skipped.any():  # but a row may bear the very instant of the change, as a daily one can
        on_edge = np.equal(*_offsets_ms(local_ms[skipped] - 1, zone))
        twice = np.isin((local_ms - before_ms)[skipped], (local_ms - before_ms)[~skipped])
        skipped[skipped] = twice | ~on_edge
    if skipped.any():
        standard = _wall(int(local_ms[skipped][0])).replace(tzinfo=zone).strftime("%z")
        raise RainfadeError(
            f"{line_list(lines[skipped])}: clocks in {zone} skipped that hour, so the logger did "
            f"not follow summer time. Give its fixed offset, such as --timezone={standard}."
        )
    second_pass = np.zeros(len(local_ms), bool)
    undecided: list[int] = []
    for start, end in _repeated_hours(local_ms, before_ms > after_ms):
        steps_ms = np.diff(local_ms[start:end])
        turns = np.flatnonzero(steps_ms < 0 if (steps_ms < 0).any() else steps_ms == 0)
        if len(turns) == 1 or (steps_ms < 0).any():
            second_pass[start + int(steps_ms.argmin()) + 1 : end] = True
        if len(turns) != 1:
            undecided += lines[start:end].tolist()
    if undecided:
        remarks.notes.append(
            f"The hour of {line_list(undecided)} came twice in {zone}, and the order of rows does "
            "not say which is meant. They are kept, and may be an hour early. If the logger "
            "ignores summer time, give its fixed offset as --timezone."
        )
    return local_ms - np.where(second_pass, after_ms, before_ms)


def _repeated_hours(local_ms: Ints, repeated: Bools) -> Iterable[tuple[int, int]]:
    for start, end in zip(*runs(repeated), strict=True):
        other_year = np.flatnonzero(np.abs(np.diff(local_ms[start:end])) > DAY_MS) + start + 1
        yield from zip([start, *other_year], [*other_year, end], strict=True)


def _wall(local_ms: int) -> datetime:
    return datetime.fromtimestamp(local_ms / 1000, UTC)


def _offsets_ms(local_ms: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """Return each time's offset by the rule before a change of clocks, and by the one after."""

    def offsets(times_ms: Ints, fold: int) -> Ints:
        distinct, places = np.unique(times_ms, return_inverse=True)
        walls = (_wall(time_ms).replace(tzinfo=zone, fold=fold) for time_ms in distinct.tolist())
        found = [(wall.utcoffset() or timedelta()) // timedelta(milliseconds=1) for wall in walls]
        return np.array(found, np.int64)[places]

    midnight_ms = local_ms - local_ms % DAY_MS
    before_ms = offsets(midnight_ms, 0)
    after_ms = before_ms.copy()
    changing = before_ms != offsets(midnight_ms + DAY_MS, 1)
    minutes_ms = local_ms[changing] - local_ms[changing] % 60_000
    before_ms[changing], after_ms[changing] = offsets(minutes_ms, 0), offsets(minutes_ms, 1)
    return before_ms, after_ms


def parse_duration_ms(text: str, option: str) -> int:
    """Read `90s`, `-1h30min`, `+00:01:30` or a number of seconds."""
    sign, body = (-1, text.strip()[1:]) if text.strip().startswith("-") else (1, text.strip("+ "))
    if clock := re.fullmatch(r"(\d{1,3}):([0-5]\d):([0-5]\d)", body):
        body = "{}h{}m{}s".format(*clock.groups())
    body = f"{body}s" if body.replace(".", "", 1).isdigit() else body.lower()
    if not re.fullmatch(f"(?:{_AMOUNT}){{1,4}}", body):
        raise RainfadeError(
            f"{option} {quoted(text)} is no duration. Write it like 90s or 1h30min."
        )
    seconds = sum(float(amount) * _UNITS_S[unit] for amount, unit in re.findall(_AMOUNT, body))
    return sign * round(seconds * 1000)


def clock_correction_ms(offsets: Sequence[str], time_ms: Ints, zone: tzinfo) -> Ints:
    """Return what to add to each time: a constant, or a line through the known points."""
    points: dict[float, int] = {}
    for text in offsets:
        when, _, amount = text.rpartition("=")
        try:
            moment = datetime.fromisoformat(when.strip()) if when or offsets[1:] else _wall(0)
            at_ms = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp() * 1000
        except (ValueError, OverflowError):
            raise RainfadeError(
                f"--clock-offset {quoted(text)} needs the time at which it held, "
                "like 2027-05-01T10:00=-95s."
            ) from None
        points[at_ms] = parse_duration_ms(amount, "--clock-offset")
    times, amounts = np.array(sorted(points.items())).T
    if len(points) < len(offsets) or (np.abs(np.diff(amounts)) > np.diff(times) / 10).any():
        raise RainfadeError("No clock drifts by over 10 %. Check the times of each --clock-offset.")
    return np.rint(np.interp(time_ms, times, amounts)).astype(np.int64)
