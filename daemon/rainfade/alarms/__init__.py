"""What needs a person. Each alarm is raised once and cleared once."""

from rainfade.alarms.active import ActiveAlarms

__all__ = ["ActiveAlarms"]
