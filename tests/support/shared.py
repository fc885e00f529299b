"""Real records, which live outside the project."""

import shutil
from pathlib import Path

import pytest

ABSENT = "the folder ../shared/data is absent"
_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    if not _DATA.is_dir():
        pytest.skip(ABSENT)
    return _DATA


def program(name, package):
    """Return the path of a program that a test needs, or skip and say how to get it."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        pytest.skip(f"{name} is not installed: apt-get install {package}")
    return path
