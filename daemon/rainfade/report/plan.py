"""A network's plan, as sections of tables."""

from collections.abc import Iterable, Iterator
from typing import Any

from rainfade.analysis.rows import Row
from rainfade.planning.network import Network
from rainfade.report.blocks import NO_VALUE, Block, Section, cell, fixed, note, section, table, text

_NOTICEABLE_DB = 0.1  # a source that costs less margin than this is only in the JSON
_BOUNDS = {None: "", "at_most": "≤ ", "at_least": "≥ "}
_RANKS = {"rain outage": 2, "multipath outage": 2, "no margin": 3, "conflict": 3}  # any other is 1
_SCALE = {
    "title": "Worst problem",
    "bounds": [0, 1, 2, 3],
    "names": ["none", "lost margin", "outage", "no margin, or conflict"],
    "colours": ["#009e73", "#e6b400", "#d55e00", "#8e1f7a"],
}


def plan_sections(plan: dict[str, Any]) -> list[Section]:
    """Return the sections that have something to show."""
    hops = plan["hops"]
    sections = [
        section("hops", "Hops", [_budgets(hops), _obstacles(hops)]),
        section("outage", "Outage", [_outages(hops), _routes(plan["routes"])]),
        section("interference", "Interference", [_direct(hops), _scatter(hops), _conflicts(hops)]),
        section("proposed", "Proposed hops", map(_harm, plan["proposed"])),
        section("measured", "Planned against measured", [_measured(hops)]),
        section("notes", "Notes", map(note, plan["notes"])),
    ]
    return [one for one in sections if one["blocks"]]


def plan_map(network: Network, plan: dict[str, Any]) -> Section:
    """Return the map, with each hop in the colour of its worst problem."""

    def place(site: str) -> list[float]:
        return [network.sites[site].latitude, network.sites[site].longitude]

    def rank(problems: list[str]) -> int:
        return max((_RANKS.get(problem, 1) for problem in problems), default=0)

    hops = [
        {"id": hop["id"], "name": hop["name"], "ends": [place(hop["to"]), place(hop["from"])]}
        | {"value": rank(hop["problems"]), "words": f"{fixed(hop['margin_db'])} dB"}
        for hop in plan["hops"]
    ]
    sites = [{"id": i, "name": s.name or i, "place": place(i)} for i, s in network.sites.items()]
    caption = "The hops, each with its margin after interference. The tables name each problem."
    shown = {"hops": hops, "sites": sites, "scale": _SCALE}
    return section("map", "Map", [{"kind": "map", "caption": caption, "map": shown}])


def _budgets(hops: list[Row]) -> Block | None:
    keys = ("length_km", "level_dbm", "margin_alone_db", "degradation_db", "margin_db")
    return table(
        "Each hop in clear air. Interference takes the lost margin from the margin alone.",
        [
            "Hop",
            "Path",
            "GHz",
            "Pol.",
            "km",
            "Level, dBm",
            "Alone, dB",
            "Lost, dB",
            "Margin, dB",
            "Problems",
        ],
        (
            [
                hop["name"] + " (proposed)" * hop["proposed"],
                f"{hop['from']}→{hop['to']}",
                fixed(hop["frequency_ghz"], 3),
                hop["polarization"][0].upper(),
                *_numbers(hop, keys),
                ", ".join(hop["problems"]),
            ]
            for hop in hops
        ),
    )


def _obstacles(hops: list[Row]) -> Block | None:
    keys = ("clearance_m", "fresnel_radius_m", "obstacle_loss_db")
    return table(
        "Obstacles. A path needs a clearance of 0.6 Fresnel radii. The loss is in the level.",
        ["Hop", "Clearance, m", "Fresnel radius, m", "Loss, dB"],
        ([hop["name"], *_numbers(hop, keys)] for hop in hops if hop["clearance_m"] is not None),
    )


def _outages(hops: list[Row]) -> Block | None:
    return table(
        "Outage in %: of the year for rain, and of the worst month for multipath. Do not add them.",
        ["Hop", "Target", "Rain, alone", "Rain", "Multipath"],
        (
            [h["name"], *_shares(h, "rain_outage_alone", "rain_outage", "multipath_outage")]
            for h in hops
        ),
    )


def _routes(routes: list[Row]) -> Block | None:
    return table(
        "Outage of each route, in %. It is at most the sum over its hops.",
        ["Route", "Hops", "km", "Target", "Rain", "Multipath"],
        (
            [
                route["name"],
                ", ".join(route["hops"]),
                fixed(route["length_km"]),
                *_shares(route, "rain_outage", "multipath_outage"),
            ]
            for route in routes
        ),
    )


def _direct(hops: list[Row]) -> Block | None:
    keys = ("distance_km", "source_off_axis_deg", "victim_off_axis_deg")
    return table(
        f"Sources that alone cost a hop {_NOTICEABLE_DB} dB of margin or more, strongest first.",
        ["Victim", "Source", "dBm", "Lost, dB", "km", "Off the source, °", "Off the victim, °"],
        _noticeable(hops, "interferers", keys),
    )


def _scatter(hops: list[Row]) -> Block | None:
    keys = ("rain_rate_mm_h", "source_distance_km", "victim_distance_km")
    return table(
        "Rain scatter where two beams cross, at the worst rain rate. It is not in the margin.",
        [
            "Victim",
            "Source",
            "dBm",
            "Lost, dB",
            "mm/h",
            "From the source, km",
            "From the victim, km",
        ],
        _noticeable(hops, "scatter", keys),
    )


def _noticeable(hops: list[Row], kind: str, keys: Iterable[str]) -> Iterator[list[str]]:
    names = {hop["id"]: hop["name"] for hop in hops}
    pairs = [(hop, source) for hop in hops for source in hop[kind]]
    for hop, source in sorted(pairs, key=lambda pair: -pair[1]["degradation_db"]):
        if source["degradation_db"] >= _NOTICEABLE_DB:
            figures = _numbers(source, ["interference_dbm", "degradation_db", *keys])
            yield [hop["name"], names[source["id"]], *figures]


def _conflicts(hops: list[Row]) -> Block | None:
    return table(
        "Conflicts: transmitters on a receiver's own site and channel.",
        ["Victim", "Site", "Sources"],
        ([hop["name"], hop["to"], ", ".join(hop["conflicts"])] for hop in hops if hop["conflicts"]),
    )


def _harm(proposed: Row) -> Block:
    direct = [
        [
            victim["id"],
            "direct",
            *_numbers(victim, ["interference_dbm", "lost_margin_db", "margin_db"]),
        ]
        for victim in proposed["victims"]
    ]
    scattered = [
        [
            victim["id"],
            "rain scatter",
            *_numbers(victim, ["interference_dbm", "degradation_db"]),
            NO_VALUE,
        ]
        for victim in proposed["scatter"]
        if victim["degradation_db"] >= _NOTICEABLE_DB
    ]
    return table(
        f"What the proposed hop {proposed['id']} would cost the other hops.",
        ["Victim", "Path", "dBm", "Lost, dB", "Margin left, dB"],
        direct + scattered,
    ) or text(f"The proposed hop {proposed['id']} would cost no other hop any margin.")


def _measured(hops: list[Row]) -> Block | None:
    keys = ("level_dbm", "measured_level_dbm", "shortfall_db", "measured_deepest_fade_db")
    return table(
        "Clear-air levels at the planned transmit power. A shortfall of several dB suggests a "
        "misaligned dish. The deepest fade is the deepest that the link can measure.",
        [
            *("Hop", "Link", "Expected, dBm", "Measured, dBm", "Shortfall, dB"),
            *("Deepest fade, dB", "Rain past the margin, %"),
        ],
        (
            [hop["name"], hop["link"], *_numbers(hop, keys), hop["measured_rain_outage_pct"]]
            for hop in hops
            if "link" in hop
        ),
    )


def _numbers(row: Row, keys: Iterable[str]) -> list[str]:
    return [fixed(row[key]) for key in keys]


def _shares(row: Row, *keys: str) -> list[str]:
    shares = [_BOUNDS[row[f"{key}_bound"]] + cell(row[f"{key}_pct"]) for key in keys]
    return [cell(float(f"{row['outage_target_pct']:.3g}")), *shares]
