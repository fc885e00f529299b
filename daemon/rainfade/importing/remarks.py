"""What a reader has to tell about a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

_SHOWN = 5


@dataclass
class Remarks:
    read_as: list[str] = field(default_factory=list)  # how the file was read
    notes: list[str] = field(default_factory=list)  # what a person should check
    skipped: dict[str, set[int]] = field(default_factory=dict)  # lines, by reason

    def skip(self, reason: str, lines: Sequence[int]) -> None:
        if lines:
            self.skipped.setdefault(reason, set()).update(lines)


def line_list(lines: Sequence[int] | NDArray[np.int64]) -> str:
    """Name the first few lines, as `lines 3, 7 and 12 more`."""
    first = ", ".join(map(str, np.sort(lines)[:_SHOWN].tolist()))
    more = f" and {len(lines) - _SHOWN:,} more" if len(lines) > _SHOWN else ""
    return f"line{'' if len(lines) == 1 else 's'} {first}{more}"


def quoted(text: str) -> str:
    """Show a file's text safely on a terminal."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
