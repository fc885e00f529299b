from rainfade.acquire.inbox import Inbox
from rainfade.common.clock import SteppedClock
from rainfade_drivers.contract import Reading


def test_fast_polls_ask_for_a_commit_long_before_any_reading_is_lost():
    inbox = Inbox(SteppedClock(0), max_bytes=2**23)
    readings = [Reading(f"r{n}", -45.0) for n in range(100)]
    inbox.put("io", readings)
    assert not inbox.urgent.is_set()
    for _ in range(500):  # 1 MiB, at 21 bytes a reading
        inbox.put("io", readings)
    assert inbox.urgent.is_set()
    assert (inbox.count(), inbox.lost) == (50_100, 0)
