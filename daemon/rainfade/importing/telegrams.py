"""Files of a disdrometer's logged telegrams.

Their times and running totals become a table of two columns, which is then read as any other.
Each spectrum takes the time that its row was given.
"""

import re
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple

import numpy as np

from rainfade.archive.raw import Readings
from rainfade.common.words import counted
from rainfade.errors import RainfadeError
from rainfade.importing.content import Content, Rows
from rainfade.importing.options import Options
from rainfade.importing.remarks import Remarks, quoted
from rainfade.importing.streams import NewStream
from rainfade.importing.telegram_lines import Logged, logged_telegrams, stated_layout
from rainfade.importing.zones import parse_duration_ms, zone_in
from rainfade.propagation.arrays import Ints
from rainfade.station import Station
from rainfade_drivers.contract import Quality
from rainfade_drivers.protocols import parsivel, thies
from rainfade_drivers.protocols.telegrams import (
    COUNT_LIMIT,
    INTERVAL_KEY,
    Model,
    Telegram,
    spectrum_values,
)

_NAMES = {Model.PARSIVEL: "OTT Parsivel", Model.THIES: "Thies LPM"}
_DRIVERS = {Model.PARSIVEL: "ott-parsivel", Model.THIES: "thies-lpm"}
_SAMPLE_LINES = 1000  # a telegram must end within these; one of numbered fields takes about 60
_SURELY_A_PARSIVEL = re.compile(r"0\d{3}[.,]\d{3}\W+0\d{3}[.,]\d\d|^(9\d:|\x03)")
_PACKED = re.compile(r"^(20\d{6})(?=\d{6}\.)")  # without a T, it would pass for a number
_NO_INTERVAL = INTERVAL_KEY * COUNT_LIMIT


class _Row(NamedTuple):
    line: int
    stamp: str | None
    telegram: Telegram  # without its counts
    values: "array[int]"
    has_counts: bool
    checked: bool  # it has a checksum, which is right
    width: int


@dataclass
class TelegramLog:
    gauge: str
    options: Options  # to read `table` with
    table: Rows
    rows: list[_Row]

    def spectra(self, lines: Ints, time_ms: Ints) -> tuple[NewStream, str]:
        """Return the spectra of some lines, given their times, and the words that describe them."""
        by_line = {row.line: row for row in self.rows}
        rows = [by_line[line] for line in lines.tolist()]
        sizes = [len(row.values) for row in rows]
        value = np.frombuffer(b"".join(row.values.tobytes() for row in rows), np.int64).copy()
        spectra = sum(row.has_counts for row in rows)
        words = f"in {spectra:,} of {counted(len(rows), 'row')}"
        if (unstated := value == _NO_INTERVAL).any():
            value[unstated] += (interval_s := _interval_s(time_ms, self.options.interval))
            words += f", each taken to cover {interval_s} s"
        quality = np.repeat([Quality.FAULT * row.telegram.faulty for row in rows], sizes)
        readings = Readings.of(np.repeat(time_ms, sizes), value, quality)
        return NewStream(f"{self.gauge}.spectrum", {}, readings), words


def open_telegrams(
    content: Content, station: Station, options: Options, remarks: Remarks
) -> TelegramLog | None:
    """Read a file of telegrams. Return None if it is none, or if its columns were mapped."""
    targets = [target for _, target in options.map_pairs()]
    named = [name.partition(".")[0] for name in targets if name.endswith(".spectrum")]
    if not (named or options.telegram) and (targets or not _looks_like_telegrams(content)):
        return None
    if len(targets) > min(len(named), 1):
        raise RainfadeError(
            "a file of telegrams takes one map only: --map spectrum=GAUGE.spectrum."
        )
    logged = logged_telegrams(content, stated_layout(options.telegram), _time_cells(options))
    rows, headers = _gather(logged, remarks)
    model = rows[0].telegram.model
    rows = _trusted(rows, remarks) if model is Model.THIES else rows
    gauge = _find_gauge(station, model, named)
    _note_lacks(rows, remarks)

    zone = zone_in(re.split("[;,\t]", header)[0] for header in headers)
    cells = [(0, [f"time {zone or ''}".strip(), "running total"]), *_timed(rows, remarks)]
    own = replace(options, maps=[f"2={gauge}.total_mm"], units=["2=mm"], time_columns=["1"])
    own = replace(own, tip_log=False, decimal="point")
    table = Rows(iter(cells), f"telegrams of the {_NAMES[model]}")
    return TelegramLog(gauge, own, table, rows)


def _looks_like_telegrams(content: Content) -> bool:
    """Two numbers side by side may look like a Parsivel's rate and total. That is not enough."""
    return any(
        each.model is Model.THIES or each.counts is not None or _SURELY_A_PARSIVEL.search(text)
        for _, text, each, _ in logged_telegrams(content, None, (), _SAMPLE_LINES)
        if each
    )


def _time_cells(options: Options) -> list[int]:
    if not all(re.fullmatch(r"[1-9][0-9]{0,3}", cell) for cell in options.time_columns):
        raise RainfadeError("among telegrams, --time takes the number of a cell, from 1.")
    return [int(cell) - 1 for cell in options.time_columns or ["1"] * bool(options.time_format)]


def _gather(logged: Iterable[Logged], remarks: Remarks) -> tuple[list[_Row], list[str]]:
    """Return the telegrams, and the lines above the first."""
    rows: list[_Row] = []
    headers, unread = [], []
    for line, text, telegram, stamp in logged:
        if telegram is None:
            is_header = not rows and sum(map(str.isalpha, text[:40])) > 2
            headers += [text[:200]] * is_header
            unread += [line] * (not is_header)
            continue
        values = array("q", spectrum_values(telegram, 0))
        checked = telegram.model is Model.THIES and thies.has_good_checksum(text)
        bare, has_counts = telegram._replace(counts=None), telegram.counts is not None
        rows.append(_Row(line, stamp, bare, values, has_counts, checked, text.count(";")))
    if not rows or len(unread) > len(rows) + 2:
        raise RainfadeError(
            f"{counted(len(rows), 'telegram')} can be read, and {counted(len(unread), 'line')} "
            "cannot. For a Parsivel, describe every cell of a line with --telegram, such as "
            "'time;%01;%02;%03;%09;%93'. A word stands for a cell that is no field."
        )
    remarks.skip("no whole telegram", unread)
    return rows, headers


def _trusted(rows: list[_Row], remarks: Remarks) -> list[_Row]:
    """Use the checksums, unless most fail. Then the logger has rewritten the telegrams."""
    if 2 * sum(row.checked for row in rows) > len(rows):
        remarks.skip("a wrong checksum", [row.line for row in rows if not row.checked])
        return [row for row in rows if row.checked]
    remarks.notes.append("Most checksums are absent or wrong, so none is used.")
    [(width, _)] = Counter(row.width for row in rows).most_common(1)
    remarks.skip("no whole telegram", [row.line for row in rows if row.width != width])
    return [row for row in rows if row.width == width]


def _find_gauge(station: Station, model: Model, named: list[str]) -> str:
    """Take the gauge that was named, or the only one that the file can be from."""
    drivers = {
        gauge: {
            station.devices[spectrum.partition(".")[0]].settings.driver
            for period in dated.periods
            if (spectrum := period.settings.spectrum)
        }
        for gauge, dated in station.gauges.items()
    }
    alike = [gauge for gauge, own in drivers.items() if _DRIVERS[model] in own]
    unpolled = [gauge for gauge, dated in station.gauges.items() if not dated.latest.sources()]
    choice = named or alike or unpolled
    if len(choice) == 1 and choice[0] in station.gauges:
        return choice[0]
    listed = ", ".join(station.gauges) or "none: add a table such as [gauges.roof]"
    raise RainfadeError(
        f"there is no gauge {quoted(named[0])}. The gauges are {listed}."
        if named
        else f"it holds telegrams of the {_NAMES[model]}. Say whose they are, with "
        f"--map spectrum=GAUGE.spectrum. The gauges are {listed}."
    )


def _note_lacks(rows: list[_Row], remarks: Remarks) -> None:
    if all(row.telegram.weather_code is None for row in rows):
        remarks.notes.append("No weather code was found, so snow passes for rain. See --telegram.")
    if faulty := sum(row.telegram.faulty for row in rows):
        remarks.notes.append(f"The instrument reports a fault in {counted(faulty, 'telegram')}.")


def _timed(rows: list[_Row], remarks: Remarks) -> list[tuple[int, list[str]]]:
    """Return each row's time and total. The logger's clock wins, as the instrument's drifts."""
    stamps = [row.stamp for row in rows]
    if 2 * sum(map(bool, stamps)) <= len(rows):
        stamps = [row.telegram.clock for row in rows]
        remarks.notes.append(
            "The times are from the instrument's own clock, which is often wrong. Check them "
            "against a known rain, and correct them with --clock-offset."
        )
    if len(set(filter(None, stamps))) < min(len(rows), 2):
        raise RainfadeError(
            "no time was found before or after its telegrams, and they hold no clock that runs. "
            "Name the cells of the time with --time, and their spelling with --time-format."
        )
    totals_mm = (None if row.telegram.faulty else row.telegram.total_mm for row in rows)
    return [
        (
            row.line,
            [_PACKED.sub(r"\1T", stamp or "?"), "" if total_mm is None else f"{total_mm:.4f}"],
        )
        for row, stamp, total_mm in zip(rows, stamps, totals_mm, strict=True)
    ]


def _interval_s(time_ms: Ints, stated: str | None) -> int:
    """Return --interval, or else the usual time from one telegram to the next."""
    steps_ms = np.diff(np.unique(time_ms))
    if stated or len(steps_ms):
        usual_ms = parse_duration_ms(stated, "--interval") if stated else median(steps_ms.tolist())
        if 1 <= (interval_s := round(usual_ms / 1000)) <= parsivel.LONGEST_INTERVAL_S:
            return interval_s
    raise RainfadeError("its telegrams do not say how long each took. Give --interval, 1s to 1h.")
