"""Stores files in the archive, each once, and takes them back."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

from rainfade.archive import Archive
from rainfade.archive.tables import Import
from rainfade.errors import RainfadeError
from rainfade.importing.options import Options
from rainfade.importing.overlaps import Source, overlap_notes, stored_sources
from rainfade.importing.read import LoggerFile, Measured
from rainfade.importing.targets import measure_of
from rainfade.pipeline.revise import withdraw_import
from rainfade.series.times import MINUTE_MS
from rainfade.station import Station
from rainfade.version import __version__


@dataclass
class ImportPlan:
    """What storing a file would do."""

    file: LoggerFile
    new: list[Measured] = field(default_factory=list)
    known: set[str] = field(default_factory=set)  # where the rest of it already is
    replaces: list[int] = field(default_factory=list)
    overlaps: list[str] = field(default_factory=list)
    import_id: int | None = None


def plan_imports(
    files: Sequence[LoggerFile], station: Station, archive: Archive | None, replace: bool = False
) -> list[ImportPlan]:
    """Compare files with the archive and with each other. Nothing is written."""
    earlier = archive.imports.all() if archive else []
    replaced = {file.digest: _imports_to_replace(file, earlier, replace) for file in files}
    gone = {number for numbers in replaced.values() for number in numbers}
    places = {
        digest: f"import {record.id}"
        for record in earlier
        if record.id not in gone
        for digest in record.details["series"].values()
    }
    sources = stored_sources(archive, station, gone) if archive else []
    plans = []
    for file in files:
        plans.append(plan := ImportPlan(file, replaces=replaced.pop(file.digest, [])))
        for measured in file.measured:
            if (digest := _digest(measured)) in places:
                plan.known.add(places[digest])
                continue
            places[digest] = file.path.name
            plan.new.append(measured)
            plan.overlaps += overlap_notes(measured.streams, sources)
            sources += [Source.of(stream, file.path.name) for stream in measured.streams]
    return plans


def _imports_to_replace(file: LoggerFile, earlier: list[Import], replace: bool) -> list[int]:
    """Return the imports that read the same file with other options. Both would count its rain."""
    digests = {measure_of(measured.feed.name): _digest(measured) for measured in file.measured}
    same_file = [record for record in earlier if record.digest == file.digest]
    if replace:
        return [record.id for record in same_file if record.details["series"] != digests]
    for record in same_file:
        for measure, digest in record.details["series"].items():
            if digests.get(measure, digest) != digest:
                raise RainfadeError(
                    f"{file.path} already gave {measure} as import {record.id}, read with other "
                    f"options. Give --replace to put this reading in its place, or take it back "
                    f"first with --undo {record.id}."
                )
    return []


def _digest(measured: Measured) -> str:
    """Fingerprint what a column means, however its file was saved."""
    digest = hashlib.sha256()
    for name, meta, readings in measured.streams:
        digest.update(json.dumps([name, meta], sort_keys=True).encode())
        for array in (readings.time_ms, readings.value + 0.0, readings.quality):
            digest.update(array.tobytes())
    return digest.hexdigest()


def store_imports(
    files: Sequence[LoggerFile],
    station: Station,
    archive: Archive,
    options: Options,
    now_s: float,
    replace: bool = False,
) -> list[ImportPlan]:
    """Store all the files or none, and mark their spans stale."""
    while True:
        seen = archive.imports.all()
        plans = plan_imports(files, station, archive, replace)
        with archive.transaction():
            if archive.imports.all() != seen:
                continue  # another import came in while we compared
            for plan in plans:
                for import_id in plan.replaces:
                    undo_import(station, archive, find_import(archive, str(import_id)))
                if plan.new:
                    plan.import_id = _store(plan, archive, options, now_s)
        return plans


def _store(plan: ImportPlan, archive: Archive, options: Options, now_s: float) -> int:
    file = plan.file
    name = file.path.name.encode(errors="replace").decode()
    spans = [(m.feed.owner, *_minutes(s.span_ms)) for m in plan.new for s in m.streams]
    marks = {(measured.feed.owner, *span) for measured in plan.new for span in measured.marks}
    details = {
        "rows": file.rows,
        "series": {measure_of(measured.feed.name): _digest(measured) for measured in plan.new},
        "spans": sorted({*spans, *marks}),
        "marks": [archive.marks.add(*mark, f"marked in {name}", now_s) for mark in sorted(marks)],
        "options": {k: v for k, v in asdict(options).items() if v != getattr(Options, k)},
        "version": __version__,
    }
    import_id = archive.imports.add(name, file.digest, now_s, details)
    for stream in (stream for measured in plan.new for stream in measured.streams):
        stored = archive.readings.stream(stream.name, import_id, stream.meta)
        archive.readings.add(stored, stream.readings)
    for span in (*spans, *marks):
        archive.stale.add(*span)
    return import_id


def _minutes(span_ms: tuple[int, int]) -> tuple[int, int]:
    return span_ms[0] // MINUTE_MS, span_ms[1] // MINUTE_MS + 1


def undo_import(station: Station, archive: Archive, record: Import) -> None:
    """Remove an import with the marks that it brought, and mark its spans stale."""
    with archive.transaction():
        withdraw_import(station, archive, record.details["spans"])
        archive.imports.remove(record.id)
        for mark_id in record.details["marks"]:
            archive.marks.remove(mark_id)


def find_import(archive: Archive, which: str) -> Import:
    """Return the import that a number or a file's name stands for."""
    records = archive.imports.all()
    found = [record for record in records if str(record.id) == which]
    found = found or [record for record in records if record.name == which.rpartition("/")[2]]
    if len(found) > 1:
        numbers = " and ".join(str(record.id) for record in found)
        raise RainfadeError(f"Imports {numbers} are all from {which}. Give --undo one number.")
    if not found:
        raise RainfadeError(f"There is no import {which}. `rainfade import --list` shows them.")
    return found[0]
