"""Finds a disdrometer's telegrams in the lines of a file, and the time that a logger gave each."""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from rainfade.errors import RainfadeError
from rainfade.importing.content import Content, check_lines
from rainfade.importing.stamps import Spelling, spelling_of
from rainfade.importing.text import MAX_LINE_CHARACTERS, unmarked_utf16
from rainfade_drivers.contract import DeviceError
from rainfade_drivers.protocols import parsivel, thies
from rainfade_drivers.protocols.telegrams import Model, Telegram, split_cells
from rainfade_drivers.textfile import marked_encoding

_STAMP_CHARACTERS = 64
_MOST_STAMP_WORDS = 5
_WORD = re.compile(r"[^\s;,\"\[\]<>|\0\x02\x03]+")
# A packed date and time, Unix time, or a spreadsheet's days.
_STAMP_IN_DIGITS = re.compile(r"(20\d{10}(\d\d)?|1\d{9}(\d{3})?)(\.\d+)?|[345]\d{4}\.\d{4,}")
_NUMBERED = re.compile(r"[\s;,\]>|]*(\d\d:(?!\d\d:\d\d[;,\t])|TYP OP4)")
# How the headers of OTT's program, and of the common loggers, name a Parsivel's fields.
_HEADINGS = {
    parsivel.TOTAL: re.compile(r"(?!.*(16|abs))(.*accum|acc_?prec|.*since start|total.*mm)"),
    parsivel.WEATHER: re.compile(r".*(wawa|4680)"),
    parsivel.INTERVAL: re.compile(r"(sample.?)?interval"),
    parsivel.STATUS: re.compile(r"(sensor|optics)?.?status"),
}


class Logged(NamedTuple):
    """One line that holds a telegram, or ends one. If it cannot be read, `telegram` is None."""

    line: int
    text: str
    telegram: Telegram | None
    stamp: str | None = None  # the logger's


def logged_telegrams(
    content: Content,
    stated: parsivel.Layout | None,
    time_cells: Sequence[int],
    most_lines: int | None = None,
) -> Iterator[Logged]:
    reader, model, stamp = parsivel.TelegramReader(stated), None, None
    for number, text in islice(_lines(content), most_lines):
        own, end = _leading_stamp(text)
        if own and not _WORD.search(text, end):  # it stands above its telegram
            stamp = own
            continue
        numbered = bool(_NUMBERED.match(text, end) or reader.is_within_telegram)
        try:
            telegram = None if model is Model.PARSIVEL else _thies(text)
            if telegram is None and model is not Model.THIES:
                telegram = reader.feed(text[end:].lstrip(" \t;,]>|") if numbered else text)
        except DeviceError:
            if model is None and not reader.named:
                reader.named = _named_fields(text)
            yield Logged(number, text, None)
            continue
        if telegram is None:
            if model is Model.THIES:
                yield Logged(number, text, None)
            continue
        if time_cells:
            cells = split_cells(text)
            own = " ".join(cells[at] for at in time_cells if at < len(cells))
        yield Logged(
            number, text, telegram, own or stamp or (None if numbered else _last_stamp(text))
        )
        model, stamp = telegram.model, None


def _lines(content: Content) -> Iterator[tuple[int, str]]:
    """Yield the lines that hold anything. Noise from the wire must not stop the reading."""
    encoding = marked_encoding(content.head) or unmarked_utf16(content.head) or "utf-8"
    number, last_end = 0, "\n"
    with io.TextIOWrapper(content.open(), encoding, "replace", newline="") as file:
        while text := file.readline(MAX_LINE_CHARACTERS):
            check_lines(number := number + (last_end + text != "\r\r\n"))  # CR CR LF is one end
            last_end = text[-1]
            if (text := text.strip("\r\n\0\x1a\ufeff")).strip(' \t;,"'):
                yield number, text


def _thies(text: str) -> Telegram | None:
    cells = split_cells(text)
    start = thies.find_start(cells)
    return None if start is None else thies.read_cells(cells, start)


def _named_fields(header: str) -> dict[int, int]:
    names = [cell.lower() for cell in split_cells(header)]
    found = {
        field: places[0]
        for field, heading in _HEADINGS.items()
        if (places := [at for at, name in enumerate(names) if heading.match(name)])
    }
    return found if parsivel.TOTAL in found else {}


def _is_stamp(text: str) -> bool:
    return bool(_STAMP_IN_DIGITS.fullmatch(text)) or spelling_of(text) is Spelling.DATE_AND_CLOCK


def _leading_stamp(text: str) -> tuple[str | None, int]:
    """Return the time that opens a line, perhaps after a row's number, and where it ends."""
    words = list(_WORD.finditer(text, 0, _STAMP_CHARACTERS))
    if _NUMBERED.match(text) and not re.match(r"\d\d:\d\d:\d\d\s", text):
        return None, 0
    for first in (0, 1):
        for last in range(min(first + _MOST_STAMP_WORDS, len(words)), first, -1):
            if _is_stamp(stamp := " ".join(word[0] for word in words[first:last]).rstrip(":-=")):
                return stamp, words[last - 1].end()
    return None, 0


def _last_stamp(text: str) -> str | None:
    words = _WORD.findall(text[-_STAMP_CHARACTERS:])
    stamps = (" ".join(words[-count:]) for count in range(_MOST_STAMP_WORDS, 0, -1))
    return next(filter(_is_stamp, stamps), None)


def stated_layout(telegram: str | None) -> parsivel.Layout | None:
    try:
        return parsivel.stated_layout(telegram) if telegram else None
    except ValueError as error:
        raise RainfadeError(f"--telegram: {error}.") from None
