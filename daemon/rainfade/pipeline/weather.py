"""The minutes of weather sensors, and of the devices' own health."""

import numpy as np

from rainfade.archive.raw import Stream
from rainfade.derive.samples import fill_minutes, mean_direction_deg, summarise
from rainfade.pipeline.inputs import Inputs
from rainfade.propagation.refractivity import refractivity
from rainfade.series.columns import Columns, flagged_missing, rounded
from rainfade.series.flags import Flag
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


def device_columns(inputs: Inputs, polls: Stream, span: Span) -> Columns:
    """Return how often a device was polled, how often it failed, and how soon it answered."""
    readings = inputs.read(polls, span)
    replies, due = summarise(readings, *span), np.diff(readings.minute_edges(*span))
    return {
        "polls": np.where(due > 0, due, np.nan),
        "errors": np.where(due > 0, due - replies.samples, np.nan),
        "reply_ms": replies.mean,
        "samples": replies.samples,
        "flags": np.where(due > 0, replies.flags, int(Flag.MISSING)),
    }
