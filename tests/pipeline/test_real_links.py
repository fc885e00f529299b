"""One set of defaults on real records, against radar, gauges and figures computed elsewhere."""

import json
from statistics import median

import numpy as np
import pytest

from benchmarks import link_rain
from rainfade.series.columns import has
from rainfade.series.flags import Flag


def test_sixty_links_against_radar(shared_data, tmp_path):
    links, scores = link_rain.network(shared_data, tmp_path)
    middle, worst = link_rain.median_and_worst_tenth(scores.values())
    assert len(scores) == 60
    assert middle.abs_bias <= 0.2
    assert worst.abs_bias <= 0.6
    assert middle.r >= 0.89
    assert middle.mcc >= 0.73
    assert middle.dry_rain <= 0.1
    assert middle.light_missed <= 0.4
    assert min(each.cover for each in scores.values()) >= 0.95

    # The file holds 97 levels of -99.9, of which 88 have no deep fade near them.
    flags = np.concatenate([link["flags"] for link in links.values()])
    sentinels = flags[has(flags, Flag.SENTINEL)]
    assert (has(sentinels, Flag.MISSING).sum(), has(sentinels, Flag.UNLOCKED).sum()) == (88, 9)
    assert min(np.nanmin(link["level_dbm"]) for link in links.values()) > -99


def test_three_links_against_their_gauges(shared_data, tmp_path):
    errors = []
    for name in link_rain.GAUGED:
        site, alone, link = link_rain.gauged(shared_data, tmp_path, name)
        reference = json.loads((site.source / "reference.json").read_text())
        fade_db, rain_mm_h = link["attenuation_db"], link["path_rain_rate_mm_h"]
        r2, r2_alone = (
            link_rain.r2(each["attenuation_db"], rain_mm_h, reference["gauge_interval_min"])
            for each in (link, alone)
        )
        far_from_rain = np.convolve(rain_mm_h > 0, np.ones(241), "same") == 0
        assert np.nansum(rain_mm_h) / 60 == pytest.approx(reference["path_total_mm"], rel=0.01)
        assert np.isfinite(fade_db).sum() >= 0.95 * np.isfinite(link["level_dbm"]).sum()
        assert r2 >= reference["r2"]["median_24h"]
        assert r2 >= reference["r2"]["pycomlink_best_threshold"] - 0.012
        assert r2_alone >= reference["r2"]["median_24h"] - 0.01
        assert np.sqrt(np.nanmean(fade_db[far_from_rain] ** 2)) < 0.5
        assert link_rain.live_rms_db(link, minutes=50) < 0.5
        errors.append(abs(link_rain.total_error(link)))
    assert median(errors) <= 0.3


def test_a_downlink_keeps_its_fades_without_a_gauge(shared_data, tmp_path):
    alone, watched = link_rain.downlink(shared_data, tmp_path, "genoa_85cm")
    gauge_mm = link_rain.hourly_mm(watched["gauges_mm_h"])
    found = link_rain.score(alone["link_rain_rate_mm_h"], gauge_mm)
    assert found.r >= 0.78
    assert found.mcc >= 0.65
    assert link_rain.fade_kept(alone, watched) >= 0.85


def test_a_modem_declared_as_es_n0_reads_near_its_gauge(shared_data, tmp_path):
    _, watched = link_rain.downlink(shared_data, tmp_path, "esno")
    assert abs(link_rain.total_error(watched)) <= 0.6
