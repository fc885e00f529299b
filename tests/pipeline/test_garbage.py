"""No reading may stop derivation: the stale span would stop it again at every try."""

import numpy as np
import pytest

from rainfade.series.flags import Flag
from rainfade_drivers.contract import Quality
from tests.pipeline.rig import DAY, GAUGE, LINK

STATION = f"""{GAUGE}
[gauges.w]
source = "io.total"
{LINK}
tx_source = "io.tx"
cross_source = "io.cross"
lock_source = "io.lock"
[links.zenith]
kind = "satellite"
frequency_ghz = 40
polarization = "circular"
elevation_deg = 90
rain_height_km = 3
source = "io.level"
floor_dbm = -80
clear_air_dbm = -45
[links.lonely]
kind = "satellite"
frequency_ghz = 12
polarization = "circular"
elevation_deg = 30
rain_height_km = 3
gauges = []
source = "io.cross"
calibration = [[0, -90], [10, -30]]
[weather.mast]
temperature_c = "io.a"
humidity_pct = "io.b"
pressure_hpa = "io.c"
wind_direction_deg = "io.a"
"""
VALUES = [0, 0, 1, 2, 2.1, 3, 830, 65535, -1, -45, -257.14, 3e38, -3e38, 1e308, np.nan, np.inf]
CHANNELS = ["tips", "total", "level", "tx", "cross", "lock", "a", "b", "c", "@poll"]


@pytest.mark.parametrize("seed", range(8))
def test_garbage_gives_minutes_that_keep_the_rules(rig, seed):
    random, site = np.random.default_rng(seed), rig(STATION)
    for channel in CHANNELS:
        count = random.choice([1, 2, 30, 600])
        at = np.cumsum(
            random.choice([0, 0.07, 1, 1.5, 7, 70], count, p=[0.1, 0.5, 0.3, 0.04, 0.04, 0.02])
        )
        quality = random.choice([*Quality, 0x80, 99], count) * (random.random(count) < 0.2)
        site.record(channel, random.choice(VALUES, count), quality=quality, at=at)
    minutes = site.derive().everything(-10, 2 * DAY)
    for gauge in "gw":
        rain_mm, flags = minutes[f"{gauge}.rain_mm"], minutes[f"{gauge}.flags"]
        assert not (rain_mm < 0).any()
        assert not (minutes[f"{gauge}.rain_rate_mm_h"] > 2000).any()
        assert (np.isnan(rain_mm) == (flags & Flag.MISSING != 0)).all()
    for link in site.station.links:
        fade_db = minutes[f"{link}.baseline_dbm"] - minutes[f"{link}.level_dbm"]
        np.testing.assert_allclose(minutes[f"{link}.attenuation_db"], fade_db, atol=1e-9)
