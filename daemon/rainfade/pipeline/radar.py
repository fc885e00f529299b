"""Derives the radar's series from the kept scans. They have no window: a scan is an instant.

They are columns of the links and the gauges, and no other derivation touches them. A minute whose
scans have nothing for an owner's path keeps what it has, as when a link's ends were corrected.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from rainfade.archive import Archive
from rainfade.propagation.arrays import Floats, Ints, floats
from rainfade.radar.paths import path_of, spans_of
from rainfade.radar.scan import Layout, Scan, settings_of
from rainfade.radar.series import Scans, Tie, starts_at
from rainfade.radar.store import ScanStore
from rainfade.series.columns import Columns, has
from rainfade.series.flags import DEEP, Flag
from rainfade.series.quantities import RADAR_QUANTITIES, RADAR_SCANS
from rainfade.series.spans import Span
from rainfade.series.times import DAY_MINUTES
from rainfade.station import Station

_PIECE_VALUES = 1_000_000  # scans times pieces that are in memory at once, if one comes a minute
_KM_PER_PIECE = 0.1
_LAWS = {"z_r_a", "z_r_b", "correction", "correction_cap_db", "band", "k_z_a", "k_z_b"}


class RadarDeriver:
    def __init__(self, station: Station, archive: Archive) -> None:
        self._station = station
        self._archive = archive
        self._settings = settings_of(station)
        self._store = ScanStore(archive, self._settings)
        self._spans = {
            owner: [(span, path_of(station, owner, span[0])) for span in spans_of(station, owner)]
            for owner in (*station.gauges, *station.links)
        }
        self._edges = {span[0] for spans in self._spans.values() for span, _ in spans}
        pieces = sum(link.latest.length_km or 10 for link in station.links.values()) / _KM_PER_PIECE
        self._piece_minutes = int(np.clip(_PIECE_VALUES / (pieces + 1), 60, DAY_MINUTES))

    def derive(
        self, span: Span, owners: Collection[str] = (), *, erase: bool = False
    ) -> Counter[str]:
        """Derive a span for some owners, or for all. Return how many minutes of each changed."""
        changed: Counter[str] = Counter()
        length = self._piece_minutes
        cuts = {*span, *range(span[0] + -span[0] % length, span[1], length), *self._edges}

        for piece in pairwise(sorted(cut for cut in cuts if span[0] <= cut <= span[1])):
            with self._archive.transaction():
                if scans := self._store.read(piece):
                    changed += self._derive_piece(scans, owners or self._spans, erase)
        return changed

    def _derive_piece(
        self, scans: list[Scan], owners: Collection[str], erase: bool
    ) -> Counter[str]:
        """Within a piece, no owner's settings change."""
        start = min(scan.time_s for scan in scans) // 60
        end = max(scan.time_s for scan in scans) // 60 + 1
        groups = list(self._by_layout(scans, start, end))
        changed: Counter[str] = Counter()
        for owner in (owner for owner in self._spans if owner in owners):
            kind = self._station.owners[owner].latest.series_kind
            columns = self._archive.minutes.read(owner, RADAR_QUANTITIES[kind], start, end)
            for column in columns.values() if erase else ():
                column[:] = np.nan
            self._fill(columns, owner, start, groups)
            changed[owner] = self._archive.minutes.write(owner, kind, start, columns)
        self._record_settings(start, end)
        return changed

    def _by_layout(
        self, scans: list[Scan], start: int, end: int
    ) -> Iterator[tuple[Layout, Ints, Ints, Scans]]:
        """Yield each layout with its scans' minutes, their ages in the archive, and the scans."""
        numbers = defaultdict(list)
        for number, scan in enumerate(scans):
            numbers[scan.layout].append(number)
        for layout, some in numbers.items():
            minutes = np.array([scans[number].time_s // 60 for number in some])
            rows = np.array([layout.unpack(scans[number].packed) for number in some])
            ties = list(self._ties(layout, minutes, start, end))
            yield layout, minutes, np.array(some), Scans(layout, rows, self._settings, ties)

    def _fill(
        self,
        columns: Columns,
        owner: str,
        start: int,
        groups: list[tuple[Layout, Ints, Ints, Scans]],
    ) -> None:
        """Of several scans in a minute, one with a value counts: the lowest, then the newest."""
        path, dated = self._path(owner, start), self._station.links.get(owner)
        found, ranks = [], []
        for layout, minutes, numbers, scans in groups:
            if path in layout.columns:
                values, height_km = scans.along(
                    path, dated.at(start) if dated else None, self._freezing_km(minutes)
                )
                found.append(values | {"minute": minutes})
                valued = ~np.isnan(values["radar_rain_rate_mm_h"])
                ranks.append([numbers, np.full(len(numbers), -height_km), valued, minutes])
        if found:
            joined = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
            order = np.lexsort(np.hstack(ranks))
            best = order[np.diff(joined["minute"][order], append=-1) != 0]
            for name, column in columns.items():
                column[joined["minute"][best] - start] = joined[name][best]

    def _ties(self, layout: Layout, minutes: Ints, start: int, end: int) -> Iterator[Tie]:
        if self._settings.correction != "link" or not layout.antenna:
            return
        for owner, dated in self._station.links.items():
            path, link = self._path(owner, start), dated.at(start)
            if link.length_km and path in layout.columns and starts_at(layout.antenna, path):
                names = ["link_rain_rate_mm_h", "flags"]
                rain_mm_h, flags = self._archive.minutes.read(owner, names, start, end).values()
                rain_mm_h[has(flags, DEEP | Flag.MARKED)] = np.nan
                yield Tie(link, path, rain_mm_h[minutes - start])

    def _path(self, owner: str, minute: int) -> tuple[float, float, float, float] | None:
        return next(path for span, path in self._spans[owner] if minute < span[1])

    def _freezing_km(self, minutes: Ints) -> Floats:
        month = minutes.astype("datetime64[m]").astype("datetime64[M]").astype(int) % 12
        return floats(np.take(self._station.site.freezing_height_km or [np.nan] * 12, month))

    def _record_settings(self, start: int, end: int) -> None:
        laws = self._settings.model_dump(include=_LAWS, exclude_none=True)
        # Join the span before, or each scan would gain a record.
        earlier = [old for old in self._archive.provenance.spans(RADAR_SCANS) if old.start < start]
        if earlier and earlier[-1].settings == laws:
            start = min(earlier[-1].end, start)
        self._archive.provenance.record(RADAR_SCANS, start, end, laws)
