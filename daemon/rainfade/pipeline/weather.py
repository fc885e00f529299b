"""Reads what a weather sensor's minutes need."""

from collections.abc import Iterator

from rainfade.derive.samples import fill_minutes
from rainfade.derive.weather import weather_minutes
from rainfade.pipeline.inputs import Inputs, Work
from rainfade.series.columns import Columns


def minutes(inputs: Inputs, owner: str, work: Work) -> Iterator[tuple[int, Columns]]:
    """Yield the minutes that have new readings. None depends on its neighbours."""
    for measured in work.measure:
        for period in inputs.station.weather[owner].during(*measured):
            span, sensor = (period.start, period.end), period.settings
            readings = {
                key: fill_minutes(
                    inputs.read_live(getattr(sensor, key), span),
                    inputs.read_imported(owner, key, span),
                )
                for key in sensor.source_keys
            }
            yield period.start, weather_minutes(readings, inputs.history(owner, span), span)
