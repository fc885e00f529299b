"""`rainfade check`."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from rainfade.cli.options import station_argument
from rainfade.common.words import counted
from rainfade.errors import ArchiveError, RainfadeError
from rainfade.health.status_socket import ask_status
from rainfade.station import Station

if TYPE_CHECKING:
    from rainfade_drivers.probe import ProbeResult

_MOST_LINK_WARNINGS = 3  # more are merged into one


@click.command("check")
@station_argument
@click.option("--probe", is_flag=True, help="Also read each device, and try each sink.")
@click.option("--test-notice", is_flag=True, help="Send a test notice to each URL of [notify].")
def command(station: Station, probe: bool, test_notice: bool) -> None:
    """Check a station file, and list all its mistakes. By itself, it opens no port."""
    for warning in [*station.warnings, *_link_warnings(station), *_archive_warnings(station)]:
        click.echo(f"Warning: {warning}", err=True)
    counts = [
        counted(len(station.devices), "device"),
        counted(len(station.gauges), "gauge"),
        counted(len(station.links), "link"),
        counted(len(station.weather), "weather sensor"),
    ]
    click.echo(f"{station.path} is valid: {', '.join(counts)}.")
    failed = []
    if probe:
        if ask_status(station.archive):
            raise RainfadeError(
                "The daemon is running, and two masters would disturb a bus. "
                "Stop it first, or use `rainfade status`."
            )
        failed = _probe_devices(station) + _probe_sinks(station)
    if test_notice or (probe and station.notify):
        failed += _probe_notices(station, send=test_notice)
    if failed:
        raise RainfadeError(f"The probe failed for {', '.join(failed)}.")


def _link_warnings(station: Station) -> list[str]:
    from rainfade.derive.link.rain import insensitivity

    found = {name: insensitivity(link.latest) for name, link in station.links.items()}
    names = [name for name, warning in found.items() if warning]
    if len(names) <= _MOST_LINK_WARNINGS:
        return [f"links.{name}: {found[name]}" for name in names]
    return [
        f"{len(names)} links are too insensitive for light rain. Their attenuation holds, but do "
        f"not rely on their rain totals: {', '.join(names)}"
    ]


def _archive_warnings(station: Station) -> list[str]:
    from rainfade.archive import Archive
    from rainfade.pipeline.rename import rename_hints

    with suppress(ArchiveError), Archive(station.archive) as archive:
        return rename_hints(station, archive)
    return []


def _probe_devices(station: Station) -> list[str]:
    from rainfade_drivers.buses import make_bus
    from rainfade_drivers.cures import find_cure
    from rainfade_drivers.probe import probe_device

    # With no client id, an MQTT bus takes nothing from the daemon's session.
    buses = {name: make_bus(settings, client_id="") for name, settings in station.buses.items()}
    failed = []
    try:
        for device, driver in station.devices.items():
            settings = driver.settings
            if not settings.enabled:
                continue
            result = probe_device(driver, buses[settings.bus])
            doubts = _level_doubts(station, device, result)
            ok = result.ok and not doubts
            _heading(f"{device} ({settings.driver} on {settings.bus})", ok, result.error)
            _show_rows(result)
            for hint in result.hints + doubts:
                click.echo(f"  Hint: {hint}")
            if not result.answered:
                buses[settings.bus].close()
                if cure := find_cure(driver, station.buses[settings.bus]):
                    click.echo(f"  Cure: {cure.advice(settings.bus, device)}")
            failed += [] if ok else [device]
    finally:
        for bus in buses.values():
            bus.close()
    return failed


def _show_rows(result: "ProbeResult") -> None:
    width = max((len(row.channel) for row in result.rows), default=0)
    for row in result.rows:
        value = "none" if math.isnan(row.value) else f"{row.value:.10g} {row.unit}"
        quality = row.quality.name.lower().replace("_", " ")
        click.echo(f"  {row.channel:<{width}}  {value:<16} {quality:<13} raw {row.raw}")
    for line in result.listing:
        click.echo(f"    {line}")


def _level_doubts(station: Station, device: str, result: "ProbeResult") -> list[str]:
    """Ask about each link whose received level, as this device gave it, is too high to be one."""
    from rainfade.derive.link.levels import highest_level_dbm

    values = {f"{device}.{row.channel}": row.value for row in result.rows}
    doubts = []
    for name, dated in station.links.items():
        link = dated.latest
        level_dbm = values.get(link.source or "", math.nan)
        if not link.calibration and level_dbm > highest_level_dbm(link):
            doubts.append(
                f"{level_dbm:+g} dBm is too high for the received level of the link {name}. "
                f"Is {link.source} the transmit power? Then it belongs in `tx_source`. "
                "If the level is right, set the link's `clear_air_dbm` to match"
            )
    return doubts


def _probe_sinks(station: Station) -> list[str]:
    from rainfade.publish import probe_sinks

    results = probe_sinks(station)
    for sink, (error, notes) in results.items():
        _heading(sink, error is None, error)
        for note in notes:
            click.echo(f"  {note}")
    return [sink for sink, result in results.items() if result.error]


def _probe_notices(station: Station, *, send: bool) -> list[str]:
    if not station.notify:
        raise RainfadeError("There is nobody to send a notice to. Add a [notify] table.")
    from rainfade.publish.notices import probe_notices

    errors = probe_notices(station, send=send)
    for subject, error in errors.items():
        _heading(subject, error is None, error)
    if not send:
        click.echo("\nOnly the form of the URLs was checked. To use them, add --test-notice.")
    return [subject for subject, error in errors.items() if error]


def _heading(subject: str, ok: bool, error: str | None) -> None:
    verdict = click.style("ok", fg="green") if ok else click.style("failed", fg="red")
    click.echo(f"\n{click.style(subject, bold=True)}: {verdict}")
    if error:
        click.echo(f"  {error}")
