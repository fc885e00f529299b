"""The process that makes one delivery. It reads its job as JSON, and prints why it failed, if so.

It is run by its path, and imports nothing of ours. What it prints is in our own words, since a
library's messages can quote the URL.
"""

import json
import logging
import os
import re
import signal
import sys
from typing import Any

_TIMEOUT_S = 45  # for everything, so that it has ended before the next try

# A pattern in a library's messages, and what it means.
_CAUSES = {
    r"certificate.verify": "its certificate is not trusted",
    r"\bSSL\b|STARTTLS": "TLS failed. Check the scheme and the port",
    r"(?:error=|HTTP Error )(\d{3})\b": "it answered with HTTP status {}",
    r"\(53[045], |authenticat": "it refused the login",
    r"\(([45]\d\d), ": "it answered with SMTP status {}",
    r"refused": "it refused the connection",
    r"name resolution|not known|resolve": "its host name was not found",
    r"timed out": "it did not answer in time",
    r"unreachable|no route": "the network is down",
}


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.text = ""

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING or "exception" in message.lower():
            self.text += message + "\n"


def _cause(text: str) -> str:
    for pattern, words in _CAUSES.items():
        if match := re.search(pattern, text, re.IGNORECASE):
            return words.format(*match.groups())
    return "it did not accept the request"


def _notify(job: dict[str, Any]) -> str | None:
    import apprise

    logger = logging.getLogger("apprise")
    logger.addHandler(messages := _Collector())
    logger.setLevel(logging.DEBUG)  # the cause of a failed connection is logged at this level
    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="rainfade", app_desc="rainfade"))
    if not sender.add(job["url"]):
        return "Apprise cannot use this URL. Check its form in Apprise's list of services"
    if "body" not in job or sender.notify(job["body"], job["title"], job["level"], "text"):
        return None
    return _cause(messages.text)


def _call(url: str) -> str | None:
    import urllib.request

    request = urllib.request.Request(url, headers={"User-Agent": "rainfade"})
    with urllib.request.urlopen(request, timeout=20) as answer:
        # healthchecks answers 200 even for an address that it does not know.
        return "it does not know this address" if b"(not found)" in answer.read(100) else None


def _main() -> None:
    signal.alarm(_TIMEOUT_S)
    job = json.load(sys.stdin)
    report, sys.stdout = sys.stdout, sys.stderr
    try:
        failure = _call(job["url"]) if job.get("heartbeat") else _notify(job)
    except ImportError:
        failure = "a library is missing. Install rainfade again"
    except Exception as error:
        failure = _cause(str(error))
    print(failure or "", end="", file=report, flush=True)
    os._exit(1 if failure else 0)  # at once: until the daemon has noted it, it could go out twice


if __name__ == "__main__":
    _main()
