"""A real SMTP server and an HTTP receiver on loopback. Each keeps its port through an outage."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.servers import free_port

SECRET = "s3cret-w0rd"


class Receiver:
    """`notices` holds the title and the text of each."""

    def __init__(self):
        self.port = free_port()
        self.notices = []
        self._server = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()

    @property
    def titles(self):
        return [title for title, _ in self.notices]


class MailServer(Receiver):
    @property
    def url(self):
        return f"mailto://127.0.0.1:{self.port}?from=station@example.org&to={SECRET}@example.org"

    def start(self):
        self._server = Controller(self, "127.0.0.1", self.port, ready_timeout=60)
        self._server.start()

    def stop(self):
        if server := self._server:
            self._server = None
            server.stop()

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.notices.append((mail["Subject"], mail.get_body(["plain"]).get_content()))
        return "250 OK"


class WebReceiver(Receiver):
    """Takes notices by POST, and heartbeats by GET. It hangs while `awake` is not set."""

    def __init__(self):
        super().__init__()
        self.url = f"json://127.0.0.1:{self.port}/{SECRET}"
        self.heartbeat_url = f"http://127.0.0.1:{self.port}/ping/{SECRET}"
        self.heartbeats = 0
        self.answer = (200, b"OK")
        self.awake = threading.Event()
        self.awake.set()

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                receiver.heartbeats += 1
                self._answer()

            def do_POST(self):
                notice = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if not receiver.awake.is_set():
                    receiver.awake.wait(120)
                    return
                if receiver.answer[0] == 200:
                    receiver.notices.append((notice["title"], notice["message"]))
                self._answer()

            def _answer(self):
                self.send_response(receiver.answer[0])
                self.end_headers()
                self.wfile.write(receiver.answer[1])

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def stop(self):
        self.awake.set()
        if server := self._server:
            self._server = None
            server.shutdown()
            server.server_close()
