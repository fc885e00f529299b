import pytest

from rainfade_simulators import Bench


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench
