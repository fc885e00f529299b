"""`rainfade reprocess`."""

import click

from rainfade.archive import Archive
from rainfade.cli.options import progress, span_options, station_argument
from rainfade.pipeline.reprocess import reprocess
from rainfade.series.times import iso_minute
from rainfade.station import Station


@click.command()
@station_argument
@span_options
@click.option(
    "--owner",
    "owners",
    multiple=True,
    metavar="ID",
    help="Only this gauge, link or weather sensor, and the links that rest on it. Repeatable.",
)
@click.option(
    "--erase",
    is_flag=True,
    help="Also erase the stored values that the station file no longer gives.",
)
def command(
    station: Station, start: int | None, end: int | None, owners: tuple[str, ...], erase: bool
) -> None:
    """Derive a span again from its raw readings, under the station file's dated settings.

    Without --from and --to, the whole archive. It is safe beside a running daemon, and safe to
    interrupt. Minutes that change are published again. A minute that would lose a value stays
    as it is, unless you give --erase.
    """
    with Archive(station.archive) as archive:
        try:
            with progress("Reprocessing") as advance:
                done = reprocess(
                    station, archive, start, end, owners=owners, erase=erase, progress=advance
                )
        except KeyboardInterrupt:
            click.echo("Interrupted. What was done is kept. Run it again to finish.", err=True)
            raise SystemExit(130) from None
    if done.span is None:
        click.echo("Nothing is recorded in that span.")
        return
    click.echo(f"Reprocessed {iso_minute(done.span[0])} to {iso_minute(done.span[1])}.")
    for owner, count in done.report.changed.items():
        click.echo(f"{owner}: {count} minute{'s' * (count != 1)} revised")
    if not done.report.changed:
        click.echo("No minute changed.")
    for note in done.report.notes(replaced=False):
        click.echo(note, err=True)
