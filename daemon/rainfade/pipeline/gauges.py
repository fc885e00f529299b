"""A gauge's minutes."""

import math
from collections.abc import Iterator

import numpy as np

from rainfade.derive.amounts import COARSE_MINUTES, Amounts, book
from rainfade.derive.counters import LOOK_READS
from rainfade.derive.rates import SPREAD_MINUTES, corrected, counted_rate_mm_h, spread_rate_mm_h
from rainfade.derive.samples import Samples, minute_flags
from rainfade.pipeline.inputs import Inputs, Work
from rainfade.pipeline.rain import SINK_MINUTES, RainSources, Source
from rainfade.series.columns import Columns, cut, flagged_missing, has, rounded
from rainfade.series.flags import Flag
from rainfade.series.quantities import INTERVAL
from rainfade.series.spans import Span, hull, joined
from rainfade.station import Station

_CONFIRM_MINUTES = 5  # for later reads to show that one was bad
_BACK = COARSE_MINUTES + SPREAD_MINUTES + 2  # how far a reading bears on other minutes
_AHEAD = COARSE_MINUTES + SPREAD_MINUTES + 2


def minutes(inputs: Inputs, owner: str, work: Work) -> Iterator[tuple[int, Columns]]:
    gauges = inputs.cache.setdefault(Gauges, Gauges(inputs.station, inputs))
    yield from gauges.derive(owner, work.changed, work.now)


class Gauges:
    def __init__(self, station: Station, inputs: Inputs) -> None:
        self._station = station
        self._inputs = inputs
        self._sources = RainSources(station, inputs)

    def derive(self, gauge: str, stale: Span, now: int) -> Iterator[tuple[int, Columns]]:
        """Derive all that a span bears on."""
        # An amount that is stamped on the minute fell in the minute before.
        stale = (stale[0] - 1 - self._delay_minutes(gauge), stale[1])
        # Mostly this takes in the neighbouring reads too, and nothing has to be gathered twice.
        near = (stale[0] - _CONFIRM_MINUTES - _BACK, min(stale[1] + _CONFIRM_MINUTES + _AHEAD, now))
        sources = self._sources.gather(gauge, _with_context(near))
        far = [(start, min(end, now)) for start, end in self._far_reach(gauge, sources, stale)]
        for span in joined([near, *far]):
            columns = self._columns(gauge, span, sources if span == near else None, now)
            yield span[0], columns

    def _delay_minutes(self, gauge: str) -> int:
        delays_s = [
            settings.delay_s or self._station.channel(settings.source).delay_s
            for period in self._station.gauges[gauge].periods
            if (settings := period.settings).source
        ]
        return math.ceil(max(delays_s, default=0) / 60)

    def _far_reach(self, gauge: str, sources: list[Source], stale: Span) -> list[Span]:
        """Return the spans further off: a counter's nearest reads, and the ends of long amounts."""
        spans = self._contested(gauge, sources, stale)
        for source in sources:
            amounts = Amounts.join(source.amounts).touching(*stale)
            edges = amounts.last[amounts.last >= stale[1]].tolist()
            for minute in source.read_minutes:
                first, end = np.searchsorted(minute, stale)
                edges += minute[:first][-LOOK_READS - 1 :].tolist()
                edges += minute[end:][: LOOK_READS + 1].tolist()
            spans += [(edge, edge + 1) for edge in set(edges)]
            if source.is_total:
                spans.append((stale[1], stale[1] + SINK_MINUTES))
        return [(start - _BACK, end + _AHEAD) for start, end in spans]

    def _contested(self, gauge: str, sources: list[Source], span: Span) -> list[Span]:
        """Return the spans of the amounts that cross a span's ends, and another source's data."""
        spans = []
        for source in sources:
            amounts = Amounts.join(source.amounts).touching(*span)
            crossing = amounts[(amounts.first < span[0]) | (amounts.last >= span[1])]
            for whole in zip(crossing.first.tolist(), (crossing.last + 1).tolist(), strict=True):
                if self._sources.has_rival(gauge, source, whole):
                    spans.append(whole)
        return spans

    def _columns(self, gauge: str, span: Span, sources: list[Source] | None, now: int) -> Columns:
        start, end = _with_context(span)
        history = self._inputs.history(gauge, (start, end))
        columns = history.keep(self._booked(gauge, (start, end), sources))
        flags = history.mark(columns["flags"] & ~int(Flag.PROVISIONAL))
        # The next tip may still spread back into a recent minute.
        settling = SPREAD_MINUTES + _CONFIRM_MINUTES + self._delay_minutes(gauge)
        recent = (np.arange(start, end) >= now - settling) & ~has(flags, Flag.MISSING)
        columns["flags"] = flags | recent * int(Flag.PROVISIONAL)
        columns["rain_mm"][now - start :] = np.nan  # an open minute spreads nothing back yet
        return cut(columns | self._rates(gauge, start, columns), start, span)

    def _booked(self, gauge: str, span: Span, sources: list[Source] | None) -> Columns:
        wide, sources = span, self._sources.gather(gauge, span) if sources is None else sources
        for _ in range(3):  # a day's total, then the hours that cross its ends, then their minutes
            if not (contested := self._contested(gauge, sources, wide)):
                break
            wide = hull([wide, *contested])
            sources = self._sources.gather(gauge, wide)
        booked = book([Amounts.join(source.amounts) for source in sources], *wide)
        columns = cut(booked._asdict(), wide[0], span)
        flags, missing = columns["flags"], np.isnan(columns["rain_mm"])
        for source in sources:
            faults = minute_flags(Samples.join(source.faults), *span)
            flags |= np.where(missing | source.live, faults, faults & int(Flag.BAD_READ))
        return columns | {
            "rain_mm": rounded("rain_mm", columns["rain_mm"]),
            INTERVAL: np.where(columns[INTERVAL] > 1, columns[INTERVAL], np.nan),
            "flags": flagged_missing(flags, ~missing),
        }

    def _rates(self, gauge: str, start: int, columns: Columns) -> Columns:
        rain_mm, flags = columns["rain_mm"], columns["flags"]
        periods = self._station.gauges[gauge].during(start, start + len(flags))
        tip_mm = np.concatenate(
            [np.full(each.end - each.start, each.settings.mm_per_tip or np.nan) for each in periods]
        )
        rates = {
            "rain_rate_mm_h": counted_rate_mm_h(rain_mm, flags),
            "rain_rate_spread_mm_h": spread_rate_mm_h(rain_mm, flags, columns["samples"], tip_mm),
        }
        for period in periods:
            part = slice(period.start - start, period.end - start)
            for name, rate in rates.items():
                rate[part] = rounded(name, corrected(rate[part], period.settings.correction))
        return rates


def _with_context(span: Span) -> Span:
    """Add the minutes that a span's spread rates depend on."""
    return span[0] - SPREAD_MINUTES, span[1] + SPREAD_MINUTES
