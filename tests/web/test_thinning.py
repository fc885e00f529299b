import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainfade.export.series import Selection
from rainfade.series.flags import Flag
from rainfade.series.times import parse_minute
from rainfade.web.thinning import step_minutes
from tests.web.support import START, span


@pytest.mark.parametrize("days", [1, 3, 30, 400, 1500])
def test_each_interval_holds_the_extremes_of_its_own_minutes(site, days):
    depth_db = np.random.default_rng(1).normal(size=4000).round(3)
    depth_db[777], depth_db[1000:3500] = 41.5, np.nan
    flags = np.where(np.isnan(depth_db), Flag.MISSING, 0)
    flags[777] = Flag.UNLOCKED
    site.write("h", 0, flags[:3950], attenuation_db=depth_db[:3950])
    site.write("h", 3950, attenuation_db=depth_db[3950:])  # these stay unpacked

    plot = site.serve().api(f"plot?series=h.attenuation_db&{span(-7, days * 1440)}&points=500")

    step, first = plot["step_s"] // 60, parse_minute(plot["from"]) - START
    assert 150 < plot["count"] <= 500
    assert first <= -7 < days * 1440 <= first + plot["count"] * step
    series = plot["series"]["h.attenuation_db"]
    for place, words in enumerate(plot["flags"]["h"]):
        start = first + place * step
        minutes = depth_db[max(start, 0) : max(start + step, 0)]
        known = minutes[~np.isnan(minutes)]
        expected = [known.min(), known.max(), known.mean()] if len(known) else [None] * 3
        shown = [series[side][place] for side in ("low", "high", "mean")]
        assert shown == pytest.approx(expected, abs=1e-3)
        assert ("missing" in words) == (len(known) < step)
        assert ("unlocked" in words) == (start <= 777 < start + step)


def test_directions_are_not_averaged_across_north(site):
    site.write("mast", 0, wind_direction_deg=[350, 10] * 10)
    plot = site.serve().api("plot?series=mast.wind_direction_deg&points=10")
    assert set(plot["series"]["mast.wind_direction_deg"]["mean"]) == {None}


def test_plot_follows_a_change_of_the_archive(site):
    site.serve()
    for depth_db in (1.0, 2.0):
        site.write("h", 0, attenuation_db=[depth_db])
        plot = site.api("plot?series=h.attenuation_db")
        assert plot["series"]["h.attenuation_db"]["high"] == [depth_db]


@given(st.integers(-(10**7), 10**8), st.integers(1, 10**8), st.integers(10, 2000))
def test_no_span_gives_more_points_than_asked(start, length, points):
    step = step_minutes(start, start + length, points)
    assert Selection((), start, start + length, step).rows <= points
    assert step < 60 or step % 60 == 0
