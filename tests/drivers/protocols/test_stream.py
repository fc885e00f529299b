"""How lines that come unasked are dated. A poll comes every 4 s."""

import pytest

from rainfade_drivers.contract import LateLine
from rainfade_drivers.protocols.stream import Stream


def poll(counts, every_s=4):
    """Return the lines of each poll."""
    stream, polls = Stream(None, 0.0), []
    for number, count in enumerate(counts, start=1):
        stream.lines += [b"x"] * count
        polls.append(stream.collect(number * every_s))
    return polls


def late(polls):
    return [number for number, lines in enumerate(polls) if lines and type(lines[0]) is LateLine]


@pytest.mark.parametrize(
    ("counts", "ages_s"),
    [
        pytest.param([4] * 5 + [0] * 12 + [52], list(range(51, -1, -1)), id="one a second"),
        pytest.param([0, 0, 1] * 5 + [0] * 14 + [5], [48, 36, 24, 12, 0], id="one in 12 s"),
    ],
)
def test_a_burst_that_fills_the_silence_before_it_is_spread_over_it(counts, ages_s):
    polls = poll(counts)
    assert [line.age_s for line in polls[-1]] == pytest.approx(ages_s)
    assert late(polls) == []


@pytest.mark.parametrize(
    ("counts", "every_s", "expected"),
    [
        pytest.param([4] * 5 + [0] * 12 + [20, 4], 4, [17], id="a part was lost"),
        pytest.param([4] * 5 + [0] * 12 + [26, 30, 4], 4, [17, 18], id="it came in two halves"),
        pytest.param([60] * 5 + [20, 100, 60], 60, [6], id="no poll found it silent"),
    ],
)
def test_any_other_burst_is_marked_as_late(counts, every_s, expected):
    assert late(poll(counts, every_s)) == expected


@pytest.mark.parametrize(
    "counts",
    [
        pytest.param(([0] * 14 + [6]) * 8, id="six lines once a minute"),
        pytest.param([10, 10, 20] * 8, id="ten lines every 3 s"),
        pytest.param([4] * 5 + [0] * 100 + [4] * 3, id="an outage"),
    ],
)
def test_lines_at_their_usual_pace_are_dated_since_the_last_poll(counts):
    polls = poll(counts)
    assert late(polls) == []
    assert max(line.age_s for lines in polls for line in lines) < 4


def test_what_a_device_server_had_stored_before_we_connected_is_late():
    stream = Stream(None, 0.0)
    stream.opened(0.0)
    stream.lines += [b"x"] * 50
    assert late([stream.collect(0.05)]) == [0]
