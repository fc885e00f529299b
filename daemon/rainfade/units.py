"""The shipped systemd units, rewritten for one install."""

import re
from collections.abc import Sequence
from pathlib import Path

from rainfade.bundle import bundled
from rainfade.errors import RainfadeError

_FILES = (
    "rainfade.service",
    "rainfade-backup.service",
    "rainfade-backup.timer",
    "70-rainfade.rules",
)
_USER = re.compile(r"[a-z_][a-z0-9_-]{0,30}")


def render_units(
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
