from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from rainfade.archive.codec import pack, unpack
from rainfade.errors import DamagedArchiveError

_decimals = st.builds(lambda n, d: n / 10**d, st.integers(-(2**53), 2**53), st.integers(0, 10))


@given(st.lists(st.floats()) | st.lists(_decimals | st.just(np.nan)))
def test_any_column_comes_back_unchanged(values):
    assert_array_equal(unpack(pack(np.array(values))), values)


@pytest.mark.parametrize("step", [127, 128, 129, 2**15, 2**15 + 1, 2**31, 2**31 + 1, 2**50])
def test_steps_at_the_edge_of_each_width(step):
    for values in ([0, step], [step, 0], [0, step, 0, -step]):
        assert unpack(pack(np.array(values))).tolist() == values


def test_one_odd_value_among_decimals_is_kept():
    values = np.full(1000, -45.25)
    values[501] = 1 / 3
    assert_array_equal(unpack(pack(values)), values)


def test_a_noisy_level_takes_under_a_byte_a_reading():
    levels = np.round(np.random.default_rng(1).normal(-45, 0.1, 21_600), 2)
    assert len(pack(levels)) < len(levels)


def test_a_flipped_bit_never_gives_a_wrong_value():
    data = pack(np.arange(100) / 10)
    for place in range(len(data)):
        damaged = data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]
        with suppress(DamagedArchiveError):  # deflate has bits that mean nothing
            assert_array_equal(unpack(damaged), unpack(data))
