"""What every kind of sink implements, and the errors that it raises."""

import ssl
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rainfade.archive import Archive
from rainfade.archive.outbox import MinuteBatch
from rainfade.errors import RainfadeError


class SinkError(RainfadeError):
    """The server is down or busy. The minutes stay queued, and are tried again."""

    state = "down"

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class DeniedError(SinkError):
    """The credentials, a certificate or a name are wrong. The minutes stay queued."""

    state = "denied"


class TooLargeError(DeniedError):
    """The request is larger than the server allows."""


class RejectedError(SinkError):
    """The server will never accept some of the points. `count` is how many, or 0 if unknown."""

    def __init__(self, message: str, count: int = 0) -> None:
        super().__init__(message)
        self.count = count


class Receipt(NamedTuple):
    """Minutes that the server has answered for. They leave the queue."""

    batches: list[MinuteBatch]
    rejection: str | None = None  # the server's reason, if it rejected them
    on_commit: Callable[[], None] | None = None  # runs in the transaction that dequeues them


class Sink(ABC):
    """One server, used by one thread. Every fault is raised as a SinkError."""

    id: str
    batch_points: int  # the most minutes in one call of `send`
    timeout_s: float  # the longest wait for an answer

    @abstractmethod
    def probe(self) -> list[str]:
        """Check that minutes would arrive, and store nothing. Return notes on the server."""

    @abstractmethod
    def connect(self, archive: Archive) -> None:
        """Get ready to send. Secrets are read again each time."""

    @abstractmethod
    def send(self, archive: Archive, batches: list[MinuteBatch]) -> Iterator[Receipt]:
        """Send minutes, and yield them as the server answers. The caller may stop at any yield."""

    @abstractmethod
    def close(self) -> None:
        """Drop the connection at once, if there is one."""

    def watch_status(self, archive: Archive) -> None:  # noqa: B027
        """Queue the alarms that have changed. Called each turn, connected or not."""

    def publish_status(self, archive: Archive) -> None:  # noqa: B027
        """Publish the status, alarms and events. Called each turn while connected."""

    def blocked_owners(self) -> list[str]:
        """Return the owners whose minutes must wait for now, while the others' are sent."""
        return []

    def partial_fault(self) -> DeniedError | None:
        """Return why some things wait, although the connection works."""
        return None

    def keep_alive(self) -> None:  # noqa: B027
        """Serve an idle connection. Called about once a second, so it must not wait."""

    def disconnect(self) -> None:  # noqa: B027
        """Tell the server that we stop on purpose. `close` follows."""

    def forget_sent(self, archive: Archive, start: int, end: int) -> None:  # noqa: B027
        """Drop the sink's own record of a span that is to be sent again."""


def network_error(server: str, error: BaseException) -> SinkError:
    """Describe a failed connection by its root cause, so that one fault has one wording."""
    while not isinstance(error, OSError) and (cause := error.__cause__ or error.__context__):
        error = cause
    if isinstance(error, ssl.SSLCertVerificationError):
        return DeniedError(
            f"The certificate of {server} is not trusted ({error.verify_message.rstrip('.')}). "
            "Set `ca_file` to the authority that signed it, and use the host name that it bears."
        )
    if isinstance(error, ssl.SSLError):
        return SinkError(
            f"TLS with {server} failed ({error.reason or 'it closed the connection'}). "
            "Check that this port speaks TLS, and whether it wants a `cert_file`."
        )
    reason = getattr(error, "strerror", None) or "it gave no valid answer"
    if isinstance(error, TimeoutError):
        reason = "it did not answer in time"
    return SinkError(f"Cannot reach {server}: {reason}. Check the address, and that it runs.")
