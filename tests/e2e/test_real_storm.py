"""A day of a real link and its gauges, from Modbus registers to three real servers."""

import json

import numpy as np
import pytest

from rainfade.archive import Archive
from rainfade.common.clock import SteppedClock
from rainfade.demo.serving import load_replay, serve_replay
from rainfade.series.times import DAY_MINUTES, iso_minute, parse_minute
from rainfade.service import Daemon
from rainfade.station import load_station
from tests.support.agreement import disagreements
from tests.support.servers import wait_until

FIRST = parse_minute("2015-08-27")
DAY = range(FIRST, FIRST + DAY_MINUTES)


def drain(daemon):
    def drained():
        daemon.tend()
        sinks = daemon.status().sinks
        with Archive(daemon.station.archive) as archive:
            return not any(archive.outbox.backlog(sink.id) for sink in sinks)

    wait_until(drained, "the sinks to catch up", 200)


def check_the_day(column, reference):
    """`column(owner, quantity)` gives a server's values by minute."""
    for gauge, total_mm in reference["gauge_total_mm"].items():
        rain_mm = column(gauge, "rain_mm")
        assert sum(rain_mm[minute] for minute in DAY) == pytest.approx(total_mm, abs=1e-6)
    rates, fades = column("link", "path_rain_rate_mm_h"), column("link", "attenuation_db")
    assert column("link", "samples").keys() >= set(DAY)
    assert sum(rates[minute] for minute in DAY) / 60 == pytest.approx(22.08, rel=0.01)
    pairs = [(rates[minute], fades[minute]) for minute in DAY if fades.get(minute) is not None]
    assert len(pairs) >= 0.99 * len(DAY)
    assert np.corrcoef(np.transpose(pairs))[0, 1] ** 2 >= 0.73


@pytest.mark.timeout(500)
def test_openmrg_10032(shared_data, tmp_path, influxdb, mosquitto, victoria_metrics):
    folder = shared_data / "links" / "openmrg_10032"
    reference = json.loads((folder / "reference.json").read_text())
    replay, path = load_replay(folder), tmp_path / "station.toml"
    clock = SteppedClock(replay.start_s)
    with (
        mosquitto.subscriber() as subscriber,
        serve_replay(replay, folder / "station.toml", clock.now_s) as served,
    ):
        text = served.station_text.replace('"modbus-tcp"', '"modbus-tcp"\ntimeout_s = 30')
        path.write_text(
            f'{text}\n[mqtt]\naddress = "{mosquitto.address}"\n'
            f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "rainfade"\n'
        )
        station = load_station(path)
        with Daemon(station, clock, trust_clock=True) as daemon:
            clock.advance(replay.end_s - replay.start_s + 5)
            clock.suspend(4 * 86_400)  # time enough for the last baseline to settle
            clock.advance(65)
            drain(daemon)
        subscriber.flush()
        assert disagreements(station, influxdb, subscriber)[1] == []
        kinds = station.kinds()
        check_the_day(
            lambda owner, name: {
                p["time"] // 60: p[name] for p in influxdb.points(kinds[owner], owner)
            },
            reference,
        )

        def from_mqtt(owner, name):
            payloads = subscriber.minutes(owner)
            return {minute: payloads[iso_minute(minute)][name] for minute in DAY}

        check_the_day(from_mqtt, reference)

    # The same archive, through the 2.x write API.
    (tmp_path / "token").write_text("any")
    (tmp_path / "v2.toml").write_text(
        f'{text}\n[influxdb]\nurl = "{victoria_metrics.url}"\norg = "o"\nbucket = "b"\n'
        'token_file = "token"\nsettled_only = true\n'
    )
    with Archive(station.archive) as archive:
        archive.outbox.refill("influxdb")
    with Daemon(load_station(tmp_path / "v2.toml"), clock, trust_clock=True) as daemon:
        drain(daemon)

    def from_victoria(owner, name):
        return {t // 60: value for t, value in victoria_metrics.samples(kinds[owner], name, owner)}

    wait_until(lambda: from_victoria("link", "samples").keys() >= set(DAY), "its index")
    check_the_day(from_victoria, reference)
