"""What `[notify]` adds to the daemon's memory, once notices and heartbeats have gone out."""

import time

from benchmarks.harness import Figure, Row, daemon, resident_mib
from benchmarks.workshop import station_in
from tests.support.receivers import MailServer, WebReceiver
from tests.support.servers import wait_until

_LIMIT_MIB = 5
# With no bus, sink or dashboard, nothing that notices need is loaded already. The disk is "low".
_PLAIN = '[station]\nid = "s"\n[gauges.g]\n[alarms]\nmin_free_mb = 1e12\n'
_NOTIFY = '[notify]\nurls_file = "urls"\nheartbeat_url_file = "ping"\ndaily_summary = "07:00"\n'


def run(workshop, folder):
    def pair():
        with workshop.scratch() as scratch, MailServer() as mail, WebReceiver() as web:
            plain = station_in(scratch / "plain", _PLAIN)
            notifying = station_in(scratch, _PLAIN + _NOTIFY)
            (scratch / "urls").write_text(f"{mail.url}\n{web.url}\n")
            (scratch / "ping").write_text(web.heartbeat_url)
            with daemon(plain) as without, daemon(notifying) as with_notices:
                wait_until(lambda: mail.notices and web.notices and web.heartbeats, "the notices")
                time.sleep(2)
                return resident_mib(with_notices.pid), resident_mib(without.pid)

    pairs = [pair() for _ in range(3)]
    added = Figure([ours - theirs for ours, theirs in pairs], "MiB")
    beside = f"the same daemon without it: {Figure([theirs for _, theirs in pairs], 'MiB')}"
    met = max(added.runs) <= _LIMIT_MIB
    yield Row("Steady memory that `[notify]` adds", added, beside, "", f"≤ {_LIMIT_MIB} MiB", met)
