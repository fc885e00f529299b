"""The small map: 100 by 100 cells in an 8-bit PNG, which a thin line can carry in seconds.

A cell is 0 for no echo, 255 for no data, and otherwise 2 (dBZ + 32). North is up. A text chunk
named `rainfade` holds the `MapLabel` as JSON.
"""

import json
import struct
import zlib
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, TypeAdapter
from typing_extensions import TypedDict

from rainfade.propagation.arrays import Floats, Ints
from rainfade.radar.paths import moved
from rainfade.series.times import parse_minute
from rainfade.station.fields import Latitude, Longitude
from rainfade.station.places import Place

CELLS = 100
MAX_BYTES = 16_384  # noise, which cannot be compressed, takes 10,400
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = struct.pack(">IIBBBBB", CELLS, CELLS, 8, 0, 0, 0, 0)  # 8-bit grey
_KEYWORD = b"rainfade\0"


class MapLabel(TypedDict):
    time: Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$")]
    latitude: Latitude
    longitude: Longitude
    cell_km: Annotated[float, Field(gt=0, le=100)]
    correction: Annotated[str, Field(max_length=40)]


_LABEL = TypeAdapter(MapLabel)


class Frame(NamedTuple):
    """The ground that a map covers."""

    centre: Place
    cell_km: float

    def places(self) -> Floats:
        """Return the latitudes and the longitudes of the cells' centres, from the north-west."""
        offsets_km = (np.arange(CELLS) - (CELLS - 1) / 2) * self.cell_km
        east_km, south_km = np.meshgrid(offsets_km, offsets_km)
        return moved(self.centre, east_km.ravel(), -south_km.ravel())

    def label(self, time: str, correction: str) -> MapLabel:
        latitude, longitude = self.centre
        return MapLabel(
            time=time,
            latitude=latitude,
            longitude=longitude,
            cell_km=self.cell_km,
            correction=correction,
        )


def encode(dbz: Floats, label: MapLabel) -> bytes:
    cells = np.select(
        [np.isnan(dbz), np.isneginf(dbz)], [255, 0], np.clip(np.round(2 * (dbz + 32)), 1, 254)
    )
    chunks = [
        (b"IHDR", _HEADER),
        (b"tEXt", _KEYWORD + json.dumps(label, separators=(",", ":")).encode()),
        (b"IDAT", _compressed(cells.astype(int).reshape(CELLS, CELLS))),
        (b"IEND", b""),
    ]
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks
    )


def _compressed(cells: Ints) -> bytes:
    """Take the better of PNG's filters 0 and 3. In widespread rain, the second saves a fifth."""
    padded = np.pad(cells, ((1, 0), (1, 0)))
    predictions = {
        0: 0 * cells,
        3: (padded[1:, :-1] + padded[:-1, 1:]) // 2,
    }  # the cells left and above
    found = []
    for kind, predicted in predictions.items():
        rows = np.insert((cells - predicted) % 256, 0, kind, axis=1).astype(np.uint8)
        packer = zlib.compressobj(9, strategy=zlib.Z_RLE)
        found.append(packer.compress(rows.tobytes()) + packer.flush())
    return min(found, key=len)


def read_label(png: bytes) -> MapLabel:
    """Check that bytes are a whole map, and return its label. Raises ValueError."""
    if len(png) > MAX_BYTES or not png.startswith(_SIGNATURE):
        raise ValueError(f"it is not a PNG of at most {MAX_BYTES} bytes")
    chunks = list(_chunks(png))
    if chunks[:1] != [(b"IHDR", _HEADER)] or chunks[-1][0] != b"IEND":
        raise ValueError(f"it is not a whole grey picture of {CELLS} by {CELLS} cells")
    for kind, data in chunks:
        if kind == b"tEXt" and data.startswith(_KEYWORD):
            try:
                label = _LABEL.validate_json(data.removeprefix(_KEYWORD))
                parse_minute(label["time"])
            except ValueError:
                break
            return label
    raise ValueError("it does not state its time and its place")


def _chunks(png: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = len(_SIGNATURE)
    while start < len(png):
        end = start + 8 + int.from_bytes(png[start : start + 4])
        if png[end : end + 4] != struct.pack(">I", zlib.crc32(png[start + 4 : end])):
            raise ValueError("it is cut or damaged")
        yield png[start + 4 : start + 8], png[start + 8 : end]
        start = end + 4
