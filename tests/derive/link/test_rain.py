import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from rainfade.derive.link.rain import attenuation_db, is_wet, least_rain_mm_h, rain_rate_mm_h
from rainfade.station import Link

LINEAR = {"frequency_ghz": 20, "polarization": "vertical", "a": 0.1, "b": 1}  # over 5 km: R / 2 dB
TERRESTRIAL = LINEAR | {"kind": "terrestrial", "length_km": 5}
SATELLITE = LINEAR | {"kind": "satellite", "elevation_deg": 30, "rain_height_km": 2.5}


@pytest.mark.parametrize(
    ("keys", "antenna_db"),
    [  # at 10 mm/h, 1 - exp(-0.1 x 10^0.55) = 0.2987
        (TERRESTRIAL, 1.4935),
        (TERRESTRIAL | {"frequency_ghz": 80}, 2.987),
        (TERRESTRIAL | {"wet_antenna_max_db": 2}, 0.5974),
        (TERRESTRIAL | {"wet_antenna_max_db": 0}, 0),
        (TERRESTRIAL | {"wet_antenna_db": 0}, 0),
        (TERRESTRIAL | {"wet_antenna_db": 1}, 1),
        (TERRESTRIAL | {"wet_antenna_db": 1, "wet_antenna_max_db": 2}, 1.5974),
        (SATELLITE, 0),
        (SATELLITE | {"wet_antenna_max_db": 2}, 0.5974),
    ],
)
def test_the_antennas_loss_is_not_taken_for_rain(keys, antenna_db):
    found = rain_rate_mm_h(Link(**keys), [5 + antenna_db, 0, -1, nan])
    assert_allclose(found, [10, 0, 0, nan], atol=1e-3)


@pytest.mark.parametrize(
    ("keys", "expected_db"),
    [
        ({}, [0, 3, 10]),
        ({"level_is": "es/n0"}, [0, 0.969, 5.133]),
        ({"level_is": "c/n"}, [0, 0.969, 5.133]),
        # x = 272 / 544, so the signal falls by (p + 1) / 2
        (
            {"level_is": "c/n", "noise_temperature_k": 269, "clear_air_loss_db": 0},
            [0, 1.754, 7.404],
        ),
    ],
)
def test_a_ratio_falls_further_than_the_signal(keys, expected_db):
    assert_allclose(
        attenuation_db(Link(**SATELLITE, **keys), 12, [12, 9, 2]), expected_db, atol=1e-3
    )


@pytest.mark.parametrize(
    ("noise_db", "fade_db", "minutes", "wet"),
    [
        (0.2, 0.62, 5, 31),
        (0.2, 0.58, 60, 0),
        (0.4, 0.98, 60, 0),
        (0.2, 2.9, 1, 0),
        (0.2, 3.1, 1, 31),
    ],
)
def test_rain_is_counted_around_a_fade_that_stands_out(noise_db, fade_db, minutes, wet):
    fall_db = np.zeros(200)
    fall_db[100 - minutes // 2 :][:minutes] = fade_db
    found = np.flatnonzero(is_wet(fall_db, np.full(200, noise_db)))
    assert found.tolist() == list(range(85, 85 + wet))


def test_the_least_rain_is_that_of_half_a_db():
    assert least_rain_mm_h(Link(**TERRESTRIAL)) == pytest.approx(1)


@pytest.mark.parametrize(("fade_db", "wet"), [(0.78, False), (0.82, True)])
def test_a_lone_level_must_pass_three_times_the_noise(fade_db, wet):
    assert is_wet(np.array([nan, nan, fade_db, nan, nan]), np.full(5, 0.2)).all() == wet
