"""Tells people of alarms, and a monitor that the station lives. Only `[notify]` loads it."""

from rainfade.publish.notices.delivery import probe_notices
from rainfade.publish.notices.notifier import Notifier

__all__ = ["Notifier", "probe_notices"]
