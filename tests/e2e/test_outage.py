from benchmarks.soak import soak


def test_hours_with_both_sinks_down_drain_whole(tmp_path):
    points, faults = soak(tmp_path, minutes=200, looks=1)
    assert faults == []
    assert points == 3 * 200  # a gauge, a link and their device
