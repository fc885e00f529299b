"""Tells a file's format from its first bytes, and reads its scans.

The libraries take 180 MB and can crash on a damaged file, so only `reader`'s child calls this.
"""

import bz2
import gc
import gzip
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import netCDF4
from scipy.io import netcdf_file

from rainfade.radar.formats import composite, odim, polar
from rainfade.radar.scan import Sampling, Scan, ScanError
from rainfade.radar.sweep import sample_sweep

MAX_UNPACKED_BYTES = 200_000_000
_UNPACKERS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open}
_SIGNATURES = {
    b"AR2V": "nexradlevel2",
    b"ARCHIVE2": "nexradlevel2",
    b"<volume": "rainbow",
    b"\x1b\x00": "iris",
}
_IRIS_RAW = b"\x0f\x00"  # the kind of product
_NETCDF_MARKS = {"sweep_start_ray_index": "cfradial1", "sweep_group_name": "cfradial2"}


def read_scans(path: Path, sampling: Sampling) -> Iterator[Scan]:
    """Yield a file's scans. Every fault is raised as ScanError."""
    try:
        with warnings.catch_warnings(action="ignore"), _unpacked(path) as plain:
            kind = _format_of(plain)
            if kind == "composite":
                yield from composite.read_netcdf(plain, sampling)
            elif kind == "odim":
                yield odim.read_scan(plain, sampling)
            else:
                gc.collect()  # xradar leaves these open: a file's successor would read as that file
                yield sample_sweep(polar.read_sweep(plain, kind, sampling.settings), sampling)
    except ScanError:
        raise
    except MemoryError:
        raise ScanError(
            "needs more memory than a scan may take. Cut it to a smaller one."
        ) from None
    except Exception as error:  # the libraries raise all sorts on a damaged file
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise ScanError(
            f"is cut, damaged, or laid out in an unknown way ({detail}). Fetch it again."
        ) from None


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    head = _head(path)
    unpack = next((each for mark, each in _UNPACKERS.items() if head.startswith(mark)), None)
    if unpack is None:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="rainfade-") as folder:
        plain = Path(folder, path.stem if path.suffix.lower() in (".gz", ".bz2") else path.name)
        with unpack(path) as source, plain.open("wb") as target:  # type: ignore[operator]
            while piece := source.read(2**20):
                if target.tell() + len(piece) > MAX_UNPACKED_BYTES:
                    raise ScanError(
                        f"unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB. Unpack it yourself."
                    )
                target.write(piece)
        yield plain


def _format_of(path: Path) -> str:
    head = _head(path)
    if head.startswith(b"CDF"):
        if head[3] in (
            1,
            2,
        ):  # netCDF4 would read zeros, and so no rain, past the end of a cut file
            netcdf_file(path, mmap=True).close()
        with netCDF4.Dataset(path) as file:
            return _netcdf_kind(set(file.variables))
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            names = set(file)
        if "what" in names and any(name.startswith("dataset") for name in names):
            return "odim"
        return "gamic" if "scan0" in names else _netcdf_kind(names)
    return _other_format(path, head)


def _other_format(path: Path, head: bytes) -> str:
    if head.startswith(b"\x1b\x00") and head[24:26] != _IRIS_RAW:
        raise ScanError("is a product that IRIS has made of its scans. Give its RAW files.")
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    if b"UF" in (head[:2], head[2:4], head[4:6]):
        return "uf"
    if path.suffix.lower() in (".scn", ".scnx"):
        return "furuno"
    if path.suffix.lower() == ".tar" and b"navigation.txt" in path.read_bytes():
        return "datamet"
    raise ScanError(
        "is not a radar file that rainfade knows. It reads ODIM_H5, NetCDF composites, CfRadial, "
        "NEXRAD Level II, IRIS, Rainbow, GAMIC, Furuno, UF and DataMet."
    )


def _netcdf_kind(names: set[str]) -> str:
    return next((kind for mark, kind in _NETCDF_MARKS.items() if mark in names), "composite")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)
