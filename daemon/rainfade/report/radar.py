"""The section on the radar's bias."""

from collections.abc import Iterator

from rainfade.analysis.rows import Row
from rainfade.report.blocks import Block, fixed, names_of, note, table
from rainfade.station import Station


def radar_bias(station: Station, rows: list[Row]) -> Iterator[Block | None]:
    if not rows:
        return
    caption = (
        "The radar against each link, in the scans of its rain fades, and against each gauge. "
        "A positive bias means that the radar reads too high. The last column first takes the "
        "wet antennas' loss off the link's fade. No bias is applied to any series."
    )
    columns = ["Against", "Scans", "Radar", "Measured", "Unit", "r²", "Bias (dBZ)"]
    names = names_of(station)
    cells = (
        [
            names[row["owner"]],
            row["scans"],
            *(fixed(row[key], 2) for key in ("radar_mean", "measured_mean")),
            row["unit"],
            fixed(row["r2"], 2),
            *(fixed(row[key]) for key in ("bias_dbz", "bias_dry_antennas_dbz")),
        ]
        for row in rows
    )
    yield table(caption, [*columns, "With dry antennas"], cells)
    if station.radar and station.radar.correction == "link":
        yield note("A link that the correction is tied to is no independent check of the radar.")
