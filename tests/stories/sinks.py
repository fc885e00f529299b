"""Stories with sinks: backups, restores and dead servers fall amid all the other acts.

The station writes to a real InfluxDB 1.x and to the stand-in for InfluxDB 3. To tell more of them:

    python -m tests.stories 0 200 --sinks
"""

import shutil
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rainfade.archive import Archive
from tests.stories import acts, checks
from tests.stories.telling import Genre
from tests.stories.world import World
from tests.support.agreement import differences
from tests.support.influxdb3 import InfluxDB3
from tests.support.servers import InfluxDB, wait_until

_TABLES = """
[[influxdb]]
url = "{own}"
database = "rainfade"

[[influxdb]]
id = "institute"
url = "{institute}"
bucket = "rainfade"
"""


class SinkWorld(World):
    def __init__(self, folder, influxdb, **settings):
        super().__init__(folder, **settings)
        influxdb.query("DROP DATABASE rainfade")
        self.own, self.institute = influxdb, self.stack.enter_context(InfluxDB3())
        self.backups = []  # each with the names and the imports of its time
        self.restores = 0

    @property
    def names(self):
        return [self.keys[name] for name in ("io", "tips", "g")]

    def station_text(self):
        return super().station_text() + _TABLES.format(
            own=self.own.url, institute=self.institute.url
        )

    def wait(self, seconds):
        """Sinks run in real time. Let them keep up, or a restore would find nothing sent."""
        super().wait(seconds)
        if self.daemon:
            sinks = ["influxdb"] + ["institute"] * (not self.institute.lose_answers)
            with Archive(self.archive_path) as archive:
                wait_until(lambda: not any(map(archive.outbox.backlog, sinks)), "the sinks")

    def archive_files(self):
        with Archive(self.archive_path) as archive, archive.transaction():  # no sink commits now
            return super().archive_files()


def back_up(world):
    if not world.busy & {"rename", "strike"}:
        path = world.folder / f"backup-{len(world.backups)}.db"
        world.command("backup", path)
        world.backups.append((path, world.names, list(world.imports)))


def restore(world, which, how, seconds):
    usable = [backup for backup in world.backups if backup[1] == world.names]
    if not usable or world.busy & {"rename", "strike"}:
        return
    path, _, imports = usable[which]
    world.stop()
    world.imports, world.restores = list(imports), world.restores + 1
    if how == "command":
        world.command("restore", path)
    else:
        for file in world.folder.glob("archive.db*"):
            file.rename(file.with_name(f"old-{world.restores}-{file.name}"))
        shutil.copy(path, world.archive_path)
    world.wait(seconds)
    world.start()


def answers_are_lost(world, seconds):
    """The institute's server stores what it gets, but the station never hears so."""

    def end():
        world.institute.lose_answers = False

    world.institute.lose_answers = True
    world.later(seconds, end)


def each_sink_equals_the_archive(world, archive):
    world.command("republish", "--refused")  # sends what the last stop left waiting, and no more
    for server in (world.own, world.institute):
        found = differences(world.archive_path, server)
        assert not found, f"{len(found)} minutes differ, first {found[0]}"
    assert not world.institute.conflicts, f"written twice: {world.institute.conflicts[0]}"


def the_archive_keeps_to_the_truth(world, archive):
    """A restore loses readings on purpose, so after one only the sinks are judged."""
    for check in [] if world.restores else checks.CHECKS:
        check(world, archive)


@contextmanager
def with_sinks():
    """Start the real server, and yield the genre of these stories."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        influxdb = stack.enter_context(InfluxDB(folder))
        how = {"which": [0, -1], "how": ["command", "by hand"], "seconds": [1, 100, 5000]}
        yield Genre(
            lambda folder, **settings: SinkWorld(folder, influxdb, **settings),
            acts.ACTS
            | {
                "back_up": (back_up, 3, {}),
                "restore": (restore, 7, how),
                "answers_are_lost": (answers_are_lost, 2, {"seconds": [70, 200]}),
            },
            [each_sink_equals_the_archive, the_archive_keeps_to_the_truth],
            opening=["rain", "back_up"],
        )
