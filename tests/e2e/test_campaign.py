from benchmarks.campaign import run_campaign


def test_the_short_fault_campaign(tmp_path):
    outcome = run_campaign(tmp_path, kills=12, seed=10)
    assert outcome.faults == []
    assert sum(true for true, _ in outcome.tips.values()) > 100
    assert {"InfluxDB", "broker", "bus cabinet"} <= outcome.outages.keys()
