"""Makes each delivery in a process of its own.

So Apprise takes no memory between notices, and a receiver that hangs holds up nothing.
"""

import json
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from rainfade.publish.notices.wording import Notice, trial_notice
from rainfade.station import Station
from rainfade_drivers.login import LoginError

_CHILD = Path(__file__).with_name("child.py")


class Delivery:
    """Starts at once. With no notice and no heartbeat, it only checks the form of the URL."""

    def __init__(self, url: str, notice: Notice | None = None, *, heartbeat: bool = False) -> None:
        self.failure: str | None = None
        self._process: subprocess.Popen[bytes] | None = None
        job = {"url": url, "heartbeat": heartbeat, **(notice._asdict() if notice else {})}
        # The URL goes through a pipe: any user can read a command line.
        command = [sys.executable, "-IS" if heartbeat else "-P", str(_CHILD)]
        pipe = subprocess.PIPE
        try:
            process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        except OSError as error:
            self.failure = f"no process could be started ({error.strerror})"
            return
        self._process = process
        assert process.stdin is not None
        with suppress(OSError), process.stdin:
            process.stdin.write(json.dumps(job).encode())

    def ended(self, wait_s: float | None = 0) -> bool:
        """Say whether it has ended. `failure` then says why it failed, if it did."""
        if process := self._process:
            try:
                code = process.wait(wait_s)
            except subprocess.TimeoutExpired:
                return False
            assert process.stdout is not None
            with process.stdout:
                said = process.stdout.read(200).decode(errors="replace")
            if code == -signal.SIGALRM:
                self.failure = "it did not answer in time"
            elif code:
                self.failure = said or "the sending process was ended"
            self._process = None
        return True

    def cancel(self) -> None:
        if self._process:
            self._process.kill()
            self.ended(None)


def receiver_name(number: int, url: str) -> str:
    """Name a URL without its secret, as `URL 2 (ntfy)`."""
    scheme = re.match(r"([a-z][a-z0-9]{1,15})://", url, re.IGNORECASE)
    return f"URL {number} ({scheme[1]})" if scheme else f"URL {number}"


def probe_notices(station: Station, *, send: bool) -> dict[str, str | None]:
    """Return what is wrong with each URL, or None. Only with `send` is any of them called."""
    assert station.notify is not None
    errors: dict[str, str | None] = {}
    deliveries: dict[str, Delivery] = {}
    try:
        for number, url in enumerate(station.notify.urls(), start=1):
            name = f"notices to {receiver_name(number, url)}"
            deliveries[name] = Delivery(url, trial_notice(station) if send else None)
    except LoginError as error:
        errors["notices"] = str(error)
    try:
        if heartbeat_url := station.notify.heartbeat_url():
            errors["heartbeat"] = None
            if send:
                deliveries["heartbeat"] = Delivery(heartbeat_url, heartbeat=True)
    except LoginError as error:
        errors["heartbeat"] = str(error)
    for name, delivery in deliveries.items():
        delivery.ended(None)
        errors[name] = delivery.failure and f"{delivery.failure[0].upper()}{delivery.failure[1:]}."
    return errors
