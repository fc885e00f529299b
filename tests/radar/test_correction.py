"""The correction on simulated X-band scans, against the rain that the simulator made."""

import numpy as np
import pytest

from rainfade.archive import Archive
from rainfade.demo.radar import SimulatedFeed
from rainfade.pipeline import derive_pending
from rainfade.series.times import iso_minute, parse_minute
from rainfade.station import load_station
from rainfade_simulators.weather import Radar, Storm, Weather
from tests.radar.files import NOON, at, link, station

CROSSING = parse_minute(NOON)
MINUTES = range(CROSSING - 12, CROSSING + 13, 2)
AZIMUTH_DEG, RAY = 229.5, 76  # of the simulated path, along which this radar looks
NEAR_KM, FAR_KM = 10.0, 15.0  # of the link behind the cell


class Scanned:
    """A storm crosses the path at 7.7 km. `along` runs from the radar to the end of `behind`."""

    def __init__(self, new_site, seed, peak_mm_h, correction, offset_db=0.0):
        radar = Radar(0, 0, rays=120, gates=160, gate_km=0.1, offset_db=offset_db)
        storms = [Storm(60 * CROSSING, peak_mm_h)]
        weather = Weather(seed, 60 * CROSSING - 3600, storminess=0, storms=storms)
        near, far = (at(AZIMUTH_DEG, km, radar.place) for km in (NEAR_KM, FAR_KM))
        links = link("behind", near, far), link("along", radar.place, far, "clear_air_dbm = -40")
        dry_antennas = "wet_antenna_db = 0"
        text = station(*links, dry_antennas, f'[radar]\ncorrection = "{correction}"')
        self.site = new_site(text)
        loaded = load_station(self.site.path)
        with Archive(loaded.archive, create=True) as archive:
            SimulatedFeed(loaded, archive, weather, radar).scan(MINUTES)
            derive_pending(loaded, archive)
        x_km = np.arange(0.05, FAR_KM, 0.1)
        rain = np.array([weather.rain_mm_h(60 * minute, x_km, 0 * x_km) for minute in MINUTES])
        self.true_mm_h = rain[:, x_km > NEAR_KM].mean(axis=1)
        self.fade_db = 0.1 * np.sum(0.076728 * rain**1.07417, axis=1)  # ITU-R P.838 at 18.6 GHz
        losses_db = [radar.true_loss_db(weather, 60 * minute)[RAY] for minute in MINUTES]
        self.loss_db = np.array([each[100:150].mean() for each in losses_db])

    def measure_link(self, fade_db):
        rows = [f"{iso_minute(m)},{-40 - db:.2f}" for m, db in zip(MINUTES, fade_db, strict=True)]
        self.site.take("\n".join(["minute_start,along.level_dbm", *rows]))

    def series(self, quantity):
        return np.array(list(self.site.values(f"behind.radar_{quantity}").values()))

    def errors(self):
        """Return the relative error of each scan that lost 5 to 7 dB on its way to the link."""
        chosen = np.abs(self.loss_db - 6) <= 1
        return (self.series("rain_rate_mm_h") / self.true_mm_h - 1)[chosen]


def test_six_db_of_loss_hide_half_of_the_rain(new_site):
    assert Scanned(new_site, 1, 50, "off").errors().max() < -0.45


@pytest.mark.parametrize("seed", [1, 3])
def test_the_correction_brings_the_rain_behind_a_cell_within_15_percent(new_site, seed):
    assert np.abs(Scanned(new_site, seed, 50, "hitschfeld-bordan").errors()).max() < 0.15


def test_a_radar_that_reads_high_in_a_cloudburst_is_held_at_the_cap(new_site):
    scanned = Scanned(new_site, 1, 150, "hitschfeld-bordan", offset_db=3)
    assert scanned.series("correction_db").max() == 10
    assert scanned.series("capped").max() == 1
    assert np.isfinite(scanned.series("rain_rate_mm_h")).all()


@pytest.mark.parametrize("offset_db", [-2, 2])
def test_a_link_along_the_ray_gives_the_loss_whatever_the_calibration(new_site, offset_db):
    scanned = Scanned(new_site, 1, 70, "link", offset_db)
    assert np.abs(scanned.series("correction_db") - scanned.loss_db).max() > 2
    scanned.measure_link(scanned.fade_db)  # its levels come after the scans
    assert scanned.series("correction_db") == pytest.approx(scanned.loss_db, abs=0.3)
    assert not scanned.series("capped").any()


def test_a_fade_that_the_echo_cannot_explain_is_not_tied(new_site):
    scanned = Scanned(new_site, 1, 5, "link")
    untied_db = scanned.series("correction_db")
    scanned.measure_link(np.full(len(MINUTES), 30.0))
    assert scanned.series("correction_db") == pytest.approx(untied_db)
