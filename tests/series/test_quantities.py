"""A quantity's declaration is all that the outputs need."""

import numpy as np
import pytest

from rainfade.archive import Archive
from rainfade.export.series import known_series
from rainfade.series.columns import checked_and_rounded
from rainfade.series.quantities import QUANTITIES, Quantity


@pytest.fixture
def columns():
    return {quantity.name: np.array([1 / 3]) for quantity in QUANTITIES["weather"]}


def test_each_column_is_rounded_to_its_quantitys_decimals(columns):
    stored = checked_and_rounded("weather", columns)
    assert (stored["temperature_c"], stored["wind_direction_deg"]) == (0.333, 0.3)


def test_a_declared_quantity_that_nothing_computes_is_an_error(columns):
    del columns["refractivity"]
    with pytest.raises(LookupError, match=r"nothing computes .*refractivity"):
        checked_and_rounded("weather", columns)


def test_a_computed_quantity_that_is_not_declared_is_an_error(columns):
    with pytest.raises(LookupError, match=r"does not declare .*no_such_quantity"):
        checked_and_rounded("weather", columns | {"no_such_quantity": np.zeros(1)})


def test_an_optional_quantity_appears_only_where_it_has_had_a_value(tmp_path, monkeypatch):
    snow = Quantity("snow_cm", "cm", "Depth of snow", optional=True)
    monkeypatch.setitem(QUANTITIES, "weather", (*QUANTITIES["weather"], snow))
    with Archive(tmp_path / "archive.db", create=True) as archive:
        for owner, depth_cm in (("hill", 12.0), ("coast", np.nan)):
            columns = {"flags": np.zeros(1, int), "snow_cm": np.array([depth_cm])}
            archive.minutes.write(owner, "weather", 0, columns)
        archive.outbox.register("sink")
        batches = archive.outbox.take("sink", 10)
        assert [batch.owner for batch in batches if "snow_cm" in batch.columns] == ["hill"]
        assert [name for name in known_series(archive) if "snow" in name] == ["hill.snow_cm"]
