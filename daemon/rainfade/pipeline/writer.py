"""Writes derived minutes, but never over settled ones that other settings produced."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rainfade.archive import Archive
from rainfade.pipeline.inputs import Inputs
from rainfade.propagation.arrays import Bools
from rainfade.propagation.events import runs
from rainfade.series.columns import Columns, cut, differs, has
from rainfade.series.flags import Flag
from rainfade.series.spans import Span, span_of, within


class MinuteWriter:
    def __init__(self, archive: Archive, inputs: Inputs) -> None:
        self.changed_minutes: Counter[str] = Counter()
        self._archive = archive
        self._inputs = inputs

    def write(self, owner: str, start: int, columns: Columns, asked: Sequence[Span]) -> list[Span]:
        """Store minutes with their provenance, and return the span of those that changed.

        Outside `asked`, a settled minute that other settings produced takes only a new mark.
        """
        span, settings = (start, start + len(columns["flags"])), self._inputs.settings
        stored = self._archive.minutes.read(owner, columns, *span)
        outdated = settings.outdated(owner, span)
        kept = outdated & _settled(stored) & ~within(asked, *span)
        marked = columns["flags"] & int(Flag.MARKED)
        columns = {name: np.where(kept, stored[name], new) for name, new in columns.items()}
        columns["flags"] = columns["flags"] & ~int(Flag.MARKED) | marked

        changed = np.logical_or.reduce([differs(stored[name], columns[name]) for name in columns])
        kind = self._inputs.station.owners[owner].latest.series_kind
        for part in span_of(changed, start):
            count = self._archive.minutes.write(owner, kind, part[0], cut(columns, start, part))
            self.changed_minutes[owner] += count
            if kind == "gauge":
                self._inputs.forget_stored()
        produced = within(span_of(changed | (outdated & ~kept), start), *span) & ~kept
        for first, last in np.transpose(runs(produced & ~settings.frozen(owner, span))).tolist():
            settings.record(owner, start + first, start + last)
        return span_of(changed, start)


def _settled(stored: Columns) -> Bools:
    """Say which stored minutes hold something, and wait for nothing."""
    flags = stored["flags"]
    if "path_rain_rate_mm_h" in stored:  # a link that has no level may still have path rain
        recorded = (flags != Flag.MISSING) | (stored["path_rain_rate_mm_h"] >= 0)
    else:  # the read that ends an outage still fills it
        recorded = ~has(flags, Flag.MISSING)
    settled: Bools = recorded & ~has(flags, Flag.PROVISIONAL)
    return settled
