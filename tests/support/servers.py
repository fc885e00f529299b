"""Real, throw-away servers on free loopback ports.

Each is a context manager, so campaigns and benchmarks can use it too. `stop` and `start` keep its
port and its data:

    with InfluxDB(folder) as influx:
        influx.stop()
        influx.start()
        influx.points("gauge")
"""

import base64
import getpass
import json
import shutil
import signal
import socket
import ssl
import subprocess
import threading
import time
import urllib.parse
import urllib.request
import uuid
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest

from tests.support.shared import program


def wait_until(condition, what="the condition", timeout_s=60.0):
    """Return the first true result of `condition()`, or fail at the deadline."""
    deadline_s = time.monotonic() + timeout_s
    pause_s = 0.01
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"waited {timeout_s:g} s for {what}")
        time.sleep(pause_s)
        pause_s = min(pause_s * 1.5, 0.2)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Certificate(NamedTuple):
    """Self-signed for 127.0.0.1, so `cert_file` is also the authority that vouches for it."""

    cert_file: Path
    key_file: Path

    @classmethod
    def make(cls, folder, name="server"):
        made = cls(Path(folder) / f"{name}.crt", Path(folder) / f"{name}.key")
        options = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 30 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
        )
        files = ["-out", made.cert_file, "-keyout", made.key_file]
        _run(program("openssl", "openssl"), *options.split(), *files)
        return made


def make_authority(folder):
    """Return an authority that declares no key usage, as most recipes make, and a server's pair."""
    authority = Certificate.make(folder, "authority")
    signed = Certificate(Path(folder) / "signed.crt", Path(folder) / "signed.key")
    options = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 30 "
        "-subj /CN=signed -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    )
    files = ["-CA", authority.cert_file, "-CAkey", authority.key_file]
    files += ["-out", signed.cert_file, "-keyout", signed.key_file]
    _run(program("openssl", "openssl"), *options.split(), *files)
    return authority.cert_file, signed


class Server:
    """With `tls`, clients must trust `ca_file`. With `password`, they log in as `username`."""

    username = "station"

    def __init__(self, folder, *, tls=False, password=None):
        self.folder = Path(folder) / type(self).__name__.lower()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.password = password
        self.certificate = Certificate.make(self.folder) if tls else None
        self.ca_file = self.certificate.cert_file if tls else None
        self.log_file = self.folder / "log"
        self._process = None

    @property
    def running(self):
        return self._process is not None

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        if not self.running:
            command = self._command()
            with self.log_file.open("ab") as log:
                self._process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            try:
                wait_until(self._started, f"{command[0]} to start")
            except BaseException:
                self.stop(kill=True)
                raise
        return self

    def stop(self, *, kill=False):
        if self.running:
            self.thaw()
            self._process.send_signal(signal.SIGKILL if kill else signal.SIGTERM)
            try:
                self._process.wait(30)
            finally:
                self._process.kill()
                self._process = None

    def freeze(self):
        """Hang: the port still takes connections, and nothing answers."""
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop(kill=True)

    def _started(self):
        if self._process.poll() is not None:
            raise RuntimeError(f"the server ended:\n{self.log_file.read_text()[-2000:]}")
        try:
            self._greet()
        except OSError:
            return False
        return True

    def _write_config(self, lines):
        path = self.folder / "config"
        path.write_text("\n".join(lines) + "\n")
        return path


class Snmpd(Server):
    """net-snmp's agent, with `config` as the lines of its file. Its community is the `password`.

    `stop` and `start` are a reboot: it keeps its engine id, and counts its boots.
    """

    _TYPES = MappingProxyType(
        {"2": "integer", "4": "octet_str", "6": "object_id", "66": "unsigned"}
    )

    def __init__(self, folder, *, config=(), walk="", password="s3cret"):
        """`walk` has lines of `OID|type|value`, as in snmpsim's files."""
        super().__init__(folder, password=password)
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind(("127.0.0.1", 0))
            self.address = f"127.0.0.1:{free.getsockname()[1]}"
        self.config = list(config)
        for oid, kind, value in (line.split("|") for line in walk.splitlines()):
            self.config.append(f'override .{oid} {self._TYPES[kind]} "{value}"')

    def forget(self):
        """While it is stopped: make it another unit, with a new engine id."""
        (self.folder / "snmpd.conf").unlink()

    def _command(self):
        self.log_file.write_text("")
        lines = [f"agentaddress udp:{self.address}", f"rocommunity {self.password} 127.0.0.1"]
        files = f"{self._write_config(lines + self.config)},{self.folder / 'snmpd.conf'}"
        settings = ["MIBS=", f"SNMP_PERSISTENT_DIR={self.folder}"]
        modules = "override,vacm_conf,usmConf"
        options = ["-f", "-C", "-c", files, "-I", modules, "-Le"]
        return ["env", *settings, program("snmpd", "snmpd"), *options]

    def _greet(self):
        if "NET-SNMP version" not in self.log_file.read_text():
            raise ConnectionRefusedError


class Mosquitto(Server):
    """With `persistence`, sessions and retained messages outlast a clean `stop`.

    `config` is more lines for mosquitto.conf.
    """

    def __init__(self, folder, *, persistence=False, config=(), **options):
        super().__init__(folder, **options)
        self.persistence = persistence
        self.config = list(config)

    def subscriber(self, topic="rainfade/#"):
        return Subscriber(self, topic)

    def retained(self, topic="rainfade/#"):
        """Return what a client that subscribes now is told, as {topic: payload}."""
        with Subscriber(self, topic, persistent=False) as late:
            late.flush()
            return {message.topic: message.payload for message in late.messages if message.retain}

    def _command(self):
        lines = [
            f"user {getpass.getuser()}",  # root would become a user who cannot read the folder
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {'false' if self.password else 'true'}",
            "max_queued_messages 0",
            "set_tcp_nodelay true",
        ]
        if self.persistence:
            lines += ["persistence true", f"persistence_location {self.folder}/"]
        if self.certificate:
            lines += [
                f"certfile {self.certificate.cert_file}",
                f"keyfile {self.certificate.key_file}",
            ]
        if self.password:
            file = self.folder / "passwords"
            tool = program("mosquitto_passwd", "mosquitto")
            _run(tool, "-c", "-b", file, self.username, self.password)
            lines.append(f"password_file {file}")
        return [program("mosquitto", "mosquitto"), "-c", self._write_config(lines + self.config)]

    def _greet(self):
        socket.create_connection(("127.0.0.1", self.port), 5).close()


class Message(NamedTuple):
    topic: str
    payload: object  # parsed JSON, or None if it was empty. A radar map stays bytes.
    retain: bool
    qos: int


class Subscriber:
    """Collects `messages`, and reconnects by itself. Its session is persistent."""

    def __init__(self, broker, topic="rainfade/#", *, persistent=True):
        self.messages = []
        self._qos = 0 if "max_qos 0" in broker.config else 1
        self._echo_topic = f"subscriber/{uuid.uuid4().hex}"
        self._echoed = threading.Event()
        self._subscribed = threading.Event()
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, self._echo_topic, clean_session=not persistent
        )
        if broker.password:
            client.username_pw_set(broker.username, broker.password)
        if broker.ca_file:
            client.tls_set(str(broker.ca_file))
        client.on_connect = lambda *_: client.subscribe([(topic, 1), (self._echo_topic, 1)])
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_disconnect = lambda *_: self._subscribed.clear()
        client.on_message = self._collect
        client.reconnect_delay_set(0.05, 0.2)
        client.connect_async("127.0.0.1", broker.port)
        client.loop_start()
        self.wait_subscribed()

    def wait_subscribed(self):
        wait_until(self._subscribed.is_set, "the subscription")

    def flush(self):
        """Wait for all that the broker has accepted so far."""
        self.wait_subscribed()
        self._echoed.clear()
        self._client.publish(self._echo_topic, qos=self._qos)
        wait_until(self._echoed.is_set, "the broker's echo", 300)

    def payloads(self, topic_filter):
        return [
            message.payload
            for message in list(self.messages)
            if paho.topic_matches_sub(topic_filter, message.topic)
        ]

    def minutes(self, owner, station="+"):
        """Return the highest revision of each of an owner's minutes, by `minute_start`."""
        payloads = self.payloads(f"rainfade/{station}/{owner}/minute")
        payloads.sort(key=lambda payload: (payload["minute_start"], payload["revision"]))
        return {payload["minute_start"]: payload for payload in payloads}

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def _collect(self, client, userdata, message):
        if message.topic == self._echo_topic:
            self._echoed.set()
        else:
            is_map = message.topic.endswith("/radar")
            payload = message.payload if is_map else json.loads(message.payload or "null")
            self.messages.append(Message(message.topic, payload, message.retain, message.qos))


class _HttpServer(Server):
    @property
    def url(self):
        return f"{'https' if self.certificate else 'http'}://{self.address}"

    def request(self, path, body=None, **parameters):
        """GET, or POST a body. Return the answer's text."""
        request = urllib.request.Request(
            f"{self.url}{path}?{urllib.parse.urlencode(parameters)}", body
        )
        if self.password:
            login = base64.b64encode(f"{self.username}:{self.password}".encode()).decode()
            request.add_header("Authorization", f"Basic {login}")
        handlers = [urllib.request.ProxyHandler({})]
        if self.certificate:
            context = ssl.create_default_context(cafile=self.ca_file)
            handlers.append(urllib.request.HTTPSHandler(context=context))
        with urllib.request.build_opener(*handlers).open(request, timeout=120) as answer:
            return answer.read().decode()


class InfluxDB(_HttpServer):
    """InfluxDB 1.x. `username` is its administrator. `config` is more lines for `[http]`."""

    def __init__(self, folder, *, config=(), **options):
        super().__init__(folder, **options)
        self.config = list(config)

    def start(self):
        first = not (self.folder / "meta").exists()
        super().start()
        if first and self.password:
            self.query(
                f"CREATE USER {self.username} WITH PASSWORD '{self.password}' WITH ALL PRIVILEGES"
            )
        return self

    def query(self, statement, database="rainfade"):
        """Return rows as dicts, with their tags. `time` is in seconds. No database: no rows."""
        body = urllib.parse.urlencode({"q": statement}).encode()
        rows = []
        for result in json.loads(self.request("/query", body, db=database, epoch="s"))["results"]:
            if "error" in result and "database not found" not in result["error"]:
                raise RuntimeError(f"{statement}: {result['error']}")
            for series in result.get("series", []):
                for values in series.get("values", []):
                    row = dict(zip(series["columns"], values, strict=True))
                    rows.append({**series.get("tags", {}), **row})
        return rows

    def points(self, measurement, owner=None, database="rainfade"):
        """Return a measurement's points, oldest first. A field that one lacks is None or absent."""
        where = f" WHERE id = '{owner}'" if owner else ""
        return self.query(f'SELECT * FROM "{measurement}"{where}', database)

    def write(self, lines, database="rainfade"):
        self.request("/write", lines.encode(), db=database, precision="s")

    def _command(self):
        lines = [
            "reporting-enabled = false",  # Debian's name
            "reporting-disabled = true",  # InfluxData's
            f'bind-address = "127.0.0.1:{free_port()}"',
            f'[meta]\ndir = "{self.folder}/meta"',
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"',
            "query-log-enabled = false",
            "[monitor]\nstore-enabled = false",
            f'[http]\nbind-address = "{self.address}"\nlog-enabled = false',
            f"auth-enabled = {'true' if self.password else 'false'}",
        ]
        if self.certificate:
            lines += [
                f'https-enabled = true\nhttps-certificate = "{self.ca_file}"',
                f'https-private-key = "{self.certificate.key_file}"',
            ]
        config = self._write_config(lines + self.config)
        return [program("influxd", "influxdb"), "run", "-config", config]

    def _greet(self):
        self.request("/ping")


class VictoriaMetrics(_HttpServer):
    """Takes InfluxDB's 2.x writes. It drops samples dated over two days ahead, in silence."""

    def samples(self, measurement, field, owner):
        """Return [(time in seconds, value)], oldest first. New ones can take seconds to show."""
        self.request("/internal/force_flush")
        match = {"match[]": f'{measurement}_{field}{{id="{owner}"}}', "start": 1}
        blocks = map(json.loads, self.request("/api/v1/export", **match).splitlines())
        return sorted(
            (time_ms // 1000, value)
            for block in blocks
            for time_ms, value in zip(block["timestamps"], block["values"], strict=True)
        )

    def query(self, query, start_s, end_s, step="1m"):
        """Return a range query's series, each with `metric` and `values`."""
        span = {"start": start_s, "end": end_s, "step": step, "nocache": 1}
        return json.loads(self.request("/api/v1/query_range", query=query, **span))["data"][
            "result"
        ]

    def _command(self):
        command = [
            program("victoria-metrics", "victoria-metrics"),
            f"-httpListenAddr={self.address}",
            f"-storageDataPath={self.folder}/data",
            "-retentionPeriod=50y",
        ]
        if self.certificate:
            key_file = self.certificate.key_file
            command += ["-tls", f"-tlsCertFile={self.ca_file}", f"-tlsKeyFile={key_file}"]
        if self.password:
            command += [
                f"-httpAuth.username={self.username}",
                f"-httpAuth.password={self.password}",
            ]
        return command

    def _greet(self):
        self.request("/health")


def _run(*command):
    subprocess.run(command, check=True, capture_output=True)


def _serve(kind, tmp_path):
    with kind(tmp_path) as server:
        yield server
    shutil.rmtree(server.folder)


@pytest.fixture
def mosquitto(tmp_path):
    yield from _serve(Mosquitto, tmp_path)


@pytest.fixture
def influxdb(tmp_path):
    yield from _serve(InfluxDB, tmp_path)


@pytest.fixture
def victoria_metrics(tmp_path):
    yield from _serve(VictoriaMetrics, tmp_path)
