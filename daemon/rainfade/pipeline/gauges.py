"""A gauge's minutes."""

from collections.abc import Sequence

import numpy as np

from rainfade.archive.columns import Columns
from rainfade.derive.amounts import COARSE_MINUTES, Amounts, book
from rainfade.derive.counters import LOOK_READS
from rainfade.derive.rates import SPREAD_MINUTES, corrected, counted_rate_mm_h, spread_rate_mm_h
from rainfade.derive.samples import Samples, minute_flags
from rainfade.flags import Flag
from rainfade.pipeline.inputs import Inputs
from rainfade.pipeline.ledger import Ledger, flagged_missing, has, rounded
from rainfade.pipeline.rain import SINK_MINUTES, RainSources, Source
from rainfade.pipeline.spans import Span, hull, joined
from rainfade.station import Station

INTERVAL = (
    "interval_min"  # stored beside a gauge's series: the time that its rain was measured over
)

_CONFIRM_MINUTES = 5  # for later reads to show that one was bad
_BACK = COARSE_MINUTES + SPREAD_MINUTES + 2
_AHEAD = SPREAD_MINUTES + 2


class Gauges:
    def __init__(self, station: Station, inputs: Inputs, ledger: Ledger) -> None:
        self._station = station
        self._ledger = ledger
        self._sources = RainSources(station, inputs)

    def settling_minutes(self, gauge: str) -> int:
        """Return how long a minute stays provisional: the next tip may spread back into it."""
        settings = self._station.gauges[gauge].latest
        if settings.source is None:
            return SPREAD_MINUTES + _CONFIRM_MINUTES
        delay_s = settings.delay_s or self._station.channel(settings.source).delay_s
        return SPREAD_MINUTES + _CONFIRM_MINUTES + int(-(-delay_s // 60))

    def derive(self, gauge: str, stale: Span, asked: Sequence[Span], now: int) -> list[Span]:
        """Derive all that a span's readings bear on, and return the spans that changed."""
        delay = self.settling_minutes(gauge) - SPREAD_MINUTES - _CONFIRM_MINUTES
        near = (
            stale[0] - _BACK - _CONFIRM_MINUTES - delay,
            min(stale[1] + _AHEAD + COARSE_MINUTES, now),
        )
        sources = self._sources.gather(gauge, _with_context(near))
        changed = []
        for start, end in joined([near, *self._far_reach(gauge, sources, near, stale, now)]):
            found = sources if (start, end) == near else None
            columns = self._columns(gauge, (start, end), found, now)
            changed += self._ledger.write(gauge, start, columns, asked)
        return changed

    def _far_reach(
        self, gauge: str, sources: list[Source], near: Span, stale: Span, now: int
    ) -> list[Span]:
        """Return the spans further off: a counter's next reads, and the ends of long amounts."""
        spans = []
        for source in sources:
            amounts = Amounts.join(source.amounts).touching(*stale)
            edges = amounts.last[amounts.last >= stale[1]].tolist()
            for minute in source.read_minutes:
                first, end = np.searchsorted(minute, stale)
                edges += minute[:first][-LOOK_READS - 1 :].tolist()
                edges += minute[end:][: LOOK_READS + 1].tolist()
            far = {edge for edge in edges if not stale[0] - _CONFIRM_MINUTES <= edge < stale[1]}
            spans += [(edge - _BACK, edge + _AHEAD) for edge in far]
            spans += [(near[0], near[1] + SINK_MINUTES * source.is_total)]
        spans += self._contested(gauge, sources, stale)
        return [(start, min(end, now)) for start, end in spans]

    def _contested(self, gauge: str, sources: list[Source], span: Span) -> list[Span]:
        """Return the spans of the amounts that touch a span, and that another source overlaps."""
        spans = []
        for source in sources:
            amounts = Amounts.join(source.amounts).touching(*span)
            crossing = amounts[(amounts.first < span[0]) | (amounts.last >= span[1])]
            for whole in zip(crossing.first.tolist(), (crossing.last + 1).tolist(), strict=True):
                if self._sources.count_within(gauge, whole) > 1:
                    spans.append(whole)
        return spans

    def _columns(self, gauge: str, span: Span, sources: list[Source] | None, now: int) -> Columns:
        start, end = wide = _with_context(span)
        sources = sources or self._sources.gather(gauge, wide)
        for _ in range(3):  # a day's total, then the hours that cross its ends, then their minutes
            if not (contested := self._contested(gauge, sources, wide)):
                break
            wide = hull([wide, *contested])
            sources = self._sources.gather(gauge, wide)
        booked = book([Amounts.join(source.amounts) for source in sources], *wide)
        rain_mm, samples, flags, interval = (
            each[start - wide[0] : end - wide[0]] for each in booked
        )
        missing = np.isnan(rain_mm)
        for source in sources:
            faults = minute_flags(Samples.join(source.faults), start, end)
            flags = flags | np.where(missing | source.live, faults, faults & int(Flag.BAD_READ))
        columns: Columns = {
            "rain_mm": rounded("rain_mm", rain_mm),
            INTERVAL: np.where(interval > 1, interval, np.nan),
            "samples": samples,
            "flags": flagged_missing(flags, ~missing),
        }
        columns = self._ledger.keep_pruned(gauge, start, columns)
        flags = self._ledger.with_marks(gauge, start, columns["flags"] & ~int(Flag.PROVISIONAL))
        recent = np.arange(start, end) >= now - self.settling_minutes(gauge)
        columns["flags"] = flags | (recent & ~has(flags, Flag.MISSING)) * int(Flag.PROVISIONAL)
        columns["rain_mm"][max(now - start, 0) :] = np.nan  # open minutes spread nothing back yet
        columns |= self._rates(gauge, start, columns)
        return {name: each[span[0] - start : span[1] - start] for name, each in columns.items()}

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
    return span[0] - 1, span[1] + SPREAD_MINUTES
