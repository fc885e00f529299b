"""Seeded weather over the Miedzeszyn testbed, and what its instruments make of it."""

from rainfade_simulators.weather.model import Weather
from rainfade_simulators.weather.radar import Radar
from rainfade_simulators.weather.radio import Radio
from rainfade_simulators.weather.rain import Storm

__all__ = ["Radar", "Radio", "Storm", "Weather"]
