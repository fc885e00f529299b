"""`rainfade strike`."""

import time
from functools import partial
from typing import Any

import click

from rainfade.archive import Archive
from rainfade.cli.mark import derive, is_adding, line, record_options, show
from rainfade.pipeline.revise import add_strike, check_channel, remove_strike
from rainfade.station import Station


@click.command()
@record_options("strike", "CHANNEL")
def command(station: Station, channel: str | None, **given: Any) -> None:
    """Strike out the live readings of a channel, such as `io.tips`, in a span.

    Use it when readings are wrong, as from a loose cable. Their minutes lose their values and get
    the flag `struck`. No rain is booked across the span, and an import can fill it. The readings
    stay in the archive, so --remove brings the values back.
    """
    adding = is_adding("strike", "CHANNEL", channel, given)
    with Archive(station.archive) as archive:
        if given["remove"] is not None:
            click.echo(f"Removed strike {line(remove_strike(station, archive, given['remove']))}")
        elif adding and channel:
            span = (given["start"], given["end"])
            strike = add_strike(station, archive, channel, span, given["reason"], time.time())
            click.echo(f"Added strike {line(strike)}")
        else:
            show(
                "strike", "CHANNEL", archive.strikes.all(), channel, partial(check_channel, station)
            )
            return
        derive(station, archive)
