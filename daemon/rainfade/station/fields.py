"""Kinds of value that several tables of the station file share."""

import re
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, Field

_ID = re.compile(r"[a-z0-9_-]{1,64}")


def check_id(text: str) -> str:
    if not _ID.fullmatch(text):
        raise ValueError(
            f"{text!r} is not an id. Use up to 64 lower-case letters, digits, _ and -; "
            "`name` takes free text"
        )
    return text


def _check_curve(points: list[list[float]]) -> list[list[float]]:
    if len(points) < 2 or any(len(point) != 2 for point in points):
        raise ValueError("give two or more pairs, such as [[1.0, -90.0], [4.5, -30.0]]")
    points = sorted(points)
    if any(one[0] == other[0] for one, other in pairwise(points)):
        raise ValueError("two pairs start with the same number; remove one")
    return points


Id = Annotated[str, AfterValidator(check_id)]
Curve = Annotated[list[list[float]], AfterValidator(_check_curve)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Positive = Annotated[float, Field(gt=0)]
