"""What the archive already says of the minutes that are being derived."""

from typing import NamedTuple

import numpy as np

from rainfade.propagation.arrays import Bools, Ints
from rainfade.series.columns import Columns, has
from rainfade.series.flags import Flag


class History(NamedTuple):
    """One owner's span of minutes."""

    marked: Bools  # a person marked them
    frozen: Bools  # their live readings are out of reach, so they cannot be measured again
    holes: Bools  # frozen, but nothing is known of them: an import may fill them
    stored: Columns  # as the archive has them; may be empty if none is frozen

    def with_frozen(self, columns: Columns) -> Columns:
        """Return newly measured columns, with the stored values in place of frozen minutes."""
        if not self.frozen.any():
            return columns
        kept = self.frozen & ~(self.holes & ~has(columns["flags"], Flag.MISSING))
        return {
            name: np.where(kept, self.stored.get(name, np.nan), new)
            for name, new in columns.items()
        }

    def mark(self, flags: Ints) -> Ints:
        """Flag the marked minutes, and no others. A minute with nothing recorded stays blank."""
        flags = flags & ~int(Flag.MARKED)
        return np.where(self.marked & (flags != Flag.MISSING), flags | int(Flag.MARKED), flags)
