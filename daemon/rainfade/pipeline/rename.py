"""Gives the history of a device, a channel or an owner to its new name.

The station file already has the new name, and the daemon may have recorded under it for a while.
So two histories are joined. The work is done in short transactions, and each step leaves less
under the old name, so a run that was interrupted can simply be repeated.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

import numpy as np

from rainfade.archive import Archive
from rainfade.archive.raw import LIVE, UNDATED_SUFFIX, Stream
from rainfade.errors import RainfadeError
from rainfade.pipeline.deriver import PAUSE_S, UNSETTLED, erase_subject, mark_subject
from rainfade.pipeline.provenance import SettingsHistory, sources_in
from rainfade.pipeline.revise import MEASURED
from rainfade.series.columns import REVISION, blank, differs, has
from rainfade.series.flags import Flag
from rainfade.series.quantities import RADAR_QUANTITIES, Kind, bare_id, device_owner
from rainfade.series.spans import Span, hull
from rainfade.series.times import DAY_MINUTES, DAY_MS, MINUTE_MS, iso_minute
from rainfade.station import Station
from rainfade.station.mistakes import choices

_RUNNING = "running_names"  # in the archive's state: the names in the daemon's station file
_PIECE_DAYS = 10
_HINT_MINUTES = 7 * DAY_MINUTES  # after this long, the edit was surely meant
_SHARED_MINUTES = 5  # each reload from one name to the other leaves one minute that has both
_REDONE_MINUTES = 180  # an owner under a new name derives about this much of the time before


def rename(
    station: Station,
    archive: Archive,
    old: str,
    new: str,
    *,
    daemon_runs: bool,
    progress: Callable[[float], None] = lambda share: None,
) -> list[str]:
    """Rename, and return what was renamed, such as ["device", "gauge"]. They may share an id."""
    streams = _streams(station, archive, old, new)
    owners = {
        (before, after): kind
        for before, after in [(old, new), (device_owner(old), device_owner(new))]
        if (kind := station.kinds(devices=True).get(after))
        and before not in _names(station)
        and _has_history(archive, before)
    }
    _check(station, archive, old, new, bool(streams or owners))
    names = {old if "." in old else device_owner(old)} if streams else set()
    names |= {before for before, _ in owners}
    if daemon_runs and names & set(archive.state.get(_RUNNING, names)):
        raise RainfadeError(
            f"The daemon still records under `{old}`. Reload it or stop it, then run this again."
        )
    for stream, name in streams.items():
        _check_not_both_polled(archive, stream, name)
    for (before, after), kind in owners.items():
        _check_same_record(archive, before, after, kind)

    for stream, name in streams.items():
        _move_readings(archive, stream, name)
    for (before, after), kind in owners.items():
        _move_owner(archive, before, after, kind, progress)
    # Until here, the minutes that name the old channel were frozen.
    _rename_sources(archive, {stream.name: name for stream, name in streams.items()})
    done = [] if not streams else ["channel" if "." in old else "device"]
    return list(dict.fromkeys([*done, *owners.values()]))


def note_running(station: Station, archive: Archive) -> None:
    """Tell `rename` which names the daemon records under."""
    archive.state.set(_RUNNING, _names(station))


def rename_hints(station: Station, archive: Archive) -> list[str]:
    """Return a warning for each edit of the station file that looks like a new name."""
    pairs = [*_changed_sources(station, archive), *_changed_owners(station, archive)]
    return [
        f"The archive has `{old}` where the station file has `{new}`. The stored minutes stay as "
        "they are. If it is the same instrument under a new name, join the two: "
        f"rainfade rename {station.path} {old} {new}"
        for old, new in dict.fromkeys(pairs)
    ]


def _changed_sources(station: Station, archive: Archive) -> Iterator[tuple[str, str]]:
    """Yield each device or channel that has lately left the file, with the one in its place."""
    history, names = SettingsHistory(station, archive), _names(station)
    for owner in station.owners:
        newest = max((span.end for span in archive.provenance.spans(owner)), default=0)
        for _, end, old, _, new in history.frozen(owner):
            if new and old not in names and end > newest - _HINT_MINUTES:
                old_device, new_device = old.partition(".")[0], new.partition(".")[0]
                if old_device not in station.devices:
                    yield old_device, new_device
                elif old_device == new_device:
                    yield old, new


def _changed_owners(station: Station, archive: Archive) -> Iterator[tuple[str, str]]:
    """Yield each owner that has left the file, with a new one that reads the same channels."""
    for old in sorted(archive.minutes.owners().keys() - station.owners.keys()):
        for _, end, settings in archive.provenance.spans(old)[-1:]:
            for new, dated in station.owners.items():
                first, last = archive.minutes.span(new) or (end, end)
                follows = first > end - _REDONE_MINUTES and last < end + _HINT_MINUTES
                if follows and dated.latest.sources() == sources_in(settings) != {}:
                    yield old, new


def _names(station: Station) -> list[str]:
    return [*station.kinds(devices=True), *station.channel_names()]


def _has_history(archive: Archive, owner: str) -> bool:
    imported = (each for each in archive.readings.streams() if each.origin != LIVE)
    return bool(
        archive.minutes.span(owner, also=RADAR_QUANTITIES["link"])
        or archive.provenance.spans(owner)
        or any(each.name.startswith(f"{owner}.") for each in imported)
    )


def _live_streams(archive: Archive) -> list[Stream]:
    """Return the live streams that have readings, or from which stored minutes came."""
    spans = [span for owner in archive.minutes.owners() for span in archive.provenance.spans(owner)]
    used = {source for span in spans for source in sources_in(span.settings).values()}
    return [
        each
        for each in archive.readings.streams()
        if each.origin == LIVE and (each.name in used or archive.readings.span_ms(each))
    ]


def _streams(station: Station, archive: Archive, old: str, new: str) -> dict[Stream, str]:
    """Return the live streams of a channel or a device, each with its new name."""
    live = _live_streams(archive)
    if new in station.channel_names() and old not in station.channel_names():
        live = [each for each in live if each.name in (old, old + UNDATED_SUFFIX)]
    elif new in station.devices and old not in station.devices:
        live = [each for each in live if each.name.partition(".")[0] == old]
    else:
        return {}
    return {each: new + each.name.removeprefix(old) for each in live}


def _check(station: Station, archive: Archive, old: str, new: str, found: bool) -> None:
    listed = [bare_id(name) for name in _names(station)]
    if new not in listed or (old in listed and not found):
        raise RainfadeError(
            f"First write `{new}` in place of `{old}` in {station.path}, and reload the daemon. "
            "Then run this again."
        )
    if ("." in old) != ("." in new) or ("." in old and old.split(".")[0] != new.split(".")[0]):
        raise RainfadeError(
            "A channel can only take the name of a channel of the same device. If the device has "
            "a new name too, rename the device first."
        )
    if not found:
        known = {each.name for each in _live_streams(archive)}
        known |= {
            bare_id(owner) for owner in archive.minutes.owners() if _has_history(archive, owner)
        }
        gone = sorted(name for name in known - {old, *listed} if "@" not in name)
        hint = choices(old, gone) if gone else ""
        raise RainfadeError(
            f"The archive holds nothing under `{old}` to give to `{new}`. {hint}".strip()
        )


def _check_not_both_polled(archive: Archive, old: Stream, name: str) -> None:
    new, shared = archive.readings.live(name), 0
    spans_ms = [each and archive.readings.span_ms(each) for each in (old, new)]
    if not (new and spans_ms[0] and spans_ms[1]):
        return
    first_ms, last_ms = max(spans_ms[0][0], spans_ms[1][0]), min(spans_ms[0][1], spans_ms[1][1])
    for start_ms in range(first_ms, last_ms, DAY_MS):
        one, other = (
            archive.readings.read(each, start_ms, start_ms + DAY_MS) for each in (old, new)
        )
        shared += len(np.intersect1d(one.time_ms // MINUTE_MS, other.time_ms // MINUTE_MS))
        if shared > _SHARED_MINUTES:
            raise RainfadeError(
                f"`{old.name}` and `{name}` were both read on "
                f"{iso_minute(start_ms // MINUTE_MS)[:10]}, so they are two channels. Nothing was "
                "changed. To switch from one to the other, add a dated change of the source."
            )


def _check_same_record(archive: Archive, old: str, new: str, kind: Kind) -> None:
    if (was := archive.minutes.owners().get(old, kind)) != kind:
        raise RainfadeError(f"`{old}` was a {was}, and `{new}` is a {kind}. Nothing was changed.")
    names, differing = MEASURED.get(kind, ()), 0
    before = (archive.minutes.span(old) or (0, 0))[1] - _REDONE_MINUTES
    for start, end in _pieces(archive, new):
        if start < min(end, before):
            one, other = (
                archive.minutes.read(o, names, start, min(end, before)) for o in (old, new)
            )
            differing += sum(int((np.abs(one[name] - other[name]) > 0).sum()) for name in names)
        if differing > _SHARED_MINUTES:
            raise RainfadeError(
                f"`{old}` and `{new}` hold different values for the same minutes, so one would "
                "overwrite the other. Nothing was changed."
            )


def _move_readings(archive: Archive, old: Stream, name: str) -> None:
    """The emptied stream stays, as a running daemon may still know it by its number."""
    new = archive.readings.stream(name)
    archive.strikes.rename(old.name, name)
    archive.held.move(old.id, new.id)
    while archive.readings.move(old, new):
        time.sleep(PAUSE_S)


def _rename_sources(archive: Archive, names: Mapping[str, str]) -> None:
    """Put new channel names into the provenance, and derive the minutes where the two meet."""
    with archive.transaction():
        for owner in archive.minutes.owners():
            spans = archive.provenance.spans(owner)
            renamed = [
                {
                    key: names[name]
                    for key, name in sources_in(span.settings).items()
                    if name in names
                }
                for span in spans
            ]
            for span, sources in zip(spans, renamed, strict=True):
                if sources:
                    archive.provenance.record(owner, span.start, span.end, span.settings | sources)
            for (before, one), (after, other) in pairwise(zip(spans, renamed, strict=True)):
                if bool(one) != bool(other):
                    archive.stale.add(owner, before.end - 1, after.start + 1)


def _move_owner(
    archive: Archive, old: str, new: str, kind: Kind, progress: Callable[[float], None]
) -> None:
    spans, unsettled = archive.provenance.spans(old), archive.state.get(UNSETTLED, {}).get(old)
    with archive.transaction():  # first, so that the minutes are guarded as they arrive
        archive.marks.rename(old, new)
        archive.imports.rename_owner(old, new)
        for span in spans:
            archive.provenance.record(new, *span)
    pieces = list(_pieces(archive, old))
    for number, piece in enumerate(pieces, 1):
        _move_minutes(archive, old, new, kind, piece)
        progress(number / len(pieces))
        time.sleep(PAUSE_S)
    with archive.transaction():
        for subject in (str, mark_subject, erase_subject):
            archive.stale.rename(subject(old), subject(new))
        if spans:
            later = (
                each.start for each in archive.provenance.spans(new) if each.start >= spans[-1].end
            )
            archive.stale.add(new, spans[-1].end - 1, next(later, spans[-1].end) + 1)
            _rename_in_paths(archive, old, new, spans[-1].end)
        if unsettled:
            state = archive.state.get(UNSETTLED)
            state[new] = [*hull([state.pop(old)[:2], state.get(new, unsettled)[:2]]), 0]
            archive.state.set(UNSETTLED, state)
        archive.provenance.forget(old)


def _rename_in_paths(archive: Archive, old: str, new: str, old_end: int) -> None:
    """Put a gauge's new name into its links' provenance."""
    for link in archive.minutes.owners():
        for start, end, settings in archive.provenance.spans(link):
            if old in (gauges := settings.get("gauges", {})):
                gauges[new] = gauges.pop(old)
                archive.provenance.record(link, start, end, settings)
            elif new in gauges and start < old_end:  # derived while the gauge had no history
                archive.stale.add(link, start, min(end, old_end))


def _move_minutes(archive: Archive, old: str, new: str, kind: Kind, span: Span) -> None:
    """Write the minutes under the new name, and erase them under the old. The sinks get both."""
    with archive.transaction():
        names = archive.minutes.column_names(old, kind) - {REVISION}
        source, target = (archive.minutes.read(owner, names, *span) for owner in (old, new))
        recorded = np.any([differs(source[name], blank(name, 1)) for name in names], axis=0)
        only_new = has(source["flags"], Flag.MISSING) & ~has(target["flags"], Flag.MISSING)
        moved = {name: np.where(recorded & ~only_new, source[name], target[name]) for name in names}
        if radar := RADAR_QUANTITIES.get(kind):  # each scan went to the name of its time
            moved |= {n: np.where(np.isnan(source[n]), target[n], source[n]) for n in radar}
            archive.minutes.write(old, kind, span[0], {n: blank(n, len(recorded)) for n in radar})
        archive.minutes.write(new, kind, span[0], moved)
        archive.minutes.erase(old, span[0], recorded)


def _pieces(archive: Archive, owner: str) -> Iterator[Span]:
    """Yield spans that hold all of an owner's minutes, the newest first."""
    pieces = {day // _PIECE_DAYS for day in archive.minutes.days(owner)}
    for piece in sorted(pieces, reverse=True):
        yield piece * _PIECE_DAYS * DAY_MINUTES, (piece + 1) * _PIECE_DAYS * DAY_MINUTES
