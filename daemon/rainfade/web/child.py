"""The process that `results` starts. It reads one job, and writes its answer as JSON."""

import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path

from typing_extensions import TypedDict

from rainfade.analysis.events import Event, list_events
from rainfade.archive import Archive
from rainfade.errors import RainfadeError
from rainfade.report.blocks import Section
from rainfade.report.sections import statistics_sections
from rainfade.station import Station
from rainfade.web.answers import to_json
from rainfade.web.results import REFUSED

MAX_EVENTS = 2000


class Events(TypedDict):
    count: int
    events: list[Event]


class Statistics(TypedDict):
    sections: list[Section]


def _answer(station: Station, view: str, start: int | None, end: int | None) -> object:
    with Archive(station.archive) as archive:
        if view == "statistics":
            return Statistics(sections=statistics_sections(station, archive, start, end))
        events = list_events(station, archive, start, end)
        return Events(count=len(events), events=events[-MAX_EVENTS:])


def _give_way() -> None:
    """Let the daemon go first for the processor, and be ended in its place if memory runs out."""
    with suppress(AttributeError, OSError):
        os.nice(15)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _main() -> int:
    _give_way()
    try:
        sys.stdout.buffer.write(to_json(_answer(*pickle.load(sys.stdin.buffer))))
    except RainfadeError as error:
        sys.stdout.buffer.write(str(error).encode())
        return REFUSED
    return 0


if __name__ == "__main__":
    sys.exit(_main())
