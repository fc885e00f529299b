"""What needs a person. Each alarm is raised once and cleared once."""

from rainfade.alarms.book import AlarmBook

__all__ = ["AlarmBook"]
