"""The telegrams of an OTT Parsivel or Parsivel².

The instrument numbers its fields, and its owner chooses which of them a telegram holds. There are
two forms: one line of cells with no numbers, and one line for each field, such as `02:0005.48`.

A line of cells is read by its layout, which is stated or found from the widths of the cells:

    0000.616;0006.37;62;63;   RA;   R;22.495;18451;00060;15095;00073;...;23.9;0;...;000;000;
             total   weather                       interval                   status  spectrum

There is no checksum. So a line counts only if its layout is also that of a neighbour.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols.telegrams import (
    Counts,
    Model,
    Telegram,
    read_clock,
    read_counts,
    read_total_mm,
    split_cells,
)

TOTAL, WEATHER, INTERVAL, STATUS, TIME, DATE, SPECTRUM = 2, 3, 9, 18, 20, 21, 93
LONGEST_INTERVAL_S = 3600

_CLASSES = 32
_COUNTS = _CLASSES * _CLASSES
_WIDTHS = {90: _CLASSES, 91: _CLASSES, SPECTRUM: _COUNTS}
_WEATHER_FIELDS = (WEATHER, 4, 5)  # wawa, ww and METAR. The first two agree on what is snow.
_MOST_OTHER_CELLS = 160  # every other field, and a logger's own. More means two lines in one.
_BROKEN = ("2", "3")  # the glass is too dirty, or the laser is broken
_METAR_CODES = {"GR": 89, "GS": 87, "SG": 77, "RASN": 67, "DZSN": 67, "SN": 71, "RA": 61, "DZ": 51}

_TAGGED = re.compile(r"<SPECTRUM>([^<]*)</SPECTRUM>")  # as OTT's program ASDO saves it
_UNSEPARATED = re.compile(rf"(?<!\d)\d{{{3 * _COUNTS}}}(?!\d)")
_NUMBERED = re.compile(r"(\d\d):(?!\d\d:\d\d[;,\t])(.*)", re.ASCII | re.DOTALL)  # not `10:00:00;`
_LEADING_ZERO = re.compile(r"(?<![^;])0\d{3}[.,]\d")
# These patterns look at the shapes of cells: each digit is a 0, and each cell ends in `;`.
_SHAPES = str.maketrans("123456789,", "000000000.")
_TOTAL_SHAPE = re.compile(r"(?<!0)0000\.000;(0000\.00;)|^(0000\.00;)")  # it follows the rate
_SHORT_TOTAL_SHAPE = re.compile(r"(?<![^;])0{1,4}\.000;(0{1,4}\.00;)")
_FIELD_SHAPES = {
    INTERVAL: re.compile(r";00000;(00000;)00000;00000;"),  # fields 08 to 11
    STATUS: re.compile(r";00\.0;(0;)|;00000;(0;)$"),  # after the supply voltage, or field 11
    TIME: re.compile(r"(?<![^;])(00?:00:00;)"),
    DATE: re.compile(r"(?<![^;])(00\.00\.0000;)"),
}
_CODE_SHAPE = re.compile(r";(00;)")
_METAR_SHAPE = re.compile(r";([-+]?(?:NP|UP|RA|DZ|SN|SG|GS|GR)+;)")


class Layout(NamedTuple):
    places: Mapping[int, int]  # of the first cell of each field that we use
    width: int


def cells_of(line: str) -> list[str]:
    """Split a line. A spectrum that was saved in a shorter way gets a cell for each count."""
    packed = _TAGGED.search(line) or (line.count(";") < _COUNTS and _UNSEPARATED.search(line))
    if not packed:
        return split_cells(line)
    if packed.re is _UNSEPARATED:
        counts = re.findall("...", packed[0])
    else:
        counts = ["0"] * _COUNTS if packed[1] == "ZERO" else re.split("[;,\t]", packed[1])
        counts = [count or "0" for count in counts[: -1 if counts[_COUNTS:] == [""] else None]]
    return split_cells(line[: packed.start()]) + counts + split_cells(line[packed.end() :])[1:]


def stated_layout(telegram: str) -> Layout:
    """Read a format such as `%01;%02;%93;/r/n`. A word in it stands for a cell to skip."""
    places: dict[int, int] = {}
    width = 0
    for cell in re.findall(r"%\d\d|[^\s;,/%]+", re.sub(r"/[rnse]\b", "", telegram)):
        field = int(cell[1:]) if cell.startswith("%") else 0
        places.setdefault(field, width)
        width += _WIDTHS.get(field, 1)
    if TOTAL not in places:
        raise ValueError('the telegram needs the running total, %02, as in "%01;%02;%03;%09;%93;"')
    return Layout(places, width)


def find_layout(cells: Sequence[str], named: Mapping[int, int] | None = None) -> Layout | None:
    """Find the fields by their shapes, or return None. `named` are those that a header places."""
    start = _find_spectrum(cells)
    others = cells if start is None else cells[:start]
    if len(cells) - (0 if start is None else _COUNTS) > _MOST_OTHER_CELLS:
        return None
    text = "".join(f"{cell.replace(';', ' ')};" for cell in others)
    shape, has_zeros = text.translate(_SHAPES), _LEADING_ZERO.search(text)
    places = {}
    if total := (_TOTAL_SHAPE if has_zeros else _SHORT_TOTAL_SHAPE).search(shape):
        # A row's number may look like a weather code, and so may any number that lost its zeros.
        code = _CODE_SHAPE.search(shape, total.end() - 1) if has_zeros else None
        found = {field: pattern.search(shape) for field, pattern in _FIELD_SHAPES.items()}
        found |= {TOTAL: total, WEATHER: code or _METAR_SHAPE.search(shape)}
        places = {
            field: shape.count(";", 0, match.start(match.lastindex or 0))
            for field, match in found.items()
            if match
        }
    if named and max(named.values()) < len(others):
        places = {**named, **places} if has_zeros else dict(named)
    places |= {} if start is None else {SPECTRUM: start}
    return Layout(places, len(cells)) if TOTAL in places else None


def _find_spectrum(cells: Sequence[str]) -> int | None:
    """Return where the counts begin. Field 93 has the highest number, so it ends a run of them."""
    is_count = bytes(map(str.isdigit, cells))
    if (last := is_count.rfind(b"\1" * _COUNTS)) < 0:
        return None
    if len(cells[last]) == 3:  # then a longer or a shorter number at the end is a logger's
        while last and is_count[last - 1] and len(cells[last + _COUNTS - 1]) != 3:
            last -= 1
    return last


def read_cells(cells: Sequence[str], layout: Layout) -> Telegram:
    if len(cells) != layout.width:
        raise DeviceError(f"the telegram has {len(cells)} cells, and its format {layout.width}")
    places = layout.places.items()
    return read_fields({field: cells[at : at + _WIDTHS.get(field, 1)] for field, at in places})


def read_fields(fields: Mapping[int, Sequence[str]]) -> Telegram:
    def text(field: int) -> str:
        return "".join(fields.get(field, ()))

    interval = text(INTERVAL)
    if INTERVAL in fields and not (
        re.fullmatch(r"[0-9]{1,5}", interval) and 0 < int(interval) <= LONGEST_INTERVAL_S
    ):
        raise DeviceError(f"{interval[:20]!r} is no interval")
    codes = (_weather_code(text(field)) for field in _WEATHER_FIELDS)
    return Telegram(
        Model.PARSIVEL,
        read_total_mm(text(TOTAL)),
        _counts(fields[SPECTRUM]) if SPECTRUM in fields else None,
        int(interval) if interval else None,
        next((code for code in codes if code is not None), None),
        text(STATUS) in _BROKEN,
        read_clock(text(DATE), text(TIME)),
    )


def _counts(cells: Sequence[str]) -> Counts:
    """Leave out the last count. Some firmware puts 256 there, which would be 37,000 mm/h."""
    found = read_counts(cells, _COUNTS)
    found.pop(_COUNTS - 1, None)
    return {(at % _CLASSES + 1, at // _CLASSES + 1): count for at, count in found.items()}


def _weather_code(cell: str) -> int | None:
    if re.fullmatch(r"[0-9]{1,2}", cell):
        return int(cell)
    codes = (code for letters, code in _METAR_CODES.items() if letters in cell)
    return 0 if cell == "NP" else next(codes, None)


class TelegramReader:
    """Takes a stream of lines in either form, and gives each telegram at its last line."""

    def __init__(self, stated: Layout | None = None) -> None:
        self.named: Mapping[int, int] = {}
        self._stated = stated
        self._fields: dict[int, list[str]] = {}  # of the numbered telegram that is under way
        self._accepted: Layout | None = None
        self._previous: Layout | None = None

    @property
    def is_within_telegram(self) -> bool:
        return bool(self._fields)

    def feed(self, line: str) -> Telegram | None:
        """Return the telegram that this line ends, if any. Raises if the line is a damaged one."""
        if numbered := _NUMBERED.fullmatch(line.strip()):
            return self._add(int(numbered[1]), numbered[2])
        if self._fields and "\x03" in line:
            return self._finish()
        self._fields = {}
        if "TYP OP4" in line or len(cells := cells_of(line)) < 2:
            return None  # the first opens a numbered telegram
        telegram = read_cells(cells, layout := self._stated or self._agreed_layout(cells))
        self._accepted = layout
        return telegram

    def _agreed_layout(self, cells: Sequence[str]) -> Layout:
        layout, previous = find_layout(cells, self.named), self._previous
        self._previous = layout
        if layout is None:
            raise DeviceError("the line is damaged, or its running total cannot be found")
        # The very first line counts, unless its total could be another field of a line's end.
        is_first = self._accepted is None and layout.places[TOTAL] > 0
        if not is_first and layout not in (self._accepted, previous):
            raise DeviceError("the line has other fields than those before it")
        return layout

    def _add(self, field: int, value: str) -> Telegram | None:
        if self._fields and field <= max(self._fields):  # the one before was cut short
            self._fields = {}
        if self._fields or field < SPECTRUM:
            self._fields[field] = cells_of(value) if field == SPECTRUM else [value.strip(" \x03")]
        is_last = field >= SPECTRUM or "\x03" in value
        return self._finish() if self._fields and is_last else None

    def _finish(self) -> Telegram:
        fields, self._fields = self._fields, {}
        return read_fields(fields)
