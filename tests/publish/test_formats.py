import json
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rainfade.archive.outbox import MinuteBatch
from rainfade.publish.formats import lines, payloads


def batch(values):
    count = len(values)
    columns = {"rain_mm": np.array(values) + 0.0, "flags": np.zeros(count, int)}
    return MinuteBatch("g1", "gauge", np.arange(count), columns, np.zeros(count, bool))


@given(st.lists(st.floats(), min_size=1))
def test_every_finite_value_reads_back_exactly_and_no_other_appears(values):
    expected = [value if math.isfinite(value) else None for value in values]
    assert [json.loads(text)["rain_mm"] for text in payloads("s", batch(values))] == expected
    fields = [line.split()[1] for line in lines("s", batch(values)).splitlines()]
    texts = [text.partition(",rain_mm=")[2] for text in fields]
    assert [float(text) if text else None for text in texts] == expected


def test_influxdb_reads_exponents_as_floats(influxdb):
    values = [1e-09, -2.5e-05, 1e22, 3.0]
    influxdb.query("CREATE DATABASE rainfade")
    influxdb.write(lines("s", batch(values)))
    assert [point["rain_mm"] for point in influxdb.points("gauge")] == values
