import subprocess
import sys

import pytest


@pytest.fixture
def launch(tmp_path):
    """Start `rainfade` in an empty folder, with a temporary folder of its own beside it."""
    processes = []
    (tmp_path / "cwd").mkdir()
    (tmp_path / "tmp").mkdir()

    def launch(*arguments):
        process = subprocess.Popen(
            ["env", f"TMPDIR={tmp_path / 'tmp'}", sys.executable, "-m", "rainfade", *arguments],
            cwd=tmp_path / "cwd",
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        processes.append(process)
        return process

    yield launch
    for process in processes:
        process.kill()
        process.communicate()
