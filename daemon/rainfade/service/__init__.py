"""The daemon: starts the loops, keeps them running, and tells when a person is needed."""

from rainfade.service.daemon import Daemon

__all__ = ["Daemon"]
