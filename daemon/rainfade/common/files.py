"""Finds the files that ship with rainfade, and writes files safely."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from rainfade.errors import RainfadeError

_PACKAGE = Path(__file__).parents[1]


def bundled(relative: str) -> Path:
    """Return a shipped file, such as `config/miedzeszyn.toml`."""
    installed = _PACKAGE / "bundled"
    return (installed if installed.is_dir() else _PACKAGE.parents[1]) / relative


def plotly_script() -> Path:
    """Return plotly.min.js. Its package is only located: importing it would take a second."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise RainfadeError("The charts need plotly. Install it: pip install plotly")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a draft to write. It replaces `path` once it is whole and on disk. Raises OSError."""
    draft = path.with_name(f".rainfade-{os.urandom(6).hex()}.part")
    try:
        draft.touch()
        yield draft
        sync(draft)
        draft.replace(path)
        with suppress(OSError):  # some network file systems cannot sync a folder
            sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
