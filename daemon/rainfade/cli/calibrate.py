"""`rainfade calibrate`."""

import click

from rainfade.analysis.link_rain import GAUGES, RADAR, calibrate
from rainfade.analysis.notes import grouped
from rainfade.archive import Archive
from rainfade.cli import results
from rainfade.cli.options import progress, span_options, station_argument
from rainfade.errors import RainfadeError
from rainfade.report.link_rain import calibration_table
from rainfade.station import Station

_REFERENCES = {each.name: each for each in (GAUGES, RADAR)}


@click.command("calibrate")
@station_argument
@span_options
@click.option(
    "--reference",
    type=click.Choice(list(_REFERENCES)),
    help="The rain to fit to.  [default: the gauges, or the radar where they give too little]",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    station: Station, start: int | None, end: int | None, reference: str | None, as_json: bool
) -> None:
    """Fit each link's wet antennas to its gauges or the radar, and print the settings to paste.

    It shows the error of the link's rain total before and after, on rain that the fit did not see.
    It changes nothing.
    """
    if not station.links:
        raise RainfadeError("The station has no link to calibrate.")
    with Archive(station.archive) as archive, progress("Reading the archive") as advance:
        result = calibrate(station, archive, start, end, _REFERENCES.get(reference or ""), advance)
    if as_json:
        results.print_json(result)
        return
    links = result["links"]
    results.print_blocks([calibration_table(links)])
    if fitted := {name: link["settings"] for name, link in links.items() if link["settings"]}:
        click.echo(
            f"\n# Fitted to all the rain. Put each line in its table in {station.path.name},"
        )
        click.echo("# in place of any older value. Then run rainfade reprocess.")
    for name, settings in fitted.items():
        click.echo(f"\n[links.{name}]")
        click.echo("\n".join(f"{key} = {value}" for key, value in settings.items()))
    results.print_notes(grouped((n, words) for n, link in links.items() for words in link["notes"]))
