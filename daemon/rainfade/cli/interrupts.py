"""Ctrl-C and SIGTERM as a request to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """Give an event that either signal sets."""
    stop = threading.Event()

    def request_stop(*_: object) -> None:
        # From a thread: the handler may have interrupted a wait that holds the event's lock.
        threading.Thread(target=stop.set).start()

    before = {each: signal.signal(each, request_stop) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
