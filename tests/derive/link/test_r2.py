import numpy as np
import pytest

from rainfade.derive.link.path import running_r2


def r2(fade_db, rain_mm_h, events, interval=1):
    starts, ends = np.array(events).T
    return running_r2(fade_db, rain_mm_h, np.full(len(fade_db), interval), (starts, ends), 0)


def pearson2(x, y):
    return pytest.approx(np.corrcoef(x, y)[0, 1] ** 2, abs=1e-3)


@pytest.fixture
def storm():
    random = np.random.default_rng(3)
    rain_mm_h = random.gamma(2, 5, 300)
    return 1 + 0.4 * rain_mm_h + random.gamma(2, 2, 300), rain_mm_h


def test_each_event_counts_from_its_own_start(storm):
    found = r2(*storm, [(5, 40), (100, 130)])
    assert np.flatnonzero(~np.isnan(found)).tolist() == [*range(14, 40), *range(109, 130)]
    for start, minute in [(5, 14), (5, 39), (100, 120)]:
        assert found[minute] == pearson2(*(each[start : minute + 1] for each in storm))


def test_a_minute_without_a_pair_does_not_count(storm):
    storm[0][3], storm[1][4] = np.nan, np.nan
    found = r2(*storm, [(0, 20)])
    assert np.isnan(found[10])
    assert found[11] == pearson2(*(np.delete(each[:12], [3, 4]) for each in storm))


def test_a_constant_series_has_none(storm):
    assert np.isnan(r2(storm[0], np.full(300, 2.82), [(0, 300)])).all()
    assert np.isnan(r2(np.full(300, 60.001), storm[1], [(0, 300)])).all()


def test_coarse_gauges_are_compared_at_their_interval(storm):
    fade_db, rain_mm_h = (each.reshape(-1, 15).mean(axis=1) for each in storm)
    found = r2(storm[0], np.repeat(rain_mm_h, 15), [(0, 300)], interval=15)
    assert np.isnan(found[:149]).all()
    assert found[149] == found[163] == pearson2(fade_db[:10], rain_mm_h[:10])
    assert found[299] == pearson2(fade_db, rain_mm_h)
