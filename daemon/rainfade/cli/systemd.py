"""`rainfade systemd`."""

import shlex
import sys
from pathlib import Path

import click

from rainfade.cli.options import station_argument
from rainfade.errors import RainfadeError
from rainfade.station import Station
from rainfade.units import render_units

_FOLDER = click.Path(file_okay=False, resolve_path=True, path_type=Path)


@click.command("systemd")
@station_argument
@click.option(
    "-o", "--output", type=_FOLDER, default="units", show_default=True, help="Where to write them."
)
@click.option("--user", default="rainfade", show_default=True, help="Who runs the daemon.")
@click.option(
    "--backups",
    type=_FOLDER,
    default="/var/backups/rainfade",
    show_default=True,
    help="Where the daily copies go. Another disk is best.",
)
def command(station: Station, output: Path, user: str, backups: Path) -> None:
    """Write the systemd units and the udev rule for this install, and say how to enable them."""
    archive_folder = station.archive.parent.resolve()
    program = [sys.executable, "-P", "-m", "rainfade"]
    files = render_units(program, station.path.resolve(), archive_folder, backups, user)
    try:
        output.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (output / name).write_text(text)
            click.echo(output / name)
    except OSError as error:
        raise RainfadeError(f"Cannot write to {output}: {error.strerror}. Use -o.") from None
    folders = shlex.join([str(archive_folder), str(backups)])
    written = shlex.quote(str(output))
    click.echo(
        "\nTo enable them, as root:\n"
        f"  id {user} || useradd --system --user-group --shell /usr/sbin/nologin {user}\n"
        f"  install -d -o {user} {folders}\n"
        f"  cp {written}/rainfade*.service {written}/rainfade*.timer /etc/systemd/system/\n"
        f"  cp {written}/70-rainfade.rules /etc/udev/rules.d/\n"
        "  systemctl daemon-reload\n"
        "  systemctl enable --now rainfade.service rainfade-backup.timer",
        err=True,
    )
    if station.archive.exists():
        click.echo(f"{station.archive} exists already. See that {user} owns it.", err=True)
