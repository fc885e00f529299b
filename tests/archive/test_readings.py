import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainfade.archive import Archive
from rainfade.archive.raw import RECORD, Readings
from rainfade.series.times import DAY_MS

HOUR_MS = 3_600_000


def append(archive, stream, rows):
    records = np.array([(stream.id, *row) for row in rows], RECORD)
    archive.readings.append(records, {stream.id: stream})


def as_rows(readings):
    columns = (readings.time_ms.tolist(), readings.value.tolist(), readings.quality.tolist())
    return list(zip(*columns, strict=True))


_time = st.integers(0, 30).map(lambda step: step * 4 * HOUR_MS)
_batch = st.lists(st.tuples(_time, st.integers(0, 99), st.sampled_from([0, 0, 1])), max_size=6)


@given(st.lists(st.tuples(_batch, st.integers(0, 3)), max_size=8), _time, _time, st.integers(0, 4))
def test_reads_match_a_plain_list_however_far_packing_has_got(
    tmp_path_factory, commits, start, length, margin
):
    with Archive(tmp_path_factory.mktemp("raw") / "a.db", create=True) as archive:
        archive.database.rows("PRAGMA synchronous = OFF")
        stream, rows = archive.readings.stream("io.tips"), []
        for batch, tidy_steps in commits:
            append(archive, stream, batch)
            rows += batch
            for _ in range(tidy_steps):
                archive.tidy(10 * DAY_MS)
        rows.sort(key=lambda row: row[0])
        end = start + length
        early = [row for row in rows if row[0] < start and not row[2]]
        late = [row for row in rows if row[0] >= end and not row[2]]
        inside = [row for row in rows if start <= row[0] < end]
        found = archive.readings.read(stream, start, end, before=margin, after=margin)
        assert as_rows(found) == (early[-margin:] if margin else []) + inside + late[:margin]
        assert archive.readings.span_ms(stream) == ((rows[0][0], rows[-1][0]) if rows else None)


def test_a_finished_day_becomes_one_chunk(archive):
    stream = archive.readings.stream("io.level")
    for hour in range(26):
        append(archive, stream, [(hour * HOUR_MS, -45.0, 0)])
        while archive.tidy((hour + 1) * HOUR_MS):
            pass
    assert archive.database.rows("SELECT count FROM chunks ORDER BY first_ms") == [
        (24,),
        (1,),
        (1,),
    ]


def test_readings_mark_their_minutes_stale_in_the_same_commit(archive):
    stream = archive.readings.stream("io.tips")
    append(archive, stream, [(60_000, 1, 0), (150_000, 2, 0), (600_000, 3, 0)])
    assert archive.stale.spans() == [("device:io", 1, 3), ("device:io", 10, 11)]
    archive.stale.clear("device:io", 2, 10)
    assert archive.stale.spans() == [("device:io", 1, 2), ("device:io", 10, 11)]


def test_a_rollback_leaves_no_trace_in_later_reads(archive):
    stream = archive.readings.stream("io.tips")

    def fail_midway():
        with archive.transaction():
            append(archive, stream, [(1000, 7, 0)])
            assert len(archive.readings.read(stream, 0, DAY_MS)) == 1
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fail_midway()
    append(archive, stream, [(2000, 8, 0)])
    assert as_rows(archive.readings.read(stream, 0, DAY_MS)) == [(2000, 8, 0)]


def test_undoing_an_import_takes_only_its_own_readings(archive):
    live = archive.readings.stream("g.count")
    archive.readings.add(live, Readings.of([5], [1]))
    origin = archive.imports.add("a.csv", "digest", 0.0, {})
    archive.readings.add(archive.readings.stream("g.count", origin), Readings.of([6], [2]))
    archive.imports.remove(origin)
    archive.imports.remove(0)
    assert archive.readings.streams() == [live]
    assert archive.database.value("SELECT count(*) FROM chunks") == 1


def test_pruning_spares_imports_and_later_days(archive):
    live = archive.readings.stream("io.tips")
    imported = archive.readings.stream("g.count", archive.imports.add("a.csv", "", 0.0, {}))
    for stream in (live, imported):
        archive.readings.add(stream, Readings.of([0, DAY_MS], [1, 2]))
    archive.readings.prune(DAY_MS + 5)
    assert archive.readings.read(live, 0, 2 * DAY_MS).value.tolist() == [2]
    assert archive.readings.read(imported, 0, 2 * DAY_MS).value.tolist() == [1, 2]
    assert archive.readings.pruned_before_ms() == DAY_MS
