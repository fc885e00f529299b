"""For how much of the time a fade is deeper than a hop's margin."""

from typing import Literal, NamedTuple

import numpy as np

from rainfade.propagation.coefficients import PowerLaw
from rainfade.propagation.fades import multipath_percent
from rainfade.propagation.itu import p530_db

_P530_PERCENTS = np.geomspace(1, 0.001, 301)  # its whole range, shallowest fade first
_LEAST_MULTIPATH_DB = 15.0  # the deep-fade law fails for less


class Outage(NamedTuple):
    """A share of the time. Outside a formula's range, only a bound is known."""

    percent: float
    bound: Literal["at_most", "at_least"] | None = None

    def misses(self, target_pct: float) -> bool:
        """Tell whether the outage is known to be over a target."""
        return self.bound != "at_most" and self.percent > target_pct


def rain_outage(
    margin_db: float, r001_mm_h: float, length_km: float, frequency_ghz: float, law: PowerLaw
) -> Outage:
    """Return the share of a year, by ITU-R P.530."""
    fades_db = p530_db(_P530_PERCENTS, r001_mm_h, length_km, frequency_ghz, law)
    if margin_db < fades_db[0]:
        return Outage(1.0, "at_least")
    if margin_db > fades_db[-1]:
        return Outage(0.001, "at_most")
    return Outage(float(np.exp(np.interp(margin_db, fades_db, np.log(_P530_PERCENTS)))))


def multipath_outage(margin_db: float, length_km: float, frequency_ghz: float) -> Outage:
    """Return the share of the worst month."""
    percent = multipath_percent(max(margin_db, _LEAST_MULTIPATH_DB), frequency_ghz, length_km)
    return Outage(min(float(percent), 100), "at_least" if margin_db < _LEAST_MULTIPATH_DB else None)


def route_outage(hops: list[Outage]) -> Outage:
    """Add up a route's hops. They may fade together, so the sum is an upper bound."""
    if unbounded := [hop.percent for hop in hops if hop.bound == "at_least"]:
        return Outage(max(unbounded + [h.percent for h in hops if not h.bound]), "at_least")
    return Outage(sum(hop.percent for hop in hops), "at_most")
