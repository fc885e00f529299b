import signal
from pathlib import Path

from rainfade.health.status_socket import ask_status
from tests.support.process import running
from tests.support.servers import wait_until


def test_a_sighup_during_the_start_is_a_reload_and_does_not_end_the_daemon(tmp_path):
    station, log = tmp_path / "station.toml", tmp_path / "log"
    station.write_text('[station]\nid = "s"\n')
    with running(log, "run", station) as process:
        libraries = Path(f"/proc/{process.pid}/maps")
        for _ in range(10**6):  # with no pause: the imports are soon over
            if "/numpy" in libraries.read_text():
                break
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: process.poll() or "again" in log.read_text(), "the reload")
        assert ask_status(station)["station"] == "s"
        process.terminate()
        assert process.wait(30) == 0
