"""The demo's minutes, as lines of a terminal."""

import math
from bisect import bisect_right
from collections.abc import Mapping

from rich.console import Console
from rich.text import Text

from rainfade.analysis.events import list_events
from rainfade.archive import Archive
from rainfade.series.flags import Flag
from rainfade.series.times import iso_minute
from rainfade.station import Station

# A value's style is that of the last bound that it has reached.
_RAIN_STYLES = {0: "dim", 0.05: "cyan", 10: "bold bright_blue", 30: "bold magenta"}
_FADE_STYLES = {0.0: "dim", 1: "green", 5: "yellow", 15: "bold red"}
_R2_STYLES = {0: "default", 0.7: "bold"}
_BEYOND_RANGE = Flag.UNLOCKED | Flag.FLOOR
_FULL_BAR_DB = 30.0
_WIDTH = 5


class Display:
    """Prints a row for each minute: the gauges, the path, then each link's fade and r²."""

    def __init__(self, station: Station, archive: Archive, console: Console) -> None:
        self._station, self._archive, self._console = station, archive, console
        self._main = max(station.links, key=lambda link: station.links[link].latest.frequency_ghz)
        self._rows = 0

    def show(self, minute: int) -> None:
        if self._rows == 0 or (self._console.is_terminal and self._rows % 30 == 0):
            self._heading()
        self._rows += 1
        gauges = [self._read(gauge, minute, "rain_rate_mm_h") for gauge in self._station.gauges]
        links = {
            link: self._read(link, minute, "attenuation_db", "r2", "path_rain_rate_mm_h", "flags")
            for link in self._station.links
        }
        main = links[self._main]
        row = Text.assemble(
            iso_minute(minute)[11:16],
            *(_cell(gauge["rain_rate_mm_h"], _RAIN_STYLES) for gauge in gauges),
            " ",
            _cell(main["path_rain_rate_mm_h"], _RAIN_STYLES),
            "  ",
            *map(_fade_cell, links.values()),
            "  ",
            *(_cell(link["r2"], _R2_STYLES, decimals=2) for link in links.values()),
        )
        row += self._bar(main["attenuation_db"], self._console.width - len(row) - 2)
        self._console.print(row, no_wrap=True, crop=False, overflow="ignore")

    def show_summary(self, start: int, end: int) -> None:
        """Compare the path with each single gauge, for the deepest fade of a span."""
        events = [
            event
            for event in list_events(self._station, self._archive, start, end)
            if event["link"] == self._main and event["r2_path"] is not None
        ]
        if not events:
            return
        event = max(events, key=lambda event: event["peak_db"] or 0)
        self._console.print(
            f"\nThe {self._name(self._main)} link faded by {event['peak_db']:.1f} dB at "
            f"{event['peak_at'][11:16]}. How well the rain explains this fade (r²):\n"
        )
        scores = {self._name(gauge): r2 for gauge, r2 in event["r2_gauges"].items()}
        for name, r2 in (scores | {"Whole path": event["r2_path"]}).items():
            style = "default" if name in scores else "bold"
            score = "   -" if r2 is None else f"{r2:.2f} {self._block * round(30 * r2)}"
            self._console.print(f"  {name:<12}{score}", style=style)

    @property
    def _block(self) -> str:
        return "#" if self._console.options.ascii_only else "▇"

    def _bar(self, fade_db: float, room: int) -> Text:
        share = min(fade_db / _FULL_BAR_DB, 1.0) if fade_db >= 1 else 0.0
        blocks = self._block * math.ceil(share * min(room, 40))
        return Text(f" {blocks}" if blocks else "", _style(fade_db, _FADE_STYLES))

    def _heading(self) -> None:
        gauges = "".join(f"{gauge[:4]:>{_WIDTH}}" for gauge in self._station.gauges)
        links = "".join(f"{link[:4]:>{_WIDTH}}" for link in self._station.links)
        over = f"{'rain, mm/h':<{len(gauges) + _WIDTH + 3}}{'fade, dB':<{len(links) + 2}}r²"
        self._console.print(f"\n      {over}", style="bold", soft_wrap=True)
        self._console.print(f"UTC  {gauges}  path  {links}  {links}", style="dim", soft_wrap=True)

    def _name(self, owner: str) -> str:
        return self._station.owners[owner].latest.name or owner

    def _read(self, owner: str, minute: int, *quantities: str) -> dict[str, float]:
        columns = self._archive.minutes.read(owner, quantities, minute, minute + 1)
        return {name: float(column[0]) for name, column in columns.items()}


def _fade_cell(link: Mapping[str, float]) -> Text:
    fade_db = link["attenuation_db"]
    if int(link["flags"]) & _BEYOND_RANGE and not math.isnan(fade_db):
        return Text(f">{math.floor(fade_db)}".rjust(_WIDTH), "bold red")
    return _cell(fade_db, _FADE_STYLES)


def _cell(value: float, styles: Mapping[float, str], decimals: int = 1) -> Text:
    if math.isnan(value):
        return Text("-".rjust(_WIDTH), "dim")
    return Text(f"{value:z{_WIDTH}.{decimals if value < 99.9 else 0}f}", _style(value, styles))


def _style(value: float, styles: Mapping[float, str]) -> str:
    return list(styles.values())[max(bisect_right(list(styles), value) - 1, 0)]
