"""Runs each query of each dashboard, as Grafana would send it."""

import json
import re
from contextlib import ExitStack

import pytest

from rainfade.common.files import bundled
from rainfade.series.flags import Flag
from rainfade.series.quantities import QUANTITIES
from tests.publish.rig import T0, Rig
from tests.support.agreement import differences
from tests.support.influxdb3 import InfluxDB3
from tests.support.servers import InfluxDB, VictoriaMetrics

FILES = {InfluxDB: "rainfade", InfluxDB3: "rainfade-influxdb3"}
FILES[VictoriaMetrics] = "rainfade-victoriametrics"
START_S, END_S = T0 * 60, (T0 + 14) * 60
# What Grafana puts in place of each variable.
VARIABLES = {
    "$timeFilter": f"time >= {START_S}000ms and time <= {END_S}000ms",
    "$__timeFilter(time)": "time >= '2024-06-01T10:00:00Z' AND time <= '2024-06-01T10:14:00Z'",
    "$__dateBin(time)": "date_bin(interval '300 second', time, timestamp '1970-01-01T00:00:00Z')",
    "$__interval": "5m",
    "$__range": "300s",
    "$station": "site",
    "$link": ".*",
    "$gauge": "(g1|g2)",
    "${link:singlequote}": "'h18'",
    "${gauge:singlequote}": "'g1','g2'",
}


def dashboard(kind):
    return json.loads(bundled(f"config/grafana/dashboards/{FILES[kind]}.json").read_text())


def queries(kind):
    return {
        f"{panel['type']} {panel['title']} {target['refId']}": (
            target.get("query") or target.get("rawSql") or target["expr"]
        )
        for panel in dashboard(kind)["panels"]
        for target in panel["targets"]
    }


def filled(query):
    return re.sub("|".join(map(re.escape, VARIABLES)), lambda match: VARIABLES[match[0]], query)


@pytest.fixture(scope="module", params=FILES)
def server(request, tmp_path_factory):
    """Every quantity is 1, 2, 9, 2, 1, after a revision. Ten minutes later, a 3 is withdrawn."""
    rig, kind = Rig(tmp_path_factory.mktemp("grafana")), request.param
    owners = {"g1": "gauge", "h18": "link", "mast": "weather", "device:io": "device"}
    with ExitStack() as stack, rig.archive:
        server = stack.enter_context(kind() if kind is InfluxDB3 else kind(rig.folder))
        rig.influx(server, delete=False)
        for storm, last, flags in (
            ((50,) * 5, 3.0, 0),
            ((1, 2, 9, 2, 1), float("nan"), Flag.FAULT),
        ):
            for owner, of in owners.items():
                names = [q.name for q in QUANTITIES[of] if q.name not in ("flags", "samples")]
                rig.store(owner, of, T0, [0, 0, Flag.FLOOR, 0, 0], **dict.fromkeys(names, storm))
                rig.store(owner, of, T0 + 10, flags, **dict.fromkeys(names, (last,)))
            rig.publish()
        if kind is VictoriaMetrics:
            assert differences(rig.archive.path, server) == []  # waits until all shows
        yield server


def values(server, query):
    """Return a query's values, without its gaps."""
    if isinstance(server, VictoriaMetrics):
        found = server.query(filled(query), START_S + 240, END_S, "5m")
        return [float(text) for series in found for _, text in series["values"]]
    if isinstance(server, InfluxDB3):
        found = [row["value"] for row in server.sql(filled(query))]
    else:
        rows = server.query(filled(query))
        found = [x for row in rows for name, x in row.items() if name not in ("time", "id")]
    return [value for value in found if value is not None]


def test_each_query_gives_the_current_values_and_keeps_the_peaks(server):
    by_function = {"max": 9, "min": 1, "mean": 3, "last": 1, "sum": 15}
    expected = {
        name: [1 if " / " in query else by_function[re.search(r"(\w+)\(", query)[1]]]
        for name, query in queries(InfluxDB).items()
    }
    assert expected["timeseries Attenuation, measured and modelled A"] == [9]
    assert expected["bargauge Rain in this time range A"] == [15]
    assert {name: values(server, q) for name, q in queries(type(server)).items()} == expected


def test_no_line_is_drawn_across_a_gap():
    lines = [query for name, query in queries(InfluxDB).items() if name.startswith("timeseries")]
    assert all(query.endswith("fill(null)") for query in lines)
    panels = [panel for panel in dashboard(InfluxDB3)["panels"] if panel["type"] == "timeseries"]
    assert {panel["fieldConfig"]["defaults"]["custom"]["drawStyle"] for panel in panels} == {
        "points"
    }


def test_each_variable_finds_its_values(server):
    def choices(query):
        if isinstance(server, InfluxDB3):
            return {value for row in server.sql(query) for value in row.values()}
        if isinstance(server, InfluxDB):
            return {row["value"] for row in server.query(query)}
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        span = {"match[]": series, "start": START_S, "end": END_S}
        return set(json.loads(server.request(f"/api/v1/label/{label}/values", **span))["data"])

    found = {
        variable["name"]: choices(filled(variable["query"]))
        for variable in dashboard(type(server))["templating"]["list"]
        if variable["type"] == "query"
    }
    assert found == {"station": {"site"}, "link": {"h18"}, "gauge": {"g1"}}
