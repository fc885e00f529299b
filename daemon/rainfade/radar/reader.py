"""Reads radar files in a child process.

So the daemon never loads xradar, and a file that crashes its library, never ends, or unpacks to
gigabytes costs only that file.
"""

import os
import pickle
import select
import signal
import stat
import subprocess
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import IO, Any

from rainfade.errors import RainfadeError
from rainfade.radar.scan import Sampling, Scan, ScanError

MAX_FILE_BYTES = 1_000_000_000
MAX_MEMORY_BYTES = 1_500_000_000
_LONGEST_S = 120  # for one batch
_ASK_EVERY_S = 0.25
_BATCH_SCANS = 288
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # each reserves memory


class Reader:
    """Starts its child at the first file, and again after a crash. Close it to free the memory."""

    def __init__(self, sampling: Sampling, *, niceness: int = 0) -> None:
        self._sampling = sampling
        self._niceness = niceness
        self._child: subprocess.Popen[bytes] | None = None

    def read(
        self, path: Path, wanted: Callable[[], bool] = lambda: True
    ) -> Generator[list[Scan], None, None]:
        """Yield a file's scans in batches. Raises ScanError.

        `wanted` is asked a few times a second. Once it says no, the reading ends with an OSError.
        """
        _check_file(path)
        child = self._child = self._child or _start_child(self._niceness)
        assert child.stdin is not None
        assert child.stdout is not None
        answer: object = None
        try:
            _send(child.stdin, (path, self._sampling))
            while (answer := _receive(child.stdout, wanted)) and isinstance(answer, list):
                yield answer
        except (EOFError, BrokenPipeError):
            late = child.wait() == -signal.SIGALRM
            fault = f"was not read within {_LONGEST_S} s" if late else "crashed its reader"
            raise ScanError(f"{fault}. It is damaged or too large. Fetch it again.") from None
        finally:
            if answer != [] and not isinstance(answer, RainfadeError):
                self.close()  # it died, or is still in the middle of the file
        if isinstance(answer, RainfadeError):
            raise answer

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            with suppress(OSError), child:  # closes the pipes, and waits
                child.kill()


def check_extra() -> None:
    if find_spec("xradar") is None:
        raise RainfadeError(
            "Reading radar files needs xradar. In your clone: pip install '.[radar]'"
        )


def _check_file(path: Path) -> None:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ScanError("is not a file. For all the files in a folder, write FOLDER/*.")
        path.open("rb").close()
    except OSError as error:
        raise ScanError(f"cannot be read: {error.strerror}.") from None
    if not status.st_size:
        raise ScanError("is empty. Fetch it again.")
    if status.st_size > MAX_FILE_BYTES:
        raise ScanError(
            f"has {status.st_size / 1e6:,.0f} MB, and the limit is {MAX_FILE_BYTES / 1e6:,.0f} MB. "
            "Split it, or cut out the part around the station."
        )


def _start_child(niceness: int) -> subprocess.Popen[bytes]:
    check_extra()
    pipe, command = subprocess.PIPE, [sys.executable, "-P", "-m", __name__, str(niceness)]
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=os.environ | _ONE_THREAD
    )


def _receive(pipe: IO[bytes], wanted: Callable[[], bool]) -> Any:
    while wanted():
        if select.select([pipe], [], [], _ASK_EVERY_S)[0]:
            size = int.from_bytes(_exactly(pipe, 8))
            return pickle.loads(_exactly(pipe, size))
    raise InterruptedError("the reading was stopped")


def _exactly(pipe: IO[bytes], size: int) -> bytes:
    """Read past the pipe's buffer, which `select` could not see into."""
    data = bytearray()
    while len(data) < size:
        if not (piece := os.read(pipe.fileno(), min(size - len(data), 2**16))):
            raise EOFError
        data += piece
    return bytes(data)


def _send(pipe: IO[bytes], message: object) -> None:
    data = pickle.dumps(message)
    pipe.write(len(data).to_bytes(8) + data)
    pipe.flush()


def _limit_self() -> None:
    """Let the daemon go first for the processor, and be ended in its place if memory runs out."""
    import resource

    with suppress(OSError):
        os.nice(int(sys.argv[1]))
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    with suppress(OSError, ValueError):  # a lower limit may hold already
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))


def _answers(path: Path, sampling: Sampling) -> Iterator[list[Scan] | RainfadeError]:
    """Yield a file's batches. The last answer is an empty one, or the error."""
    try:
        from rainfade.radar.formats import read_scans

        scans = read_scans(path, sampling)
        while batch := list(islice(scans, _BATCH_SCANS)):
            yield batch
        yield []
    except ScanError as error:
        yield error
    except ImportError as error:
        yield RainfadeError(f"The extra `radar` is broken ({error}). pip install '.[radar]'")


def _serve() -> None:
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # some readers print
    _limit_self()
    with suppress(EOFError):
        while request := _receive(sys.stdin.buffer, lambda: True):
            signal.alarm(_LONGEST_S)
            for answer in _answers(*request):
                signal.alarm(0)  # the parent may be waiting for the archive
                _send(pipe, answer)
                signal.alarm(_LONGEST_S)
            signal.alarm(0)


if __name__ == "__main__":
    _serve()
