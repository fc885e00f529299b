"""Station software for a radio-propagation testbed."""

from rainfade.version import __version__

__all__ = ["__version__"]
