"""Kinds of value that several tables of the station file share."""

import os
import re
from itertools import pairwise
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from rainfade.errors import RainfadeError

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


def read_secret(variable: str | None, file: Path | None) -> str | None:
    """Return a secret from the environment or a file. No error repeats it."""
    if variable is not None:
        if not (secret := os.environ.get(variable, "").strip()):
            raise RainfadeError(f"The environment variable {variable} is not set. Set the secret.")
        return secret
    if file is None:
        return None
    try:
        secret = file.read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "it is not UTF-8 text"
        raise RainfadeError(f"Cannot read the secret in {file}: {reason}.") from None
    if not secret:
        raise RainfadeError(f"{file} is empty. Put the secret in it.")
    return secret


def _check_address(address: str) -> str:
    split_address(address)
    return address


def _beside_file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise ValueError("must be a file name in quotes")
    return Path((info.context or {}).get("folder", ".")) / os.path.expanduser(value)  # noqa: PTH111


def _check_curve(points: list[list[float]]) -> list[list[float]]:
    if len(points) < 2 or any(len(point) != 2 for point in points):
        raise ValueError("give two or more pairs, such as [[1.0, -90.0], [4.5, -30.0]]")
    points = sorted(points)
    if any(one[0] == other[0] for one, other in pairwise(points)):
        raise ValueError("two pairs start with the same number; remove one")
    return points


Id = Annotated[str, AfterValidator(check_id)]
Address = Annotated[str, AfterValidator(_check_address)]
FilePath = Annotated[Path, BeforeValidator(_beside_file)]
Curve = Annotated[list[list[float]], AfterValidator(_check_curve)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Positive = Annotated[float, Field(gt=0)]
