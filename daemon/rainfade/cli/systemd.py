"""`rainfade systemd`: the shipped units, rewritten for one install."""

import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from rainfade.cli.options import station_argument
from rainfade.common.files import bundled
from rainfade.errors import RainfadeError
from rainfade.station import Station

_FILES = (
    "rainfade.service",
    "rainfade-backup.service",
    "rainfade-backup.timer",
    "70-rainfade.rules",
)
_USER = re.compile(r"[a-z_][a-z0-9_-]{0,30}")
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
    files = _render_units(program, station.path.resolve(), archive_folder, backups, user)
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


def _render_units(
    program: Sequence[str], station: Path, archive_folder: Path, backups: Path, user: str
) -> dict[str, str]:
    """Return each file's name and text. The paths must be absolute."""
    if not _USER.fullmatch(user):
        raise RainfadeError(f"{user!r} is no user name. Use lower-case letters, digits, _ and -.")
    secrets = str(station.with_name("secrets.env"))
    words = {
        "/opt/rainfade/bin/rainfade": " ".join(map(_argument, program)),
        "/etc/rainfade/station.toml": _argument(str(station)),
        "/etc/rainfade/secrets.env": secrets.replace("%", "%%"),
        "/var/backups/rainfade/": _argument(f"{backups}/"),
        "/var/backups/rainfade": _word(str(backups)),
        "/var/lib/rainfade": _word(str(archive_folder)),
        "User=rainfade": f"User={user}",
    }
    pattern = re.compile("|".join(map(re.escape, words)))
    return {
        name: pattern.sub(lambda match: words[match[0]], bundled(f"systemd/{name}").read_text())
        for name in _FILES
    }


def _argument(text: str) -> str:
    return _word(text).replace("$", "$$")


def _word(text: str) -> str:
    if re.search(r'[\x00-\x1f"\'\\]', text):
        raise RainfadeError(f"A unit cannot name {text!r}. Use a path with no quote or backslash.")
    text = text.replace("%", "%%")
    return f'"{text}"' if " " in text else text
