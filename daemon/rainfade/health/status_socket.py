"""How `rainfade status` asks a running daemon.

A local socket, not a file: it still answers when the disk is full, and is gone when the daemon is.
"""

import hashlib
import json
import os
import socket
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rainfade.health import Status

_TIMEOUT_S = 5.0


def _address(file: Path) -> str:
    # Not by its path: containers that share a network may each have their own /data/archive.db.
    file = file.resolve()
    folder = file.parent.stat()
    place = os.fsencode(f"{folder.st_dev}:{folder.st_ino}/{file.name}")
    name = "rainfade-" + hashlib.sha256(place).hexdigest()[:24]
    return "\0" + name if sys.platform == "linux" else str(Path(tempfile.gettempdir(), name))


def ask_status(file: Path) -> dict[str, Any] | None:
    """Return the status of the daemon of an archive or a station file, or None if none answers."""
    with socket.socket(socket.AF_UNIX) as client, suppress(OSError, ValueError):
        client.settimeout(_TIMEOUT_S)
        client.connect(_address(file))
        with client.makefile("rb") as reply:
            status: dict[str, Any] = json.load(reply)
        return status
    return None


class StatusServer:
    """Answers each connection with the status as JSON. Raises OSError if its name is taken."""

    def __init__(self, file: Path, status: Callable[[], Status]) -> None:
        self._address = _address(file)
        self._status = status
        self._closing = False
        if not self._address.startswith("\0"):
            Path(self._address).unlink(missing_ok=True)
        self._listener = socket.create_server(self._address, family=socket.AF_UNIX)
        self._thread = threading.Thread(target=self._serve, name="status", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        # A connection ends the thread's wait in `accept`.
        with socket.socket(socket.AF_UNIX) as client, suppress(OSError):
            client.settimeout(_TIMEOUT_S)
            client.connect(self._address)
        self._thread.join(_TIMEOUT_S)
        self._listener.close()

    def _serve(self) -> None:
        while not self._closing:
            with suppress(OSError), self._listener.accept()[0] as client:
                client.settimeout(1.0)
                client.sendall(json.dumps(asdict(self._status())).encode())
