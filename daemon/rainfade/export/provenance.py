"""What a file says about where its numbers came from."""

import json
import time
from typing import Any

from rainfade.archive import Archive
from rainfade.export.series import Selection
from rainfade.series.times import iso_minute, iso_time
from rainfade.station import Station
from rainfade.station.model import ALWAYS
from rainfade.version import __version__


def attributes(station: Station, archive: Archive, selection: Selection) -> dict[str, str]:
    """Return text by name. Buses and sinks stay out, and with them every address and secret."""
    owners, start, end = selection.by_owner(), selection.start, selection.end
    settings = {
        "station": station.site.model_dump(mode="json", exclude={"archive"}, exclude_none=True),
        "owners": {
            owner: [
                _during(p.start, p.end, **p.settings.model_dump(mode="json", exclude_none=True))
                for p in dated.periods
            ]
            for owner, dated in station.owners.items()
        },
    }
    derived_with = {
        owner: [
            _during(span.start, span.end, settings=span.settings)
            for span in archive.provenance.spans(owner)
            if span.start < end and start < span.end
        ]
        for owner in owners
    }
    marks = [
        _during(mark.start, mark.end, owner=mark.owner, reason=mark.reason)
        for mark in archive.marks.all()
        if mark.start < end and start < mark.end
    ]
    imports = [
        {"id": record.id, "file": record.name, "sha256": record.digest}
        for record in archive.imports.all()
    ]
    return {
        "title": f"Rain and radio links at {station.site.name or station.id}",
        "source": f"rainfade {__version__}",
        "history": f"{iso_time(time.time())} rainfade export",
        "station": station.id,
        "rainfade_version": __version__,
        "station_settings": json.dumps(settings),
        "derived_with": json.dumps(derived_with),
        "marks": json.dumps(marks),
        "imports": json.dumps(imports),
    }


def _during(start: int, end: int, /, **facts: Any) -> dict[str, Any]:
    bounds = {"from": start, "to": end}
    return {key: iso_minute(at) for key, at in bounds.items() if abs(at) < ALWAYS} | facts
