"""When to build a bus's connection anew. The rule is the same for every kind of bus.

An open port or a stream of bytes proves nothing: a connection can be stuck in many ways and still
look alive. Only a reading with a value shows that it works.
"""

from rainfade.acquire.device import Device

_EMPTY_POLLS = 2  # so each connection gets a second try, by when a restarted device is up
_PATIENCE_S = 15.0  # with polls every 4 s, the third try after the last value
_STREAM_PATIENCE_S = 30.0  # longer, since a stalled stream may yet deliver what it holds
_STREAM_GAPS = 1.5  # a device that sends every 10 minutes is overdue after 15
_STREAM_EXTRAS_S = (0, 7, 17)  # a round takes 114 s, which is no common period of a device


class Recovery:
    """Tracks how long one bus has given no value. Its times are monotonic."""

    def __init__(self, now_s: float) -> None:
        self._since_s = now_s  # the last value from any device, or the last new connection
        self._empty_polls = 0  # since then
        self._rebuilds = 0  # since the last value
        self._is_broken = False  # the last poll could not even use the connection

    def is_due(self, device: Device, now_s: float) -> bool:
        """Say whether to build the connection anew before this device's poll."""
        if device.gave_value:
            return False
        polls, patience_s = _EMPTY_POLLS, _PATIENCE_S
        if device.driver.free_running and not self._is_broken:
            patience_s = max(_STREAM_PATIENCE_S, _STREAM_GAPS * device.usual_gap_s)
            # Vary both, or each new connection might cut the one line that comes in a minute.
            turn = self._rebuilds % len(_STREAM_EXTRAS_S)
            polls, patience_s = polls + turn % 2, patience_s + _STREAM_EXTRAS_S[turn]
        return self._empty_polls >= polls and now_s - self._since_s >= patience_s

    @property
    def has_rebuilt(self) -> bool:
        return self._rebuilds > 0

    def note_value(self, now_s: float) -> None:
        self._since_s, self._empty_polls, self._rebuilds = now_s, 0, 0

    def note_rebuild(self, now_s: float) -> None:
        self._since_s, self._empty_polls = now_s, 0
        self._rebuilds += 1

    def note_empty_poll(self, *, is_broken: bool) -> None:
        self._empty_polls += 1
        self._is_broken = is_broken
