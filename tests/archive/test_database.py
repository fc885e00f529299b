import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from rainfade.archive import Archive, database, schema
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


def test_the_wal_is_checkpointed_only_while_no_other_connection_can_commit(archive, monkeypatch):
    """Old SQLite can lose a commit that coincides with a checkpoint."""
    connect, refused = database._connect, []

    def try_to_commit(statement):
        try:
            other.state.set("x", 1)
        except UnavailableArchiveError:
            refused.append(statement)

    def traced(*arguments):
        connection = connect(*arguments)
        connection.set_trace_callback(try_to_commit)
        return connection

    with Archive(archive.path, lock_wait_s=0) as other:
        monkeypatch.setattr(database, "_connect", traced)
        for number in range(30):
            archive.state.set("large", f"{number:02}" * 250_000)
            assert Path(f"{archive.path}-wal").stat().st_size < 6e6
        assert other.state.get("x") is None
    assert len(refused) >= 2
    assert archive.database.value("PRAGMA wal_autocheckpoint") == 0


READER = """
import os, sys
from pathlib import Path
from rainfade.archive import Archive
from rainfade.errors import ArchiveError

if os.getuid() == 0:  # root may write anywhere
    os.setuid(65534)
with Archive(Path(sys.argv[1])) as archive:
    for line in sys.stdin:
        try:
            with archive.snapshot():
                archive.state.get("")
                if line == "slowly\\n":
                    print("begun", flush=True)
                    input()
                print(archive.minutes.read("g", ["rain_mm"], 0, 1)["rain_mm"][0], flush=True)
        except ArchiveError as error:
            print(error, flush=True)
"""


@pytest.fixture
def read_only_user():
    """Yield a way to write to an archive, and a way to ask a user who may only read it."""

    @contextmanager
    def write(rain_mm):
        for each in (folder, *folder.iterdir()):
            each.chmod(0o755)
        with Archive(folder / "a.db", create=True) as archive:
            archive.minutes.write("g", "gauge", 0, {"rain_mm": [rain_mm], "flags": [0]})
            yield
        for each in (folder, *folder.iterdir()):
            each.chmod(0o555)

    def ask(line=""):
        print(line, file=reader.stdin, flush=True)
        return reader.stdout.readline().strip()

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with write(120):
            pass
        command = [sys.executable, "-c", READER, folder / "a.db"]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as reader:
            assert ask() == "120.0"
            yield write, ask


def test_a_user_who_may_only_read_sees_new_data_and_is_told_of_a_torn_read(read_only_user):
    write, ask = read_only_user
    with write(240):
        pass
    assert ask() == "240.0"
    assert ask("slowly") == "begun"
    with write(360):
        pass
    assert "changed while it was read" in ask()
    with write(480):  # this is still in the WAL
        assert ask() == "480.0"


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
