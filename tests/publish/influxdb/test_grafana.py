import json
import re

import pytest

from rainfade.common.files import bundled
from rainfade.series.flags import Flag
from rainfade.series.quantities import QUANTITIES
from tests.publish.rig import T0, Rig
from tests.support.servers import InfluxDB

DASHBOARD = json.loads(bundled("config/grafana/dashboards/rainfade.json").read_text())
QUERIES = {
    f"{panel['type']} {panel['title']} {target['refId']}": target["query"]
    for panel in DASHBOARD["panels"]
    for target in panel["targets"]
}
# What Grafana puts in place of each variable.
VARIABLES = {
    "timeFilter": f"time >= {T0 * 60_000}ms and time <= {(T0 + 14) * 60_000}ms",
    "__interval": "5m",
    "station": "site",
    "link": ".*",
    "gauge": "(g1|g2)",
}


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """Every quantity is 1, 2, 9, 2, 1, then missing for five minutes, then 3 and withdrawn."""
    rig = Rig(tmp_path_factory.mktemp("grafana"))
    owners = {"g1": "gauge", "h18": "link", "mast": "weather", "device:io": "device"}
    with InfluxDB(rig.folder) as influxdb, rig.archive:
        rig.influx(influxdb, delete=False)
        for last, flags in ((3.0, 0), (float("nan"), Flag.FAULT)):
            for owner, kind in owners.items():
                names = [q.name for q in QUANTITIES[kind] if q.name not in ("flags", "samples")]
                storm = dict.fromkeys(names, (1, 2, 9, 2, 1))
                rig.store(owner, kind, T0, [0, 0, Flag.FLOOR, 0, 0], **storm)
                rig.store(owner, kind, T0 + 10, flags, **dict.fromkeys(names, (last,)))
            rig.publish()
        yield lambda query: influxdb.query(re.sub(r"\$(\w+)", lambda m: VARIABLES[m[1]], query))


def values(rows):
    return [value for row in rows for name, value in row.items() if name not in ("time", "id")]


@pytest.mark.parametrize("name", QUERIES)
def test_each_query_returns_data_and_keeps_gaps(ask, name):
    first, *later = values(ask(QUERIES[name]))
    assert first in (1, 3, 9, 15)  # the least or last, the mean, the peak, the sum
    assert later == ([None, None] if name.startswith("timeseries") else [])


def test_thinning_keeps_the_peaks_and_the_total(ask):
    assert values(ask(QUERIES["timeseries Rain rate A"]))[0] == 9
    assert values(ask(QUERIES["timeseries Attenuation, measured and modelled A"]))[0] == 9
    assert values(ask(QUERIES["bargauge Rain in this time range A"])) == [15]


def test_each_variable_finds_its_values(ask):
    found = {
        variable["name"]: {row["value"] for row in ask(variable["query"])}
        for variable in DASHBOARD["templating"]["list"]
        if variable["type"] == "query"
    }
    assert found == {"station": {"site"}, "link": {"h18"}, "gauge": {"g1"}}
