"""A request's parameters. Each mistake raises RainfadeError, which becomes a 400."""

import re
from collections.abc import Collection

from starlette.datastructures import QueryParams

from rainfade.errors import RainfadeError
from rainfade.export.series import parse_every
from rainfade.series.times import parse_minute

MAX_SERIES = 400
MAX_POINTS = 2000
_MAX_PATTERNS = 200
_TIMES = range(parse_minute("1900-01-01"), parse_minute("2200-01-01"))
_LOST_PLUS = re.compile(r"(T[\d:.]+) (\d\d(?::?\d\d)?)$")  # a URL turns an offset's + into a space


class Query:
    def __init__(self, given: QueryParams, known: Collection[str]) -> None:
        for name in given:
            if name not in known:
                takes = ", ".join(known) or "no parameters"
                raise RainfadeError(f"Unknown parameter {name[:40]!r}. This address takes {takes}.")
            if name != "series" and len(given.getlist(name)) > 1:
                raise RainfadeError(f"Give `{name}` only once.")
        self._given = given
        self.start, self.end = self._minute("from"), self._minute("to")
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise RainfadeError("`to` must be at least a minute later than `from`.")

    @property
    def series(self) -> tuple[str, ...]:
        words = [word for words in self._given.getlist("series") for word in words.split(",")]
        if len(words) > _MAX_PATTERNS or any(len(word) > 128 for word in words):
            raise RainfadeError(
                f"Name at most {_MAX_PATTERNS} series, in up to 128 characters each. "
                "A pattern such as `*.rain_mm` stands for many."
            )
        return tuple(dict.fromkeys(words))

    @property
    def every(self) -> int:
        return parse_every(self._given.get("every", "1min"))

    @property
    def points(self) -> int:
        text = self._given.get("points", "1000")
        if not (re.fullmatch(r"[0-9]{1,6}", text) and 10 <= int(text) <= MAX_POINTS):
            raise RainfadeError(f"`points` must be a whole number from 10 to {MAX_POINTS}.")
        return int(text)

    @property
    def id(self) -> int | None:
        if not re.fullmatch(r"[0-9]{1,18}", self._given.get("id", "0")):
            raise RainfadeError("`id` must be a whole number.")
        return int(self._given["id"]) if "id" in self._given else None

    @property
    def link(self) -> str:
        return self._given.get("link", "")

    @property
    def base_units(self) -> bool:
        if self._given.get("units", "base") != "base":
            raise RainfadeError(
                "`units` can only be `base`. Leave it out for the series' own units."
            )
        return "units" in self._given

    def _minute(self, name: str) -> int | None:
        if name not in self._given:
            return None
        try:
            minute = parse_minute(_LOST_PLUS.sub(r"\1+\2", self._given[name][:64]))
        except ValueError as error:
            raise RainfadeError(f"`{name}`: {error}.") from None
        if minute not in _TIMES:
            raise RainfadeError(f"`{name}` must lie between the years 1900 and 2200.")
        return minute
