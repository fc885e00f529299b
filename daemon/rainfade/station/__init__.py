"""The station file: its models, and its loading."""

from rainfade.station.load import load_station
from rainfade.station.model import Dated, Period, Station
from rainfade.station.owners import Gauge, Link, Owner, Weather

__all__ = ["Dated", "Gauge", "Link", "Owner", "Period", "Station", "Weather", "load_station"]
