"""The topics that a broker refuses. Each waits by itself, and the others go on."""

import sys
import time
from collections.abc import Iterable
from typing import NamedTuple

_PAUSE_S = 20.0
_LONGEST_PAUSE_S = 600.0
_DROPS_THAT_REFUSE = 3  # fewer can be chance, such as a broker's restart


class _Hold(NamedTuple):
    reason: str
    size: int  # smaller messages may still pass
    until_s: float


class Refusals:
    """It outlasts a connection, since some brokers refuse a message by closing the connection."""

    def __init__(self, broker_name: str) -> None:
        self.faults: dict[str, str] = {}  # the topics whose last message was refused, and why
        self._broker_name = broker_name
        self._holds: dict[str, _Hold] = {}
        self._drops: dict[str, int] = {}  # how often in a row a topic's message met a closing

    def holds(self, topic: str, size: int = sys.maxsize) -> bool:
        """Say whether such a message was refused so lately that it is not tried again yet."""
        hold = self._holds.get(topic)
        if held := hold is not None and size >= hold.size and time.monotonic() < hold.until_s:
            self.faults[topic] = self._holds[topic].reason
        return held

    def is_suspect(self, topic: str) -> bool:
        """Say whether a topic's messages must be sent alone, to see if they end the connection."""
        return topic in self._drops or topic in self._holds

    def any(self) -> bool:
        return bool(self._holds)

    def refused(self, topic: str, reason: str, size: int = 0, pause_s: float = 0.0) -> None:
        """A try can cost a connection. So of 3 refused topics, each is tried once in 3 pauses."""
        self.faults[topic] = reason
        pause_s = pause_s or _PAUSE_S * len(self._holds.keys() | {topic})
        self._holds[topic] = _Hold(reason, size, time.monotonic() + min(pause_s, _LONGEST_PAUSE_S))

    def accepted(self, topic: str, size: int) -> None:
        self.faults.pop(topic, None)
        if topic not in self._holds:
            self._drops.pop(topic, None)
        elif size >= self._holds[topic].size:
            # The broker's rules have changed, so the other topics are worth a try at once.
            del self._holds[topic]
            self._drops.pop(topic, None)
            self._holds = {other: hold._replace(until_s=0) for other, hold in self._holds.items()}

    def dropped(self, unanswered: Iterable[tuple[str, int]]) -> None:
        """Note the topics and sizes that had no answer when the broker closed the connection."""
        for topic, size in dict(unanswered).items():
            count = self._drops[topic] = self._drops.get(topic, 0) + 1
            if count >= _DROPS_THAT_REFUSE:
                reason = (
                    f"A message on {topic}, of {size} bytes, makes {self._broker_name} close the "
                    "connection. Check its limit on size, and its access list."
                )
                # Each try costs a connection and sets off the will, so the pause grows.
                pause_s = _PAUSE_S * 2 ** min(count - _DROPS_THAT_REFUSE, 16)
                self.refused(topic, reason, size, pause_s)
