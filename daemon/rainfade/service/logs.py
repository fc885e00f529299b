"""The daemon's log: standard error, in UTC, and with repeated warnings counted, not printed."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable

_QUIET_S = 600.0
_MOST_REMEMBERED = 1000
_SYSLOG_LEVELS = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


class RepeatFilter(logging.Filter):
    """Passes a warning once, and then only every ten minutes, with a count.

    Warnings are the same if their template and their first argument, the subject, are. A record's
    `always` says whether it passes regardless; by default those below a warning do.
    """

    def __init__(self, monotonic_s: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._monotonic_s = monotonic_s
        self._lock = threading.Lock()
        self._seen: dict[tuple[str, str], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if getattr(record, "always", record.levelno < logging.WARNING):
            return True
        subject = record.args[0] if isinstance(record.args, tuple) and record.args else ""
        key, now_s = (str(record.msg), str(subject)), self._monotonic_s()
        with self._lock:
            said_s, repeats = self._seen.pop(key, (now_s - _QUIET_S, 0))
            speak = now_s >= said_s + _QUIET_S
            self._seen[key] = (now_s, 0) if speak else (said_s, repeats + 1)
            if len(self._seen) > _MOST_REMEMBERED:
                del self._seen[next(iter(self._seen))]
        if speak and repeats:
            record.msg = f"{record.msg} ({repeats} more like it since it was last logged)"
        return speak


class _JournalFormatter(logging.Formatter):
    """The journal adds the time, and reads the priority from a prefix."""

    def format(self, record: logging.LogRecord) -> str:
        prefix = f"<{_SYSLOG_LEVELS.get(record.levelno, 2)}>"
        return "\n".join(prefix + line for line in super().format(record).splitlines())


def start_logging() -> None:
    formatter = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(_JournalFormatter() if _logs_to_journal() else formatter)
    handler.addFilter(RepeatFilter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("rainfade").setLevel(logging.INFO)


def _logs_to_journal() -> bool:
    if sys.stderr is None:  # it was closed
        return False
    stderr = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}"
