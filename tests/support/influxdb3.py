"""A stand-in for InfluxDB 3, which Debian does not package.

It follows InfluxData's documentation and source: a write creates its database, there is no delete,
and of two writes to one point it keeps either. Queries run in DataFusion, the real one's engine.
"""

import json
import random
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

_MOST_DATABASES = 5


class InfluxDB3(ThreadingHTTPServer):
    def __init__(self, seed=0):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.databases = {}  # each maps (table, tags, time) to fields
        self.conflicts = []  # points that were written twice, with different values
        self.lose_answers = False  # store each write, and close the connection with no answer
        self.lock = threading.Lock()
        self._random = random.Random(seed)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def write(self, database, text):
        if database not in self.databases and len(self.databases) >= _MOST_DATABASES:
            return 422, {"error": "Adding a new database would exceed limit of 5 databases"}
        points = self.databases.setdefault(database, {})
        if not text:
            return 400, {"code": "invalid", "message": "incoming write was empty"}
        for line in text.splitlines():
            series, fields, time_s = line.split(" ")
            table, *tags = series.split(",")
            key = (table, frozenset(tuple(tag.split("=")) for tag in tags), int(time_s))
            new = {n: _value(v) for n, v in (field.split("=") for field in fields.split(","))}
            if points.setdefault(key, new) != new:
                self.conflicts.append(line)
                points[key] = self._random.choice([points[key], new])
        return 204, None

    def sql(self, query, database="rainfade"):
        """Return rows as dicts. `time` is in seconds."""
        import datafusion
        import pyarrow as pa

        tables = {}
        with self.lock:
            for (table, tags, time_s), fields in self.databases[database].items():
                tables.setdefault(table, []).append({**dict(tags), **fields, "time": time_s})
        context = datafusion.SessionContext(datafusion.SessionConfig().with_target_partitions(1))
        for table, rows in tables.items():
            columns = {name: [row.get(name) for row in rows] for name in set().union(*rows)}
            columns["time"] = pa.array(columns["time"], pa.timestamp("s")).cast(pa.timestamp("ns"))
            context.from_arrow(pa.table(columns), table)
        rows = context.sql(query).to_pylist()
        return [
            row | {"time": row["time"].value // 10**9} if "time" in row else row for row in rows
        ]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        path = urlsplit(self.path).path
        if path == "/ping":
            self._answer(200, {"version": "3.10.0", "revision": "0", "process_id": "0"})
        elif path == "/api/v3/configure/database":
            names = ["_internal", *self.server.databases]
            self._answer(200, [{"iox::database": name} for name in names])
        else:
            self._answer(404, "not found")

    def do_POST(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        text = self.rfile.read(int(self.headers["Content-Length"])).decode()
        if url.path not in ("/write", "/api/v2/write"):
            return self._answer(404, "not found")
        with self.server.lock:
            answer = self.server.write(query.get("bucket") or query["db"], text)
        return None if text and self.server.lose_answers else self._answer(*answer)

    def _answer(self, status, content):
        body = b"" if content is None else json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


def _value(text):
    if text.startswith('"'):
        return text.strip('"')
    return int(text[:-1]) if text.endswith("i") else float(text)


@pytest.fixture
def influxdb3():
    with InfluxDB3() as server:
        yield server
