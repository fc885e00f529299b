"""Real power cuts, on an ext4 file system of our own in an image file. They need root."""

import fcntl
import os
import struct
import subprocess
from pathlib import Path
from typing import Self

_SIZE_BYTES = 256 * 2**20
_SHUTDOWN = 0x8004587D  # EXT4_IOC_SHUTDOWN
_DROP_UNSYNCED = 2  # EXT4_GOING_FLAGS_NOLOGFLUSH: neither data nor the journal is written out


class PowerCutError(Exception):
    """This machine cannot make the cut, or must not."""


class Disk:
    """`cut` loses all that was not synced. `restore` mounts the disk again, as a boot would."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "disk"
        self._image = folder.resolve() / "disk.ext4"

    def __enter__(self) -> Self:
        if os.geteuid() != 0:
            raise PowerCutError("Power cuts need root, to mount an image file.")
        self.path.mkdir()
        with self._image.open("xb") as image:
            image.truncate(_SIZE_BYTES)
        _run("mkfs.ext4", "-q", self._image)
        _run("mount", "-o", "loop", self._image, self.path)
        return self

    def __exit__(self, *exception: object) -> None:
        if self.path.is_mount():
            _run("umount", self.path)

    def cut(self) -> None:
        descriptor = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            # On any other file system, this would stop the machine's own disk.
            if _backing_file(descriptor) != self._image:
                raise PowerCutError(f"{self.path} is not on {self._image}. Nothing was cut.")
            fcntl.ioctl(descriptor, _SHUTDOWN, struct.pack("I", _DROP_UNSYNCED))
        except OSError as error:
            raise PowerCutError(f"The kernel refused the cut: {error.strerror}.") from None
        finally:
            os.close(descriptor)

    def restore(self) -> None:
        _run("umount", self.path)
        _run("mount", "-o", "loop", self._image, self.path)


def _backing_file(descriptor: int) -> Path | None:
    """Return the image file that a descriptor is on, or None if it is on no loop device."""
    device = os.fstat(descriptor).st_dev
    name = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/loop/backing_file")
    return Path(name.read_text().removesuffix("\n")) if name.exists() else None


def _run(*command: object) -> None:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)
    if done.returncode:
        raise PowerCutError(f"{command[0]} failed: {done.stderr.strip()}")
