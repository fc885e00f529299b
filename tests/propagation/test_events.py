import numpy as np

from rainfade.propagation.events import find_events


def spans(series, **rule):
    return list(zip(*find_events(series, **rule), strict=True))


def test_an_event_lasts_three_minutes_at_one_decibel():
    assert spans([0, 1, 1, 1, 0.99]) == [(1, 4)]
    assert spans([0, 5, 5, 0]) == []
    assert spans([]) == []


def test_pauses_under_ten_minutes_are_bridged():
    assert spans([2] * 3 + [0] * 9 + [2] * 3) == [(0, 15)]
    assert spans([2] * 3 + [0] * 10 + [2] * 3) == [(0, 3), (13, 16)]


def test_missing_minutes_are_a_pause():
    assert spans([2, np.nan, 2, np.nan]) == [(0, 3)]


def test_the_rule_is_settable():
    assert spans([2, 4, 2, 4], threshold_db=3, min_minutes=1, bridge_minutes=0) == [(1, 2), (3, 4)]
