import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rainfade.archive import Archive
from rainfade.series.flags import Flag

SIZE = 3 * 1440


def write(archive, start, rain_mm, owner="g"):
    rain_mm = np.asarray(rain_mm, float)
    flags = np.where(np.isnan(rain_mm), Flag.MISSING, 0)
    return archive.minutes.write(owner, "gauge", start, {"rain_mm": rain_mm, "flags": flags})


def waiting(archive, sink="db", limit=10_000, **since):
    batchs = archive.outbox.take(sink, limit, **since)
    return [minute for batch in batchs for minute in batch.minutes.tolist()]


_write = st.tuples(
    st.integers(0, SIZE - 1),
    st.sampled_from([1, 3, 100, 130, 2000]),
    st.sampled_from([0.0, 0.25, 7.5, np.nan]),
    st.booleans(),
)


@given(st.lists(_write, max_size=8))
def test_minutes_rollups_and_cursors_match_a_plain_array(tmp_path_factory, writes):
    values, revisions = np.full(SIZE, np.nan), np.zeros(SIZE, int)
    with Archive(tmp_path_factory.mktemp("minutes") / "a.db", create=True) as archive:
        archive.database.rows("PRAGMA synchronous = OFF")
        archive.outbox.register("db")
        for start, count, value, tidy in writes:
            part = values[start : start + count]
            changed = ~np.isclose(part, value, equal_nan=True)
            part[:] = value
            revisions[start : start + count] += changed
            assert write(archive, start, part) == changed.sum()
            if tidy:
                archive.tidy(0)
        found = archive.minutes.read("g", ["rain_mm", "revision"], 0, SIZE)
        assert_array_equal(found["rain_mm"], values)
        assert_array_equal(found["revision"], revisions)
        hours, by_hour = archive.minutes.hours("g", "rain_mm", 5, 70), values.reshape(-1, 60)[5:70]
        assert_array_equal(hours.high, np.fmax.reduce(by_hour, axis=1))
        assert_array_equal(hours.total, np.nansum(by_hour, axis=1))
        known = np.flatnonzero(~np.isnan(values))
        assert archive.minutes.span() == ((known[0], known[-1] + 1) if len(known) else None)
        assert waiting(archive) == np.flatnonzero(revisions).tolist()


def test_a_minute_never_recorded_is_missing_not_zero(archive):
    found = archive.minutes.read("g", ["rain_mm", "flags", "samples"], 10, 11)
    assert np.isnan(found["rain_mm"][0])
    assert (found["flags"][0], found["samples"][0]) == (Flag.MISSING, 0)


def test_a_quantity_left_out_of_a_write_stays(archive):
    archive.minutes.write("g", "gauge", 0, {"rain_mm": np.ones(200), "extra": np.full(200, 2.5)})
    write(archive, 5, [3.0])
    found = archive.minutes.read("g", ["rain_mm", "extra"], 5, 6)
    assert (found["rain_mm"][0], found["extra"][0]) == (3.0, 2.5)


def test_a_minute_revised_while_on_its_way_is_sent_again(archive):
    archive.outbox.register("db")
    write(archive, 0, [1.0, 2.0])
    batchs = archive.outbox.take("db", 10)
    write(archive, 1, [np.nan])
    archive.outbox.done("db", batchs)
    [batch] = archive.outbox.take("db", 10)
    assert (batch.minutes.tolist(), batch.withdrawn.tolist()) == ([1], [True])
    assert batch.columns["revision"].tolist() == [2]


def test_live_minutes_can_pass_the_backlog(archive):
    write(archive, 0, np.ones(SIZE))
    archive.outbox.register("db")
    assert waiting(archive, since=SIZE - 2) == [SIZE - 2, SIZE - 1]
    assert waiting(archive, limit=3) == [0, 1, 2]
    assert archive.outbox.backlog("db") == SIZE


def test_a_refused_minute_is_kept_and_a_refill_tries_it_again(archive):
    for sink in ("db", "broker"):
        archive.outbox.register(sink)
    write(archive, 7, [1.0])
    archive.outbox.refuse("db", archive.outbox.take("db", 1)[0], "too old")
    assert (waiting(archive), waiting(archive, "broker")) == ([], [7])
    assert archive.outbox.refusals("db") == [("g", 7, "too old")]
    assert archive.outbox.refill("db") == 1
    archive.outbox.done("db", archive.outbox.take("db", 1))
    assert archive.outbox.refusals("db") == []


def test_provenance_joins_equal_settings_and_splits_around_new_ones(archive):
    archive.provenance.record("g", 0, 10, {"mm_per_tip": 0.1})
    archive.provenance.record("g", 10, 20, {"mm_per_tip": 0.1})
    archive.provenance.record("g", 5, 8, {"mm_per_tip": 0.2})
    spans = [(s.start, s.end, s.settings["mm_per_tip"]) for s in archive.provenance.spans("g")]
    assert spans == [(0, 5, 0.1), (5, 8, 0.2), (8, 20, 0.1)]
