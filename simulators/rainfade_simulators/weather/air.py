"""Temperature, humidity, pressure and wind at the receivers' mast."""

from functools import partial

import numpy as np

from rainfade_simulators.weather.noise import DAY_S, Floats, linger, wander
from rainfade_simulators.weather.site import SOLAR_OFFSET_S


def air(
    seed: int, time_s: Floats, summer: Floats, rain_mm_h: Floats, ducting: Floats
) -> dict[str, Floats]:
    """Return the mast's series. Rain cools and moistens the air; a duct is a calm inversion."""
    noise = partial(wander, seed, time_s=time_s)
    afternoon = np.cos(2 * np.pi * ((time_s + SOLAR_OFFSET_S) / DAY_S - 15 / 24))
    soaked = linger(rain_mm_h / (rain_mm_h + 2.0), time_s, decay_s=1500)
    squall = linger(rain_mm_h / (rain_mm_h + 15.0), time_s, decay_s=400)

    mean_c = -1.5 + 21.0 * summer + 3.0 * noise("warmth", step_s=2.5 * DAY_S)
    swing_c = 1.5 + 3.5 * summer
    dew_c = mean_c - swing_c - 1.5 + 0.8 * noise("moisture", step_s=30_000)
    fair_c = mean_c + swing_c * afternoon + 0.15 * noise("eddies", step_s=400)
    wet_bulb_c = dew_c + 0.4 * (fair_c - dew_c)
    low_c = fair_c + soaked * (wet_bulb_c - fair_c)
    dew_c = np.minimum(dew_c + soaked * (wet_bulb_c - dew_c), low_c)
    high_c = low_c - 0.15 - 0.5 * afternoon * (1 - soaked) + 5.0 * ducting

    breeze_m_s = 3.0 * np.exp(0.35 * noise("breeze", step_s=20_000) + 0.2 * afternoon - 3 * ducting)
    return {
        "mast_2m.temperature_c": low_c,
        "mast_2m.humidity_pct": _humidity_pct(low_c, dew_c),
        "mast_27m.temperature_c": high_c,
        "mast_27m.humidity_pct": _humidity_pct(high_c, dew_c - 0.2 - 1.5 * ducting),
        "mast_27m.pressure_hpa": 1001 + 7 * noise("pressure", step_s=1.5 * DAY_S) + 1.5 * squall,
        "mast_27m.wind_speed_m_s": (breeze_m_s + 9 * squall)
        * np.exp(0.2 * noise("gusts", step_s=40)),
        "mast_27m.wind_direction_deg": 250
        + 70 * noise("veer", step_s=60_000)
        + 9 * noise("swirl", step_s=50),
    }


def _humidity_pct(temperature_c: Floats, dew_c: Floats) -> Floats:
    """Use the Magnus formula."""
    exponent = 17.62 * (dew_c / (243.12 + dew_c) - temperature_c / (243.12 + temperature_c))
    return 100 * np.exp(np.minimum(exponent, 0.0))
