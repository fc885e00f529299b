"""Works out every hop and route of a network, as plain rows."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rainfade.analysis.rows import Row, number
from rainfade.common.earth import azimuth_deg
from rainfade.planning.interference import SCATTER_RATES_MM_H, Crossing, Direct, Paths
from rainfade.planning.measured import Measured, MeasuredLink
from rainfade.planning.network import Hop, Network, Route
from rainfade.planning.outage import Outage, multipath_outage, rain_outage, route_outage
from rainfade.propagation import budget
from rainfade.propagation.scaling import OUTAGE_PCT_PER_KM

LISTED_SOURCES = 10  # for each hop. The sum counts all of them.

_CLEAR_FRESNEL_SHARE = 0.6  # the usual rule: with this much of the first zone free, nothing is lost
_LEAST_HARM_DB = 0.01


def plan_network(network: Network, measured: Measured) -> dict[str, Any]:
    """Return `hops`, `routes`, `proposed` and `notes`."""
    planner = _Planner(network, measured)
    hops = {id_: planner.hop(at) for at, id_ in enumerate(network.hops)}
    return {
        "hops": list(hops.values()),
        "routes": [_route(id_, route, hops) for id_, route in network.routes.items()],
        "proposed": [
            {
                "id": id_,
                "victims": sorted(victims, key=lambda row: -row["lost_margin_db"]),
                "scatter": _scattered_by(id_, hops),
            }
            for id_, victims in planner.victims.items()
        ],
        "notes": [*measured.notes, *_notes(network, list(hops.values()))],
    }


class _Planner:
    def __init__(self, network: Network, measured: Measured) -> None:
        self._network, self._measured = network, measured
        self._ids = list(network.hops)
        self._proposed = np.array([hop.proposed for hop in network.hops.values()])
        self._paths = Paths(network)
        self._open_path_dbm = self._paths.wanted_dbm()
        # What each proposed hop does to the others. It fills as each victim is worked out.
        self.victims: dict[str, list[Row]] = {i: [] for i, h in network.hops.items() if h.proposed}

    def hop(self, at: int) -> Row:
        id_, paths = self._ids[at], self._paths
        hop = self._network.hops[id_]
        sender, length_km = self._network.sites[hop.from_site], self._network.length_km(hop)
        obstacle = self._clearance(hop, length_km)
        level_dbm = (
            self._open_path_dbm[at] - hop.extra_loss_db - (obstacle.loss_db if obstacle else 0)
        )
        noise_dbm = budget.noise_dbm(hop.bandwidth_mhz, hop.noise_figure_db)
        threshold_dbm = hop.threshold_dbm
        if threshold_dbm is None:
            threshold_dbm = noise_dbm + (hop.required_cn_db or 0)

        sources, same_site = paths.sources(at)
        direct = paths.direct(at, sources)
        interference_dbm = budget.power_sum_dbm(direct.level_dbm)
        degradation_db = float(budget.degradation_db(interference_dbm, noise_dbm))
        margin_db = level_dbm - threshold_dbm - degradation_db
        weakest_dbm = noise_dbm + degradation_db + budget.MEASURABLE_ABOVE_NOISE_DB
        crossings = paths.crossings(at, sources, LISTED_SOURCES)
        self._note_harm(id_, direct, noise_dbm, degradation_db, margin_db)

        r001_mm_h = self._measured.r001_mm_h or hop.r001_mm_h

        def rain(margin_db: float) -> Outage | None:
            if r001_mm_h is None:
                return None
            return rain_outage(margin_db, r001_mm_h, length_km, hop.frequency_ghz, paths.laws[at])

        row: Row = {
            "id": id_,
            "name": hop.name or id_,
            "from": hop.from_site,
            "to": hop.to_site,
            "proposed": hop.proposed,
            "frequency_ghz": hop.frequency_ghz,
            "polarization": hop.polarization,
            "length_km": round(length_km, 3),
            "azimuth_deg": _db(azimuth_deg(paths.tx.axis[at], sender.latitude, sender.longitude)),
            "level_dbm": _db(level_dbm),
            "noise_dbm": _db(noise_dbm),
            "threshold_dbm": _db(threshold_dbm),
            "margin_alone_db": _db(level_dbm - threshold_dbm),
            "interference_dbm": _db(interference_dbm),
            "carrier_to_interference_db": _db(level_dbm - interference_dbm),
            "degradation_db": _db(degradation_db),
            "margin_db": _db(margin_db),
            "deepest_fade_db": _db(level_dbm - weakest_dbm),
            "clearance_m": obstacle and _db(obstacle.height_m),
            "fresnel_radius_m": obstacle and _db(obstacle.fresnel_radius_m),
            "obstacle_loss_db": obstacle and _db(obstacle.loss_db),
            "r001_mm_h": number(r001_mm_h),
            "outage_target_pct": number(hop.outage_target_pct or OUTAGE_PCT_PER_KM * length_km),
            **_outage("rain_outage_alone", rain(level_dbm - threshold_dbm)),
            **_outage("rain_outage", rain(margin_db)),
            **_outage(
                "multipath_outage", multipath_outage(margin_db, length_km, hop.frequency_ghz)
            ),
            "sources": len(direct.hop),
            "interferers": self._interferers(direct, noise_dbm),
            "scatter": [self._scatter(one, noise_dbm) for one in crossings],
            "conflicts": [self._ids[other] for other in same_site.tolist()],
        }
        if link := self._measured.links.get(id_):
            row |= _beside_measured(link, level_dbm, margin_db, weakest_dbm)
        return row | {"problems": list(_problems(row, hop, self._measured.max_shortfall_db))}

    def _clearance(self, hop: Hop, length_km: float) -> budget.Clearance | None:
        if hop.obstacle is None:
            return None
        ends_m = [self._network.sites[s].antenna_altitude_m for s in (hop.from_site, hop.to_site)]
        line_m = float(np.interp(hop.obstacle.distance_km, [0, length_km], ends_m))
        below_line_m = line_m - hop.obstacle.top_altitude_m
        return budget.clearance(
            hop.frequency_ghz, length_km, hop.obstacle.distance_km, below_line_m
        )

    def _interferers(self, direct: Direct, noise_dbm: float) -> list[Row]:
        return [
            {
                "id": self._ids[direct.hop[at]],
                "interference_dbm": _db(direct.level_dbm[at]),
                "degradation_db": _db(budget.degradation_db(direct.level_dbm[at], noise_dbm)),
                "distance_km": round(float(direct.distance_km[at]), 3),
                "source_off_axis_deg": _db(direct.source_off_axis_deg[at]),
                "victim_off_axis_deg": _db(direct.victim_off_axis_deg[at]),
            }
            for at in np.argsort(-direct.level_dbm, kind="stable")[:LISTED_SOURCES]
        ]

    def _scatter(self, crossing: Crossing, noise_dbm: float) -> Row:
        worst = int(np.argmax(crossing.level_dbm))
        by_rate = zip(SCATTER_RATES_MM_H, crossing.level_dbm, strict=True)
        return {
            "id": self._ids[crossing.hop],
            "interference_dbm": _db(crossing.level_dbm[worst]),
            "rain_rate_mm_h": float(SCATTER_RATES_MM_H[worst]),
            "degradation_db": _db(budget.degradation_db(crossing.level_dbm[worst], noise_dbm)),
            "source_distance_km": round(float(crossing.source_distance_m) / 1000, 3),
            "victim_distance_km": round(float(crossing.victim_distance_m) / 1000, 3),
            "angle_deg": _db(crossing.angle_deg),
            "dbm_by_rain_rate": {f"{rate:g}": _db(level_dbm) for rate, level_dbm in by_rate},
        }

    def _note_harm(
        self, victim: str, direct: Direct, noise_dbm: float, degradation_db: float, margin_db: float
    ) -> None:
        """Note how much more margin the victim would have without each proposed hop."""
        proposed = self._proposed[direct.hop]
        # Noise and interference together are `degradation_db` above the noise alone.
        shares = 10 ** ((direct.level_dbm[proposed] - noise_dbm - degradation_db) / 10)
        losses_db = -10 * np.log10(np.maximum(1 - shares, 10 ** (-degradation_db / 10)))
        harms = zip(direct.hop[proposed], direct.level_dbm[proposed], losses_db, strict=True)
        for source, level_dbm, lost_db in harms:
            if lost_db >= _LEAST_HARM_DB:
                self.victims[self._ids[source]].append(
                    {
                        "id": victim,
                        "interference_dbm": _db(level_dbm),
                        "lost_margin_db": _db(lost_db),
                        "margin_db": _db(margin_db),
                    }
                )


def _beside_measured(
    link: MeasuredLink, level_dbm: float, margin_db: float, weakest_dbm: float
) -> Row:
    weakest_dbm = max(weakest_dbm, -math.inf if link.floor_dbm is None else link.floor_dbm)
    return {
        "link": link.id,
        "measured_level_dbm": _db(link.clear_air_dbm),
        "shortfall_db": _db(level_dbm - link.clear_air_dbm),
        "measured_deepest_fade_db": _db(link.clear_air_dbm - weakest_dbm),
        "measured_rain_outage_pct": number(link.rain_fades.percent_above(max(margin_db, 0)), 3),
    }


def _problems(row: Row, hop: Hop, max_shortfall_db: float) -> Iterator[str]:
    if row["margin_db"] <= 0:
        yield "no margin"
    if row["conflicts"]:
        yield "conflict"
    if row["degradation_db"] > hop.max_degradation_db:
        yield "interference"
    if any(one["degradation_db"] > hop.max_degradation_db for one in row["scatter"]):
        yield "rain scatter"
    if hop.obstacle and row["clearance_m"] < _CLEAR_FRESNEL_SHARE * row["fresnel_radius_m"]:
        yield "obstacle"
    for cause in ("rain", "multipath"):
        if (outage := _outage_in(row, cause)) and outage.misses(row["outage_target_pct"]):
            yield f"{cause} outage"
    if (row.get("shortfall_db") or 0) > max_shortfall_db:
        yield "weaker than planned"


def _scattered_by(source: str, hops: dict[str, Row]) -> list[Row]:
    """Return the hops that rain scatters a source into. Each row bears its victim's id."""
    rows = (
        one | {"id": i} for i, hop in hops.items() for one in hop["scatter"] if one["id"] == source
    )
    return sorted(rows, key=lambda row: -row["degradation_db"])


def _route(id_: str, route: Route, all_hops: dict[str, Row]) -> Row:
    hops = [all_hops[hop] for hop in route.hops]
    row = {
        "id": id_,
        "name": route.name or id_,
        "hops": [hop["id"] for hop in hops],
        "length_km": round(sum(hop["length_km"] for hop in hops), 3),
        "outage_target_pct": number(sum(hop["outage_target_pct"] for hop in hops)),
    }
    for cause in ("rain", "multipath"):
        known = [outage for hop in hops if (outage := _outage_in(hop, cause))]
        row |= _outage(f"{cause}_outage", route_outage(known) if len(known) == len(hops) else None)
    return row


def _notes(network: Network, hops: list[Row]) -> Iterator[str]:
    if dry := [hop["id"] for hop in hops if hop["r001_mm_h"] is None]:
        which = "any hop" if len(dry) == len(hops) else ", ".join(dry[:10])
        yield f"There is no rain outage for {which}. Add `r001_mm_h` under [defaults]."
    if any(hop["conflicts"] for hop in hops):
        yield (
            "A conflict is a transmitter on the receiver's own site, on an overlapping channel. "
            "The formulas do not hold there, so it is in no figure."
        )
    if not all(hop.rejection for hop in network.hops.values()):
        yield "Leakage from a neighbouring channel counts only for a hop that has `rejection`."
    yield "Paths between hops count as free space. Check the terrain for the pairs that fail."


def _outage(key: str, outage: Outage | None) -> Row:
    percent, bound = outage or (None, None)
    return {f"{key}_pct": number(percent, 3), f"{key}_bound": bound}


def _outage_in(row: Row, cause: str) -> Outage | None:
    percent = row[f"{cause}_outage_pct"]
    return None if percent is None else Outage(percent, row[f"{cause}_outage_bound"])


def _db(value: Any) -> float | None:
    """Round to hundredths. What is not finite becomes None."""
    return round(float(value), 2) + 0.0 if math.isfinite(value) else None
