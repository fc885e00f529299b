"""A weather sensor's minutes."""

from collections.abc import Mapping

import numpy as np

from rainfade.derive.history import History
from rainfade.derive.samples import Samples, mean_direction_deg, summarise
from rainfade.propagation.refractivity import refractivity
from rainfade.series.columns import Columns, checked_and_rounded, flagged_missing
from rainfade.series.spans import Span


def weather_minutes(readings: Mapping[str, Samples], history: History, span: Span) -> Columns:
    """Return every quantity of a sensor, from the readings of each of its source keys."""
    summaries = {name: summarise(each, *span) for name, each in readings.items()}
    means = {name: summary.mean for name, summary in summaries.items()}
    samples = np.max([summary.samples for summary in summaries.values()], axis=0)
    flags = np.bitwise_or.reduce([summary.flags for summary in summaries.values()])
    with np.errstate(all="ignore"):  # absurd readings give no refractivity
        n_units = refractivity(means["temperature_c"], means["pressure_hpa"], means["humidity_pct"])
    columns = means | {
        "wind_direction_deg": mean_direction_deg(readings["wind_direction_deg"], *span),
        "wind_gust_m_s": np.fmax(summaries["wind_gust_m_s"].high, summaries["wind_speed_m_s"].high),
        "refractivity": n_units,
        "samples": samples,
        "flags": flagged_missing(flags, samples > 0),
    }
    columns = history.with_frozen(checked_and_rounded("weather", columns))
    return columns | {"flags": history.mark(columns["flags"])}
