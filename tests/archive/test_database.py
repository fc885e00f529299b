import sqlite3
from contextlib import closing

import numpy as np
import pytest
from click.testing import CliRunner

from rainfade.archive import Archive, schema
from rainfade.cli import main
from rainfade.errors import RainfadeError, UnavailableArchiveError

VERSION = len(schema.MIGRATIONS)


def add_table(run):
    run("CREATE TABLE later (x INTEGER) STRICT")


def test_commits_are_durable(archive):
    assert archive.database.value("PRAGMA journal_mode") == "wal"
    assert archive.database.value("PRAGMA synchronous") == 2


def test_an_older_archive_is_migrated_and_keeps_its_data(archive, monkeypatch):
    archive.state.set("kept", 1)
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, add_table])
    with Archive(archive.path) as newer:
        assert newer.state.get("kept") == 1
        assert newer.database.rows("SELECT * FROM later") == []
        assert newer.database.value("PRAGMA user_version") == VERSION + 1


def test_a_migration_that_fails_changes_nothing(archive, monkeypatch):
    steps = [*schema.MIGRATIONS, add_table, add_table]
    monkeypatch.setattr(schema, "MIGRATIONS", steps)
    with pytest.raises(RainfadeError, match="already exists"):
        Archive(archive.path)
    assert archive.database.value("PRAGMA user_version") == VERSION
    assert archive.database.rows("SELECT 1 FROM sqlite_schema WHERE name = 'later'") == []


def test_a_newer_archive_is_refused(archive):
    archive.database.run("PRAGMA user_version = 999")
    with pytest.raises(RainfadeError, match="Upgrade rainfade"):
        Archive(archive.path)


def test_another_programs_database_is_left_untouched(tmp_path):
    path = tmp_path / "other.db"
    with closing(sqlite3.connect(path)) as other:
        add_table(other.execute)
    before = path.read_bytes()
    with pytest.raises(RainfadeError, match="another program's"):
        Archive(path, create=True)
    assert path.read_bytes() == before


def test_a_reader_blocks_no_writer_and_a_writer_is_named(archive):
    with Archive(archive.path, lock_wait_s=0) as other:
        with archive.snapshot():
            assert archive.state.get("x") is None
            other.state.set("x", 1)
            assert archive.state.get("x") is None
        with archive.transaction(), pytest.raises(UnavailableArchiveError, match="locked"):
            other.state.set("x", 2)


@pytest.fixture
def backup(archive):
    station = archive.path.with_name("station.toml")
    station.write_text('[station]\nid = "s"\n')
    archive.minutes.write("g", "gauge", 0, {"rain_mm": np.arange(500.0)})
    return lambda *arguments: CliRunner().invoke(
        main, ["backup", str(station), *map(str, arguments)]
    )


def test_a_backup_is_one_file_with_what_was_still_in_the_wal(backup, tmp_path):
    assert backup(tmp_path / "copies" / "a.db").exit_code == 0
    assert [file.name for file in (tmp_path / "copies").iterdir()] == ["a.db"]
    with Archive(tmp_path / "copies" / "a.db") as copy:
        assert copy.minutes.read("g", ["rain_mm"], 0, 500)["rain_mm"].sum() == 499 * 250


def test_a_backup_overwrites_nothing(backup, archive):
    assert "overwrites nothing" in backup(archive.path).stderr


def test_only_a_good_backup_thins_out_the_old_ones(backup, archive, tmp_path):
    folder = tmp_path / "backups"
    folder.mkdir()
    old = ["notes.txt", "s-20200101T000000Z.db", "s-20200102T000000Z.db"]
    for name in old:
        (folder / name).touch()
    assert backup("--keep", 2).exit_code == 0
    kept = sorted(file.name for file in folder.iterdir())
    assert (kept[:2], len(kept)) == ([old[0], old[2]], 3)

    (folder / kept[2]).unlink()
    archive.database.run("UPDATE days SET minutes = x'0102'")
    result = backup("--keep", 1)
    assert (result.exit_code, "failed its check" in result.stderr) == (1, True)
    assert sorted(file.name for file in folder.iterdir()) == kept[:2]


@pytest.mark.parametrize("command", ["export", "events", "stats", "reprocess"])
def test_damage_met_in_the_middle_of_a_command_is_worded(archive, command):
    station = archive.path.with_name("station.toml")
    station.write_text(
        '[station]\nid = "s"\n[links.h]\nkind = "terrestrial"\nfrequency_ghz = 18\n'
        'polarization = "vertical"\nlength_km = 5\n'
    )
    archive.minutes.write("h", "link", 0, {"flags": np.zeros(500)})
    archive.database.run("UPDATE days SET minutes = x'0102'")
    result = CliRunner().invoke(main, [command, str(station)], catch_exceptions=False)
    assert (result.exit_code, "Restore a backup" in result.stderr) == (1, True)
