"""Follows docs/tutorial.md: it writes each `toml` block, runs each `sh` block, and looks for each
`text` block in the output. Only the ports differ, since they must be free."""

import re
import shlex
from contextlib import ExitStack
from pathlib import Path
from urllib.request import urlopen

from tests.support.process import rainfade, running
from tests.support.servers import free_port, wait_until

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
BLOCK = re.compile(r"^```(toml|sh|text)\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Reader:
    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.addresses = {"127.0.0.1:8080": f"127.0.0.1:{free_port()}"}
        self.outputs = {}
        self.last_output = ""

    def toml(self, text):
        for printed, real in self.addresses.items():
            text = text.replace(printed, real)
        with (self.folder / "station.toml").open("a") as file:
            file.write(text)

    def sh(self, text):
        for program, command, *arguments in map(shlex.split, text.splitlines()):
            assert program == "rainfade"
            run = {"simulate": self._simulate, "run": self._record}.get(command, self._finish)
            self.last_output = self.outputs[command] = run(command, *arguments)

    def text(self, text):
        assert text.strip() in self.last_output

    def _finish(self, *words):
        done = rainfade(*words, *["--port", 0] * (words[0] == "demo"), cwd=self.folder)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    def _start(self, ready, *words):
        log = self.folder / f"{words[0]}.log"
        self.stack.enter_context(running(log, *words, cwd=self.folder))
        wait_until(lambda: ready in log.read_text(), words[0])
        return log.read_text()

    def _simulate(self, *words):
        listing = self._start("Ctrl-C", *words, "--port", 0)
        for device, port in (("receivers", 5020), ("counters", 5021)):
            self.addresses[f"127.0.0.1:{port}"] = re.search(rf"{device} .* (\S+)\n", listing)[1]
        return listing

    def _record(self, *words):
        log = self._start("Recording", *words)
        latest = f"http://{self.addresses['127.0.0.1:8080']}/metrics"

        def has_a_minute():
            try:
                with urlopen(latest, timeout=30) as answer:
                    return b"rainfade_attenuation_db" in answer.read()
            except OSError:
                return False

        wait_until(has_a_minute, "the first minute", 180)
        return log


def test_the_tutorials_commands_do_what_it_says(tmp_path):
    with ExitStack() as stack:
        reader = Reader(tmp_path, stack)
        for kind, text in BLOCK.findall(TUTORIAL.read_text("utf-8")):
            getattr(reader, kind)(text)
    assert re.search(
        r"Z,[\d.]+,[\w+]*,-?[\d.]+,assumed_baseline.*provisional", reader.outputs["export"]
    )
    for page in ("report.html", "demo.html"):
        assert "18.6 GHz" in (tmp_path / page).read_text("utf-8")
