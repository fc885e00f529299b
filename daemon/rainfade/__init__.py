"""Station software for a radio-propagation testbed."""

from typing import TYPE_CHECKING

from rainfade.errors import RainfadeError
from rainfade.version import __version__

if TYPE_CHECKING:
    from os import PathLike

    from rainfade.export.records import Records, When

__all__ = ["RainfadeError", "__version__", "open"]


def open(
    path: "str | PathLike[str]", start: "When" = None, end: "When" = None, every: str = "1min"
) -> "Records":
    """Return the series of a station file or an archive, by name, as numpy arrays.

    `start` and `end` are UTC unless they name a zone, and `end` is left out. They default to all
    that is recorded. `every` combines minutes, as in `10min`, `1h` or `1d`.
    """
    from rainfade.export.records import Records  # the daemon does without it

    return Records(path, start, end, every)
