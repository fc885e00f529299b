"""Finds the files that ship with rainfade, in a wheel or in a checkout."""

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
