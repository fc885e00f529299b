"""Finds the `config/` and `systemd/` files, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def bundled(relative: str) -> Path:
    """Return a shipped file, such as `config/miedzeszyn.toml`."""
    installed = _PACKAGE / "bundled"
    return (installed if installed.is_dir() else _PACKAGE.parents[1]) / relative
