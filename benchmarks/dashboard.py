"""Asks of a daemon what an open dashboard does, without the cost of a browser."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPResponse

from rainfade.series.times import iso_minute
from rainfade.station import Station

_CHART = "*.attenuation_db,*.modelled_attenuation_db,*.rain_rate_mm_h,*.path_rain_rate_mm_h"

Client = Callable[[threading.Event], object]


@contextmanager
def get(station: Station, path: str) -> Iterator[HTTPResponse]:
    connection = HTTPConnection(station.web.address, timeout=60)
    try:
        connection.request("GET", f"/api/v1/{path}")
        response = connection.getresponse()
        assert response.status == 200, response.read()
        yield response
    finally:
        connection.close()


def dashboard(station: Station, minutes: int) -> Client:
    """Follow the event stream, and fetch a chart of the last `minutes` whenever they change."""

    def watch(stop: threading.Event) -> None:
        with get(station, "stream") as stream:
            while not stop.is_set():
                line = stream.readline()
                assert line, "the event stream ended"
                if line == b"event: minutes\n":
                    now = int(time.time() // 60)
                    span = f"from={iso_minute(now - minutes)}&to={iso_minute(now)}"
                    with get(station, f"plot?series={_CHART}&points=1500&{span}") as chart:
                        chart.read()

    return watch


@contextmanager
def visiting(clients: Sequence[Client]) -> Iterator[None]:
    """Keep clients at work, each in a thread. One that fails fails the benchmark."""
    stop = threading.Event()
    with ThreadPoolExecutor(len(clients)) as threads:
        visits = [threads.submit(client, stop) for client in clients]
        try:
            yield
        finally:
            stop.set()
    for visit in visits:
        visit.result()
