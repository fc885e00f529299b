"""Minutes as integers, and their ISO 8601 spelling.

A `minute` counts from 1970-01-01T00:00Z and labels [t, t + 60 s). A span [start, end) leaves
out its end.
"""

from datetime import UTC, datetime

MINUTE_MS = 60_000
DAY_MINUTES = 1440
DAY_MS = DAY_MINUTES * MINUTE_MS


def minute_of(when: datetime) -> int:
    """Return the minute that holds a time. A time with no zone is UTC."""
    return int((when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp() // 60)


def parse_minute(text: str) -> int:
    """Return the minute that holds an ISO 8601 date or time. Raises ValueError."""
    try:
        return minute_of(datetime.fromisoformat(text.strip()))
    except (ValueError, OverflowError):
        raise ValueError(
            f"{text[:40]!r} is not a time; write it like 2027-05-01 or 2027-05-01T10:00Z"
        ) from None


def iso_time(time_s: float) -> str:
    """Spell a time to the second, as `2027-05-01T10:00:00Z`."""
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def iso_minute(minute: int) -> str:
    """Spell the start of a minute."""
    return iso_time(minute * 60)
