"""`rainfade drivers`."""

import re
import textwrap
from pathlib import Path

import click

from rainfade.errors import RainfadeError
from rainfade_drivers import catalogue
from rainfade_drivers.contract import Channel, Driver
from rainfade_drivers.registry import driver_names, find_driver


@click.command()
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the instruments and their channels.

    With the NAME of a driver, or the path of a profile, describe it and show tables to paste into
    a station file.
    """
    if name is not None:
        click.echo(_details(name, load_driver(name, Path())), nl=False)
        return
    names = driver_names()
    width = max(map(len, names)) + 2
    for each in names:
        first, *rest = _entry(each)
        click.echo(click.style(each.ljust(width), bold=True) + first)
        for line in rest:
            click.echo(" " * width + line)
    click.echo("\n`rainfade drivers NAME` shows a driver's keys, with tables to paste.", err=True)


def load_driver(name: str, folder: Path) -> type[Driver]:
    try:
        return find_driver(name, folder)
    except LookupError as error:
        raise RainfadeError(error.args[0]) from None


def device_id(name: str) -> str:
    return re.sub(r"[^a-z0-9_-]+", "-", Path(name).stem.lower())


def _entry(name: str) -> list[str]:
    try:
        driver = find_driver(name, Path())
    except LookupError as error:  # one broken package must not hide the rest
        return [error.args[0]]
    sample = catalogue.sample(driver, name)
    channels = "named in the station file"
    if sample and not {"channels", "pattern"} & driver.example.keys():
        channels = ", ".join(sample.channels)
    wrapped = textwrap.wrap(f"channels: {channels}", 60, subsequent_indent="  ")
    return [catalogue.summary(driver), *wrapped]


def _details(name: str, driver: type[Driver]) -> str:
    lines = [catalogue.summary(driver), "", f"Bus: {' or '.join(driver.bus_kinds)}"]
    if driver.factory_line:
        lines.append(f"Serial settings from the factory: {driver.factory_line}")
    if keys := catalogue.optional_keys(driver):
        lines.append(f"Further keys: {', '.join(keys)}")
    if sample := catalogue.sample(driver, name):
        lines += ["", "Channels, with the tables below:"]
        lines += [_channel_line(key, channel) for key, channel in sample.channels.items()]
    return "\n".join([*lines, "", catalogue.example_tables(driver, name, device_id(name))])


def _channel_line(name: str, channel: Channel) -> str:
    notes = [channel.meaning] if channel.meaning else []
    if channel.wrap:
        notes.append(f"wraps at {channel.wrap:.12g}")
    if channel.delay_s:
        notes.append(f"comes {channel.delay_s:g} s late, which is corrected")
    return f"  {name:<20}{channel.unit:<7}{'; '.join(notes)}".rstrip()
