"""The radar's maps, as the API lists them."""

from typing_extensions import TypedDict

from rainfade.archive import Archive
from rainfade.series.quantities import RADAR_MAPS
from rainfade.series.times import MINUTE_MS
from rainfade.station import Station
from rainfade.station.model import ALWAYS
from rainfade.station.radar import RadarSettings

MAX_MAPS = 1500


class RadarMap(TypedDict):
    id: int
    time: str
    time_s: int
    latitude: float  # of its centre
    longitude: float
    cell_km: float
    correction: str


class RadarMaps(TypedDict):
    z_r: tuple[float, float]  # the station's a and b of Z = a R^b
    maps: list[RadarMap]


def list_maps(station: Station, archive: Archive, start: int | None, end: int | None) -> object:
    """Return the maps of a span, after the last one before it. Of one time, the newest counts."""
    first_ms, end_ms = (MINUTE_MS * minute for minute in (start or end or ALWAYS, end or ALWAYS))
    with archive.snapshot():
        blobs = archive.blobs.read(RADAR_MAPS, end_ms=first_ms, last=1, with_data=False)
        blobs += archive.blobs.read(RADAR_MAPS, first_ms, end_ms, last=MAX_MAPS, with_data=False)
    by_time = {b.time_ms: {"id": b.id, "time_s": b.time_ms // 1000} | b.meta for b in blobs}
    settings = station.radar or RadarSettings()
    return {"z_r": (settings.z_r_a, settings.z_r_b), "maps": list(by_time.values())}


def map_png(archive: Archive, map_id: int | None) -> bytes | None:
    if map_id is None:
        return next((blob.data for blob in archive.blobs.read(RADAR_MAPS, last=1)), None)
    blob = archive.blobs.get(RADAR_MAPS, map_id)
    return blob.data if blob else None
