"""The minutes of weather sensors."""

from collections.abc import Iterator

import numpy as np

from rainfade.derive.samples import fill_minutes, mean_direction_deg, summarise
from rainfade.pipeline.inputs import Inputs, Work
from rainfade.propagation.refractivity import refractivity
from rainfade.series.columns import Columns, flagged_missing, rounded
from rainfade.series.spans import Span
from rainfade.station import Weather


def weather_columns(inputs: Inputs, owner: str, settings: Weather, span: Span) -> Columns:
    """Return a sensor's minutes over a span in which its settings hold."""
    readings = {
        name: fill_minutes(
            inputs.read_live(getattr(settings, name), span),
            inputs.read_imported(owner, name, span),
        )
        for name in Weather.source_keys
    }
    summaries = {name: summarise(each, *span) for name, each in readings.items()}
    values = {name: summary.mean for name, summary in summaries.items()}
    values["wind_direction_deg"] = mean_direction_deg(readings["wind_direction_deg"], *span)
    values["wind_gust_m_s"] = np.fmax(
        summaries["wind_gust_m_s"].high, summaries["wind_speed_m_s"].high
    )
    with np.errstate(all="ignore"):  # absurd readings give no refractivity
        air = (values[name] for name in ("temperature_c", "pressure_hpa", "humidity_pct"))
        values["refractivity"] = refractivity(*air)
    samples = np.max([summary.samples for summary in summaries.values()], axis=0)
    flags = np.bitwise_or.reduce([summary.flags for summary in summaries.values()])
    columns: Columns = {name: rounded(name, column) for name, column in values.items()}
    return columns | {"samples": samples, "flags": flagged_missing(flags, samples > 0)}


def minutes(inputs: Inputs, owner: str, work: Work) -> Iterator[tuple[int, Columns]]:
    for period in inputs.station.weather[owner].during(*work.changed):
        span = (period.start, period.end)
        history = inputs.history(owner, span)
        columns = history.keep(weather_columns(inputs, owner, period.settings, span))
        yield period.start, columns | {"flags": history.mark(columns["flags"])}
