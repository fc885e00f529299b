"""After a restore, by the command or by hand, every sink holds what the archive holds."""

import gzip
import os
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from rainfade.archive import Archive
from rainfade.archive.files import lock_for_daemon
from rainfade.archive.sent_log import sent_log_path
from tests.support.agreement import differences, held_minutes
from tests.support.influxdb3 import InfluxDB3
from tests.support.rig import START
from tests.support.servers import InfluxDB, Mosquitto, wait_until
from tests.support.site import Site


@pytest.fixture(scope="module")
def _influxdb(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as server:
        yield server


@pytest.fixture
def servers(_influxdb, tmp_path):
    """The tables of three sinks, and what reads each."""
    _influxdb.query("DROP DATABASE rainfade")
    with ExitStack() as stack:
        third, broker = stack.enter_context(InfluxDB3()), stack.enter_context(Mosquitto(tmp_path))
        tables = f"""
[[influxdb]]
url = "{_influxdb.url}"
database = "rainfade"

[[influxdb]]
id = "institute"
url = "{third.url}"
bucket = "rainfade"

[mqtt]
address = "{broker.address}"
"""
        yield tables, (_influxdb, third, stack.enter_context(broker.subscriber()))
        assert third.conflicts == []


def by_hand(site, backup):
    for file in site.folder.glob("archive.db*"):
        file.rename(file.with_name(f"old-{file.name}"))
    shutil.copy(backup, site.folder / "archive.db")


def by_command(site, backup):
    site.run("restore", backup)


def after_a_lost_disk(site, backup):
    sent_log_path(site.folder / "archive.db").unlink()
    by_hand(site, backup)


def totals_mm(readers, owner="g"):
    readers[-1].flush()
    held = [held_minutes(reader, owner, "gauge").values() for reader in readers]
    return [round(sum(row.get("rain_mm", 0) for row in rows), 6) for rows in held]


def assert_agreement(site, readers):
    readers[-1].flush()
    assert [line for r in readers for line in differences(site.folder / "archive.db", r)] == []


def take(site, minute, *amounts_mm, gauge="g"):
    rows = [f"2024-06-01T10:{minute + n:02}Z,{mm}\n" for n, mm in enumerate(amounts_mm)]
    site.take(f"minute_start,{gauge}.rain_mm\n{''.join(rows)}", name=f"{gauge}{minute}.csv")


def back_up(site):
    return Path(site.run("backup", site.folder / "backup.db").strip())


@pytest.mark.parametrize("way", [by_command, by_hand, after_a_lost_disk])
def test_rain_since_the_backup_is_not_counted_twice(rig, servers, way):
    """It rains 0.2 mm a minute. The backup of minute 10 is restored at minute 75."""
    tables, readers = servers
    rig.path.write_text(
        rig.path.read_text().replace("channels.tips", "every_s = 30\nchannels.tips")
    )
    rig.add(tables)
    site = Site(rig.path.parent, rig.path.read_text())

    def run_to(minute):
        rig.run_to(minute)
        with Archive(rig.archive_path) as archive:
            sinks = archive.pending.sinks
            wait_until(lambda: len(sinks()) == 3 and not any(map(archive.outbox.backlog, sinks())))

    rig.start()
    run_to(10)
    backup = back_up(site)
    run_to(75)
    rig.stop()
    assert totals_mm(readers) == [15.0] * 3
    before = held_minutes(readers[0], "g", "gauge")
    way(site, backup)
    rig.start()
    run_to(78)
    wait_until(lambda: totals_mm(readers) == [15.6] * 3, "the totals to agree")
    run_to(79)
    rig.stop()
    assert rig.total_mm() == pytest.approx(15.8)
    assert_agreement(site, readers)
    after = held_minutes(readers[0], "g", "gauge")
    assert all(after[m]["revision"] > before[m]["revision"] for m in range(START + 10, START + 75))
    assert "rain_mm" not in after[START + 25]


@pytest.fixture
def station(site, servers):
    site.write("station.toml", site.path.read_text() + servers[0])
    return site, servers[1]


def test_imports_since_the_backup_are_withdrawn_and_a_restore_can_be_undone(station):
    site, readers = station
    take(site, 0, 0.2, 0.4)
    site.run("republish")
    backup = back_up(site)
    site.run("import", "--undo", "1")
    take(site, 10, 1.0, 2.0)
    take(site, 0, 3.0, 4.0, gauge="h")  # an owner that the backup does not know
    site.run("republish")
    output = site.run("restore", backup)
    assert "Its last minute is 2024-06-01T10:01:00Z" in output
    assert "institute: all sent." in output
    assert (site.total(), totals_mm(readers), totals_mm(readers, "h")) == (0.6, [0.6] * 3, [0] * 3)
    assert_agreement(site, readers)
    (kept,) = site.folder.glob("archive.db.replaced-*Z")
    site.run("restore", kept)
    assert (site.total(), totals_mm(readers), totals_mm(readers, "h")) == (3.0, [3.0] * 3, [7] * 3)
    assert_agreement(site, readers)


@pytest.mark.parametrize("sent_before", [True, False])
def test_another_import_before_the_sinks_hear_of_the_restore_does_not_hide_it(station, sent_before):
    """The new values get the very revisions that the sinks already hold with other values."""
    site, readers = station
    take(site, 0, 0.2, 0.2)
    if sent_before:
        site.run("republish")
        backup = shutil.copy(site.folder / "archive.db", site.folder / "plain-copy.db")
    else:
        backup = back_up(site)
    take(site, 10, 1.0, 1.0, 1.0)
    site.run("republish")
    by_hand(site, backup)
    take(site, 10, 2.0, 2.0)
    site.run("republish", "--sink", "mqtt")  # the backup may know none of the other sinks
    site.run("republish")
    assert totals_mm(readers) == [4.4] * 3
    assert_agreement(site, readers)


def test_a_new_archive_withdraws_nothing_and_reuses_no_revision(station):
    site, readers = station
    take(site, 0, 0.2, 0.2)
    take(site, 30, 1.0, 1.0)
    site.run("republish")
    (site.folder / "archive.db").unlink()
    take(site, 0, 0.4, 0.4)
    site.run("republish")
    assert totals_mm(readers) == [2.8] * 3


def test_a_sink_that_is_down_gets_its_corrections_later(station):
    site, readers = station
    take(site, 0, 0.2, 0.2)
    backup = back_up(site)
    take(site, 10, 1.0, 1.0)
    site.run("republish")
    (site.folder / "archive.db").write_bytes(b"damaged" * 1000)
    readers[0].stop()
    result = site.invoke("restore", backup)
    readers[0].start()
    assert (result.exit_code, "will wait for the daemon" in result.stderr) == (0, True)
    assert totals_mm(readers) == [2.4, 0.4, 0.4]
    site.run("republish", "--refused")
    assert_agreement(site, readers)


def test_a_damaged_log_is_replaced_and_nothing_is_withdrawn(station):
    site, readers = station
    take(site, 0, 0.2, 0.2)
    site.run("republish")
    sent_log_path(site.folder / "archive.db").write_bytes(b"damaged" * 1000)
    take(site, 10, 1.0, 1.0)
    assert "a new one is begun" in site.fail("republish")
    site.run("republish")
    assert totals_mm(readers) == [2.4] * 3


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: b"", "not a rainfade archive"),
        (lambda data: gzip.compress(data), "is no archive"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:8192] + b"\x55" * 8192 + data[16384:], "damaged"),
        (lambda data: data[:60] + (99).to_bytes(4) + data[64:], "backup.db has format 99"),
    ],
)
def test_a_bad_backup_changes_nothing(site, spoil, words):
    take(site, 0, 0.2, 0.2)
    backup = back_up(site)
    take(site, 10, 1.0, 1.0)
    backup.write_bytes(spoil(backup.read_bytes()))
    assert words in site.fail("restore", backup)
    assert site.total() == 2.4
    assert not [*site.folder.glob("*replaced*"), *site.folder.glob(".*")]


def test_a_running_daemon_the_archive_itself_and_another_stations_backup_are_refused(
    site, new_site
):
    take(site, 0, 0.2, 0.2)
    backup = back_up(site)
    with lock_for_daemon(site.folder / "archive.db"):
        assert "Stop it first" in site.fail("restore", backup)
    assert "the archive itself" in site.fail("restore", site.folder / "archive.db")
    other = new_site('[station]\nid = "other"\n[gauges.roof]\n')
    assert "another station's" in other.fail("restore", backup)


def test_a_backup_goes_to_a_new_machine_and_is_not_changed(site, new_site):
    take(site, 0, 0.2, 0.2)
    backup = back_up(site)
    content, other = backup.read_bytes(), new_site()
    if os.geteuid() == 0:
        os.chown(other.folder, 65534, 65534)
    assert "old archive" not in other.run("restore", backup)
    assert (other.total(), backup.read_bytes()) == (0.4, content)
    assert (other.folder / "archive.db").stat().st_uid == other.folder.stat().st_uid
