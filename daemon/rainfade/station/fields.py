"""Kinds of value that several tables of the station file share."""

import re
from datetime import time
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

_ID = re.compile(r"[a-z0-9_-]{1,64}")
_TIME_OF_DAY = re.compile(
    r"(([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00)(Z|[+-](0[0-9]|1[0-4]):[0-5][0-9])?"
)


def check_id(text: str) -> str:
    if not _ID.fullmatch(text):
        raise ValueError(
            f"{text!r} is not an id. Use up to 64 lower-case letters, digits, _ and -; "
            "`name` takes free text"
        )
    return text


def check_time_of_day(text: object) -> str:
    if isinstance(text, time):  # TOML's own kind, written without quotes
        text = text.isoformat().removesuffix(":00")
    if not isinstance(text, str) or not _TIME_OF_DAY.fullmatch(text := text.strip()):
        raise ValueError(
            f'{text!r} is not a time of day. Write it like "00:00", or like "09:00+01:00" for a '
            "clock that keeps one offset from UTC all year"
        )
    hour, _, rest = text.partition(":")
    return f"{int(hour) % 24:02}:{rest}"


def _check_curve(points: list[list[float]]) -> list[list[float]]:
    if len(points) < 2 or any(len(point) != 2 for point in points):
        raise ValueError("give two or more pairs, such as [[1.0, -90.0], [4.5, -30.0]]")
    points = sorted(points)
    if any(one[0] == other[0] for one, other in pairwise(points)):
        raise ValueError("two pairs start with the same number; remove one")
    return points


Id = Annotated[str, AfterValidator(check_id)]
TimeOfDay = Annotated[str, BeforeValidator(check_time_of_day)]
Curve = Annotated[list[list[float]], AfterValidator(_check_curve)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Positive = Annotated[float, Field(gt=0)]
