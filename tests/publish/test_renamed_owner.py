"""After `rainfade rename`, a server holds each minute once, under the new name."""

from click.testing import CliRunner

from rainfade.cli import main
from rainfade.station import load_station
from tests.publish.rig import T0


def test_influxdb_gets_the_new_id_and_loses_the_old(rig, influxdb):
    path = rig.influx(influxdb).path
    rig.rain(T0, [0.2] * 3000)
    rig.publish()
    path.write_text(path.read_text().replace("g1", "roof"))
    assert CliRunner().invoke(main, ["rename", str(path), "g1", "roof"]).exit_code == 0
    rig.station = load_station(path)
    rig.publish()
    points = [point for point in influxdb.points("gauge") if point["flags"] != "missing"]
    assert [(point["id"], point["rain_mm"]) for point in points] == [("roof", 0.2)] * 3000
    assert sum(point["rain_mm"] is not None for point in influxdb.points("gauge")) == 3000
