"""Deletes the live readings that `keep_raw_days` lets go."""

from rainfade.archive import Archive
from rainfade.archive.readings import subject_of
from rainfade.pipeline.deriver import Deriver
from rainfade.series.times import DAY_MINUTES, DAY_MS, MINUTE_MS
from rainfade.station import Station


def prune_raw(station: Station, archive: Archive, keep_days: int, today: int) -> None:
    """Delete old live readings, but none that a derivation still needs.

    Days on record are counted, not dates, so that a clock that leaps ahead deletes nothing.
    """
    devices = [owner for owner, kind in archive.minutes.owners().items() if kind == "device"]
    days = sorted({day for owner in devices for day in archive.minutes.days(owner) if day < today})
    if len(days) <= keep_days:
        return
    with archive.transaction():
        # A minute is derived from the readings around it too, so a day before is spared.
        due = Deriver(station, archive).due(today * DAY_MINUTES)
        before_ms = (
            min([days[-keep_days], *(span.start // DAY_MINUTES - 1 for span in due)]) * DAY_MS
        )
        counters = {
            each.settings.source for dated in station.gauges.values() for each in dated.periods
        }
        stale, spare_from_ms = archive.stale.spans(), {}
        for stream in archive.readings.streams():
            # A device that has left the station file holds back its own last readings only.
            needed_ms = [
                span.start * MINUTE_MS for span in stale if span.subject == subject_of(stream)
            ]
            if stream.name in counters:
                # A silent counter's last read tells how much rain fell, once it answers again.
                reads = archive.readings.read(stream, before_ms, before_ms, before=1, after=1)
                last_ms = reads.time_ms.max(initial=0)
                needed_ms += [int(last_ms)] if len(reads) else []
            spare_from_ms[stream] = min(needed_ms, default=before_ms)
        archive.readings.prune(before_ms, spare_from_ms)
