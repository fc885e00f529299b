"""`rainfade mark`, and what `rainfade strike` shares with it."""

import time
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import click

from rainfade.archive import Archive
from rainfade.archive.tables import Mark
from rainfade.cli.options import progress, span_options, station_argument
from rainfade.pipeline import derive_pending
from rainfade.pipeline.revise import add_mark, check_owner, remove_mark
from rainfade.series.times import iso_minute
from rainfade.station import Station


def record_options(noun: str, target: str) -> Callable[[Any], Any]:
    """Return the arguments of a command that adds, lists and removes records of spans."""
    decorators: list[Callable[[Any], Any]] = [
        station_argument,
        click.argument(target.lower(), required=False),
        span_options,
        click.option("--reason", metavar="TEXT", help="Why. It is kept in the archive."),
        click.option(
            "--list", "listing", is_flag=True, help=f"List the {noun}s, or those of {target}."
        ),
        click.option(
            "--remove", type=int, metavar="NUMBER", help=f"Take back the {noun} of this number."
        ),
    ]
    return lambda command: reduce(lambda done, add: add(done), reversed(decorators), command)


@click.command()
@record_options("mark", "OWNER")
def command(station: Station, owner: str | None, **given: Any) -> None:
    """Mark a span of a gauge, link or weather sensor as not to be trusted.

    Use it for a poured-water test, snow or antenna work. Marked minutes keep their values and
    get the flag `marked`. They stay out of path rain, baselines and statistics.
    """
    adding = is_adding("mark", "OWNER", owner, given)
    with Archive(station.archive) as archive:
        if given["remove"] is not None:
            click.echo(f"Removed mark {line(remove_mark(archive, given['remove']))}")
        elif adding and owner:
            span = (given["start"], given["end"])
            mark = add_mark(station, archive, owner, span, given["reason"], time.time())
            click.echo(f"Added mark {line(mark)}")
        else:
            show(
                "mark", "OWNER", archive.marks.all(), owner, lambda name: check_owner(station, name)
            )
            return
        derive(station, archive)


def is_adding(noun: str, target: str, name: str | None, given: dict[str, Any]) -> bool:
    """Check that the options ask for one whole thing."""
    needed = {"--from": given["start"], "--to": given["end"], "--reason": given["reason"]}
    adding = any(value is not None for value in needed.values())
    if adding + given["listing"] + (given["remove"] is not None) > 1:
        raise click.UsageError(f"Do one thing at a time: add a {noun}, --list or --remove.")
    absent = [
        option for option, value in ({target: name or None} | needed).items() if value is None
    ]
    if adding and absent:
        raise click.UsageError(f"A {noun} also needs {' and '.join(absent)}.")
    return adding


def show(
    noun: str, target: str, marks: Sequence[Mark], name: str | None, check: Callable[[str], None]
) -> None:
    if chosen := [mark for mark in marks if name in (None, mark.owner)]:
        click.echo("\n".join(map(line, chosen)))
        return
    if name is not None:
        check(name)
    click.echo(f"There are no {noun}s. Add one with {target}, --from, --to and --reason.", err=True)


def line(mark: Mark) -> str:
    span = f"{iso_minute(mark.start)} to {iso_minute(mark.end)}"
    return f"{mark.id}  {mark.owner}  {span}  {mark.reason}"


def derive(station: Station, archive: Archive) -> None:
    with progress("Deriving") as advance:
        report = derive_pending(station, archive, progress=advance)
    for note in report.notes():
        click.echo(note, err=True)
