"""What a link's own instruments measured in each minute."""

import numpy as np

from rainfade.derive.receiver import calibrated, with_floor, with_lock
from rainfade.derive.samples import Samples, fill_minutes, summarise
from rainfade.pipeline.inputs import Inputs
from rainfade.series.columns import Columns, flagged_missing, has, rounded
from rainfade.series.flags import DEEP
from rainfade.series.spans import Span
from rainfade.station import Link, Station


def level_columns(station: Station, inputs: Inputs, owner: str, link: Link, span: Span) -> Columns:
    """Return a link's measured series over a span in which its settings hold."""
    live = _receiver(inputs, link.source, link.calibration, span)
    if link.lock_source:
        every_s = station.devices[link.lock_source.partition(".")[0]].settings.every_s
        reach = int(every_s // 60) + 1
        lock = inputs.read_live(link.lock_source, (span[0] - reach, span[1] + reach))
        live = with_lock(live, lock, round(1000 * every_s))
    imported = inputs.read_imported(owner, "level_dbm", span)
    both = (_floored(each, link.floor_dbm) for each in (live, imported))
    level = summarise(fill_minutes(*both), *span)
    tx = fill_minutes(
        inputs.read_live(link.tx_source, span), inputs.read_imported(owner, "tx_level_dbm", span)
    )
    crossed = _receiver(inputs, link.cross_source, link.cross_calibration, span)
    cross = summarise(_floored(crossed, link.cross_floor_dbm), *span)
    values = {
        "level_dbm": level.mean,
        "level_min_dbm": level.low,
        "level_max_dbm": level.high,
        "level_std_db": level.std,
        "tx_level_dbm": summarise(tx, *span).mean,
        # At either receiver's floor the difference is not known.
        "xpd_db": np.where(has(level.flags | cross.flags, DEEP), np.nan, level.mean - cross.mean),
    }
    columns: Columns = {name: rounded(name, column) for name, column in values.items()}
    # A receiver that says "unlocked" did measure, even if it gives no level.
    flags = flagged_missing(level.flags, (level.samples > 0) | has(level.flags, DEEP))
    return columns | {"samples": level.samples, "flags": flags}


def _receiver(
    inputs: Inputs, source: str | None, table: list[list[float]] | None, span: Span
) -> Samples:
    readings = inputs.read_live(source, span)
    return calibrated(readings, table) if table else readings


def _floored(levels: Samples, floor_dbm: float | None) -> Samples:
    return levels if floor_dbm is None else with_floor(levels, floor_dbm)
