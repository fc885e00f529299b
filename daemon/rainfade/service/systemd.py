"""Messages to systemd, as sd_notify(3) lays them out."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    """Send a message such as `READY=1`. Outside systemd, do nothing."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, suppress(OSError):
        sender.settimeout(1.0)
        sender.sendto(message.encode(), address)


def watchdog_period_s() -> float | None:
    """Return how often systemd must hear from this process, or None if it does not watch."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(microseconds) / 1e6 if ours and microseconds.isdigit() else None
