"""Arguments and options that several commands share."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from rainfade.series.times import parse_minute
from rainfade.station import Station, load_station

_Command = TypeVar("_Command", bound=Callable[..., Any])


def to_station(ctx: click.Context, param: click.Parameter, path: Path | None) -> Station | None:
    return None if path is None else load_station(path)


def to_minute(ctx: click.Context, param: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else parse_minute(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _to_bound(ctx: click.Context, param: click.Parameter, text: str | None) -> int | None:
    minute = to_minute(ctx, param, text)
    span = {**ctx.params, param.name: minute}
    start, end = span.get("start"), span.get("end")
    if isinstance(start, int) and isinstance(end, int) and start >= end:
        raise click.UsageError("--to must be at least a minute later than --from")
    return minute


station_argument = click.argument("station", type=click.Path(path_type=Path), callback=to_station)


def span_options(command: _Command) -> _Command:
    """Add `--from` and `--to`, passed as the minutes `start` and `end`, or None."""
    start = click.option(
        "--from",
        "start",
        metavar="T",
        callback=_to_bound,
        help="First minute, in ISO 8601. UTC unless it has an offset.",
    )
    end = click.option(
        "--to", "end", metavar="T", callback=_to_bound, help="End of the span, itself left out."
    )
    return start(end(command))


class Number(click.FloatRange):
    """A range that also refuses `nan`, which passes every comparison."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail("nan is not a number", param, ctx)
        return number


def check_files_or_list(
    files: Sequence[object], listing: bool, undo: bool, to_add: str, to_undo: str
) -> None:
    """Check a command that takes files in, and has `--list` and `--undo`."""
    if listing and (files or undo):
        raise click.UsageError("--list takes no FILE and no --undo.")
    if not listing and not files:
        what = f"{to_undo}; --list shows them" if undo else to_add
        raise click.UsageError(f"Give {what}.")


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal. Call the result with the share done, 0 to 1."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)
