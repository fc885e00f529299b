"""The release."""

__version__ = "0.1.0"

# 2026-12-01T00:00:00Z. A clock that reads earlier than this software is wrong.
RELEASED_S = 1_796_083_200
