"""Kinds of value that several tables of the station file share."""

import re
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, Field

_ID = re.compile(r"[a-z0-9_-]{1,64}")
_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):(\d{1,5})", re.ASCII)


def check_id(text: str) -> str:
    if not _ID.fullmatch(text):
        raise ValueError(
            f"{text!r} is not an id. Use up to 64 lower-case letters, digits, _ and -; "
            "`name` takes free text"
        )
    return text


def split_address(address: str) -> tuple[str, int]:
    """Return the host and port of `host:port` or `[ipv6]:port`."""
    match = _ADDRESS.fullmatch(address)
    if match is None or int(match[3]) > 65535:
        raise ValueError('write it as host:port, such as "127.0.0.1:1883"')
    return match[1] or match[2], int(match[3])


def _check_address(address: str) -> str:
    split_address(address)
    return address


def _check_curve(points: list[list[float]]) -> list[list[float]]:
    if len(points) < 2 or any(len(point) != 2 for point in points):
        raise ValueError("give two or more pairs, such as [[1.0, -90.0], [4.5, -30.0]]")
    points = sorted(points)
    if any(one[0] == other[0] for one, other in pairwise(points)):
        raise ValueError("two pairs start with the same number; remove one")
    return points


Id = Annotated[str, AfterValidator(check_id)]
Address = Annotated[str, AfterValidator(_check_address)]
Curve = Annotated[list[list[float]], AfterValidator(_check_curve)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Positive = Annotated[float, Field(gt=0)]
