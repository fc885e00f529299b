"""Reads what a link's minutes need."""

from collections.abc import Iterator

from rainfade.derive.link import LEVEL_COLUMNS, LinkInputs, Window, link_minutes, windows
from rainfade.derive.link.levels import SENTINEL_MINUTES, LinkReadings
from rainfade.derive.link.path import GAUGE_COLUMNS, stretches
from rainfade.pipeline.inputs import Inputs, Work
from rainfade.series.columns import Columns
from rainfade.series.quantities import QUANTITIES
from rainfade.series.spans import joined
from rainfade.station import Link, Period


def minutes(inputs: Inputs, owner: str, work: Work) -> Iterator[tuple[int, Columns]]:
    """Yield all the minutes that a change bears on."""
    for choices in windows(inputs.station.links[owner], work.changed, work.now):
        tries = (_try(inputs, owner, work, window) for window in choices)
        start, columns = next(filter(None, tries))
        if inputs.has_drops(owner) or any(map(inputs.has_drops, inputs.station.gauges)):
            from rainfade.pipeline.drops import with_drop_attenuation  # only a disdrometer loads it

            columns = with_drop_attenuation(inputs, owner, start, columns)
        yield start, columns


def _try(inputs: Inputs, owner: str, work: Work, window: Window) -> tuple[int, Columns] | None:
    if not window.short:
        path = stretches(inputs.station, owner, window.read)
        gauges = {gauge for stretch in path for gauge in stretch.gauges_km}
        window = window.around(inputs.recorded(owner, *gauges))
    return link_minutes(_read(inputs, owner, work, window), window)


def _read(inputs: Inputs, owner: str, work: Work, window: Window) -> LinkInputs:
    link, (first, last) = inputs.station.links[owner], window.era
    path = stretches(inputs.station, owner, window.read)
    gauges = {gauge for stretch in path for gauge in stretch.gauges_km}
    names = [quantity.name for quantity in QUANTITIES["link"] if not quantity.optional]
    return LinkInputs(
        link=link,
        readings=[
            read_link(inputs, owner, period)
            for start, end in joined((a, b + SENTINEL_MINUTES) for a, b in work.measure)
            if max(start, first) < min(end, last)
            for period in link.during(max(start, first), min(end, last))
        ],
        levels=inputs.stored(owner, LEVEL_COLUMNS, window.read),
        stored=inputs.stored(owner, names, window.revisable),
        outdated=inputs.outdated(owner, window.revisable),
        path=path,
        gauges={gauge: inputs.stored(gauge, GAUGE_COLUMNS, window.read) for gauge in gauges},
    )


def read_link(inputs: Inputs, owner: str, period: Period[Link]) -> LinkReadings:
    """Return a link's raw readings over a period."""
    link, span, lock_every_s = period.settings, (period.start, period.end), 0.0
    if link.lock_source:
        lock_every_s = inputs.station.devices[link.lock_source.partition(".")[0]].settings.every_s
    longer = (span[0] - SENTINEL_MINUTES, span[1])
    reach = int(lock_every_s // 60) + 1
    return LinkReadings(
        period=period,
        history=inputs.history(owner, span),
        level=inputs.read_live(link.source, longer),
        cross=inputs.read_live(link.cross_source, span),
        lock=inputs.read_live(link.lock_source, (longer[0] - reach, span[1] + reach)),
        lock_lasts_ms=round(1000 * lock_every_s),
        imported_level=inputs.read_imported(owner, "level_dbm", longer),
        powers=(
            inputs.read_live(link.tx_source, longer),
            inputs.read_imported(owner, "tx_level_dbm", span),
        ),
    )
