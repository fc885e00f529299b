"""Workbooks, Parquet and our own NetCDF, as the rows of text that a CSV file would give."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from rainfade.errors import RainfadeError
from rainfade.export.extras import require
from rainfade.importing.content import (
    MAX_COLUMNS,
    SAMPLE_ROWS,
    Content,
    Row,
    Rows,
    check_lines,
    check_size,
    timed_rows,
)
from rainfade.importing.remarks import quoted

_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook. Save it as xlsx or CSV",
    b'"TOB': "a binary Campbell table. Convert it to TOA5 with CardConvert",
    b"HOBO\x88": "a binary HOBO file. Export it from HOBOware as CSV",
    b"SQLite format": "a database. Give a logger's file, or what `rainfade export` wrote",
    b"%PDF": "a PDF. Give the table as CSV or xlsx",
    b"CDF\x01": "a NetCDF file of version 3. Convert it, as with `nccopy -k nc4`",
    b"CDF\x02": "a NetCDF file of version 3. Convert it, as with `nccopy -k nc4`",
}


def open_binary(content: Content, sheet: str | None) -> Rows | None:
    """Return None for a file that may be text."""
    for magic, what in _NOT_TABLES.items():
        if content.head.startswith(magic):
            raise RainfadeError(f"it is {what}.")
    if content.head.startswith(b"PK\x03\x04"):
        with library_errors("xlsx workbook"):
            return _workbook(content, sheet)
    if content.head.startswith(b"PAR1"):
        return Rows(_numbered(_parquet(content), "Parquet file"), "Parquet")
    if content.head.startswith(b"\x89HDF"):
        return Rows(_numbered(_netcdf(content), "NetCDF export"), "NetCDF")
    return None


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Turn any error into a message: on a damaged file, these libraries raise many kinds."""
    try:
        yield
    except RainfadeError:
        raise
    except Exception as error:
        raise RainfadeError(
            f"it is no readable {kind} ({quoted(str(error))}). Copy it again, or save it as CSV."
        ) from None


def _numbered(rows: Iterable[list[str]], kind: str) -> Iterator[Row]:
    with library_errors(kind):
        for number, cells in enumerate(rows, 1):
            check_lines(number)
            yield number, cells


def seekable(content: Content) -> io.BytesIO:
    with content.open() as file:
        return io.BytesIO(file.read())


def _workbook(content: Content, wanted: str | None) -> Rows:
    import openpyxl

    data = seekable(content)
    with zipfile.ZipFile(data) as folder:
        check_size(sum(member.file_size for member in folder.infolist()))
        if not any(name.startswith("xl/") for name in folder.namelist()):
            raise RainfadeError("it is a zip file, but no xlsx. Unzip it, or save it as xlsx.")
    with warnings.catch_warnings(action="ignore"):  # of styles, which do not matter
        book = openpyxl.load_workbook(data, read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    title = _choose_sheet(sheets, wanted)
    rows = _numbered(_sheet_rows(sheets[title]), "xlsx workbook")
    return Rows(rows, f"xlsx, sheet {quoted(title)}")


def _choose_sheet(sheets: dict[str, Any], wanted: str | None) -> str:
    if wanted is None:
        timed = {t: timed_rows(islice(_sheet_rows(s), SAMPLE_ROWS)) for t, s in sheets.items()}
        # A sheet of notes may hold a date or two.
        titles = [title for title in timed if timed[title] >= min(max(timed.values()), 3)]
    else:
        titles = [title for title in sheets if title.casefold() == wanted.casefold()]
    if len(titles) != 1:
        listed = ", ".join(map(quoted, titles or sheets))
        raise RainfadeError(f"say which sheet to read with --sheet: {listed}.")
    return titles[0]


def _sheet_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    for values in sheet.iter_rows(values_only=True):
        yield [_text(value) for value in values[: MAX_COLUMNS + 1]]


def _text(value: object) -> str:
    if isinstance(value, dt.timedelta) and dt.timedelta(0) <= value <= dt.timedelta(days=1):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, dt.datetime | dt.time):
        return value.isoformat(timespec="milliseconds")
    return "" if value is None else str(value)


def _parquet(content: Content) -> Iterator[list[str]]:
    file = require("pyarrow.parquet", "Parquet").ParquetFile(seekable(content))
    check_lines(file.metadata.num_rows)
    yield list(file.schema_arrow.names)
    for batch in file.iter_batches(8192):
        columns = [column.cast("string").fill_null("").to_pylist() for column in batch.columns]
        yield from map(list, zip(*columns, strict=True))


def _netcdf(content: Content) -> Iterator[list[str]]:
    from rainfade.export.csv_out import csv_text
    from rainfade.export.netcdf import read_netcdf

    with require("h5netcdf", "NetCDF").File(seekable(content), "r") as file:
        names, rows, blocks = read_netcdf(file)
        check_lines(rows)
        for piece in csv_text(names, blocks):
            yield from (line.split(",") for line in piece.splitlines())
