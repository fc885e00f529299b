"""The real command, as a process."""

import subprocess
import sys
from contextlib import contextmanager

RAINFADE = [sys.executable, "-m", "rainfade"]


def rainfade(*arguments, **options):
    command = [*RAINFADE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


@contextmanager
def running(log, *arguments, **options):
    """Start a command that runs until it is stopped. All that it prints goes to `log`."""
    with log.open("ab") as output:
        command = [*RAINFADE, *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, stderr=output, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
