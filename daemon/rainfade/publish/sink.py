"""What a sink does, and the ways in which a server says no."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rainfade.archive import Archive
from rainfade.archive.outbox import MinuteBatch
from rainfade.errors import RainfadeError


class SinkError(RainfadeError):
    """The server is away or busy. All is kept, and tried again."""

    state = "down"

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class DeniedError(SinkError):
    """A person must mend a secret, a certificate or a name. All is kept, and tried again."""

    state = "denied"


class TooLargeError(DeniedError):
    """The request must be split."""


class RefusedError(SinkError):
    """The server will never take some of the points. `dropped` is how many, if it said."""

    def __init__(self, message: str, dropped: int = 0) -> None:
        super().__init__(message)
        self.dropped = dropped


class Receipt(NamedTuple):
    """Minutes that need wait no longer."""

    parcels: list[MinuteBatch]
    refusal: str | None = None  # why they are set aside
    note: Callable[[], None] | None = None  # the sink's own books, kept in the same transaction


class Sink(ABC):
    """One server, used by one thread. Its faults are raised as SinkError."""

    id: str
    batch_points: int
    timeout_s: float  # the longest wait for an answer

    @abstractmethod
    def probe(self) -> None:
        """Check that the server is there and lets us in, without changing anything on it."""

    @abstractmethod
    def connect(self) -> None:
        """Get ready to send. The secret is read anew."""

    @abstractmethod
    def send(self, archive: Archive, parcels: list[MinuteBatch]) -> Iterator[Receipt]:
        """Send minutes, and yield them as the server answers. The caller may stop at any yield."""

    @abstractmethod
    def close(self) -> None:
        """Drop the connection at once, if there is one."""

    def watch(self, archive: Archive) -> None:  # noqa: B027
        """Take note of what must be told later. Called each turn, connected or not."""

    def tend(self, archive: Archive) -> None:  # noqa: B027
        """Send all that is no minute. Called each turn while connected."""

    def keep_alive(self) -> None:  # noqa: B027
        """Look after an idle connection. Called a few times a second, so it must not wait."""

    def leave(self) -> None:
        """Take leave of a server that is still connected."""
        self.close()
