"""Dates readings, so that a wrong clock costs no more than the time for which it was wrong.

A reading is timed by the monotonic clock. Its date is that time plus an *offset*: the wall clock
minus the monotonic one. A *stretch* is a run of readings with one offset, so a reboot or a step of
the wall clock starts a new one. Within one boot, a stretch can be dated again by another offset.

The clock steps 2 h ahead at 10:05:00, and back 20 s later:

    stretch   offset   dates                  once the offset is x again
    1         x        09:00:00 - 10:05:00    09:00:00 - 10:05:00
    2         x + 2 h  12:05:00 - 12:05:20    10:05:00 - 10:05:20

This module decides, and does no I/O. `redating` changes the archive.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rainfade.acquire.inbox import STEP_MS
from rainfade.series.flags import DOUBTFUL_TIME
from rainfade.series.times import DAY_MS, MINUTE_MS

Records = NDArray[np.void]

_HOUR_MS = 60 * MINUTE_MS
_LONGEST_MOVE_MS = 7 * DAY_MS  # the least `keep_raw_days`: older readings may have been deleted
_BY_HAND_MS = 2 * MINUTE_MS  # how well a person sets a clock
_REMEMBERED = 32  # stretches, and offsets of one stretch


class Stretch(NamedTuple):
    boot: str
    offset_ms: int
    first_ms: int  # the date of its first reading
    last_ms: int
    former_offsets_ms: Sequence[int] = ()  # if it was dated again, so that this can be undone

    @property
    def length_ms(self) -> int:
        return self.last_ms - self.first_ms

    def moved_to(self, offset_ms: int) -> "Stretch":
        shift_ms = offset_ms - self.offset_ms
        first_ms, last_ms = self.first_ms + shift_ms, self.last_ms + shift_ms
        former_ms = [*self.former_offsets_ms, self.offset_ms][-_REMEMBERED:]
        return Stretch(self.boot, offset_ms, first_ms, last_ms, former_ms)


class Setting(NamedTuple):
    """How the wall clock is set now."""

    boot: str
    offset_ms: int
    since_ms: int  # monotonic


class Correction(NamedTuple):
    """The newest stretches had wrong dates."""

    before: Stretch  # the last one that stays
    stretches: Sequence[Stretch]
    offsets_ms: Sequence[int | None]  # the right one for each, or None if nobody can know it


_NOTHING = Stretch("", 0, 0, 0)  # stands before an archive's first reading


@dataclass(frozen=True)
class Timeline:
    stretches: tuple[Stretch, ...] = (_NOTHING,)
    setting: Setting = Setting("", 0, 0)  # noqa: RUF009
    steady: frozenset[int] | None = None  # after a step: the streams that were read well since
    stamped: frozenset[int] = frozenset()  # the streams whose devices date their own readings
    floor_ms: int = 0  # no true date is earlier

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        if "stretches" not in saved:  # as the first release saved it
            return cls((Stretch(saved["boot"], saved["offset_ms"] or 0, 0, saved["newest_ms"]),))
        return cls(
            tuple(Stretch(*stretch) for stretch in saved["stretches"]),
            Setting(*saved["setting"]),
            None if saved["steady"] is None else frozenset(saved["steady"]),
            frozenset(saved["stamped"]),
        )

    def to_json(self) -> dict[str, Any]:
        steady = None if self.steady is None else sorted(self.steady)
        return asdict(self) | {"steady": steady, "stamped": sorted(self.stamped)}

    @property
    def earliest_ms(self) -> int:
        """Return the earliest date that a new reading may have. Before it, the clock is behind."""
        last = self.stretches[-1]
        return max(self.floor_ms, last.last_ms + (-STEP_MS if _same(last, self.setting) else 1))

    def set_to(self, setting: Setting) -> Self:
        """Note how the clock is set. Drift does not make a new setting."""
        if _same(setting, self.setting):
            setting = setting._replace(since_ms=self.setting.since_ms)
        return replace(self, setting=setting)

    def place(self, records: Records) -> tuple[Self, Records]:
        """Turn monotonic times into dates. After a step, flag each stream until it reads well."""
        if not len(records):
            return self, records
        (boot, offset_ms, _), (*earlier, last) = self.setting, self.stretches
        dated, steady = records.copy(), self.steady
        dated["time_ms"] += offset_ms
        if not _same(last, self.setting):
            if last.boot == boot or _booted_too_early(offset_ms, last):
                steady = frozenset()
            first_ms = max(int(dated["time_ms"].min()), last.last_ms + 1)
            earlier, last = [*earlier, last], Stretch(boot, offset_ms, first_ms, first_ms)
        if steady is not None:
            steady = _flag_until_good(dated, steady)
        last = last._replace(
            offset_ms=offset_ms, last_ms=int(dated["time_ms"].max(initial=last.last_ms))
        )
        return replace(self, stretches=(*earlier, last)[-_REMEMBERED:], steady=steady), dated

    def correction(self, now_ms: int, *, synchronised: bool, trusted: bool) -> Correction | None:
        """Return the correction that is due, if the clock shows that some stretches are wrong.

        `now_ms` is monotonic. `trusted` means that a person has said that the clock is right.
        """
        for start in range(len(self.stretches) - 1, 0, -1):
            before, tail = self.stretches[start - 1], self.stretches[start:]
            wrong = [stretch for stretch in tail if not _same(stretch, self.setting)]
            length_ms = sum(stretch.length_ms for stretch in wrong)
            if not wrong or length_ms > _LONGEST_MOVE_MS:
                continue
            step_ms = abs(self.setting.offset_ms - wrong[-1].offset_ms)
            # Wait a minute for each hour to move, so that a short glitch does not move days.
            # Half the step at most, or the clock would run into the wrong dates meanwhile.
            wait_ms = min(length_ms // _HOUR_MS * MINUTE_MS, step_ms // 2)
            offsets_ms: Sequence[int | None]
            if (offset_ms := self._proven_offset_ms(before, tail, step_ms)) is not None:
                offsets_ms = [offset_ms] * len(tail)
            elif offsets_ms := self._offsets_in_gap_ms(before, tail):
                if None in offsets_ms and not (synchronised or trusted):
                    continue  # this cannot be undone, and either clock may be the wrong one
                if before.boot == _NOTHING.boot:  # there is room for any date, so it proves nothing
                    wait_ms = max(length_ms, _HOUR_MS)
                elif None in offsets_ms or not synchronised:
                    wait_ms = min(length_ms, _HOUR_MS)
            else:
                continue
            if trusted or now_ms - self.setting.since_ms >= wait_ms:
                return Correction(before, tail, offsets_ms)
        return None

    def corrected(self, correction: Correction) -> Self:
        stretches = list(self.stretches[: -len(correction.stretches)])
        for stretch, offset_ms in zip(correction.stretches, correction.offsets_ms, strict=True):
            if offset_ms is not None:
                moved = stretch.moved_to(offset_ms)
                if _same(stretches[-1], moved):
                    moved = stretches.pop()._replace(last_ms=moved.last_ms)
                stretches.append(moved)
        return replace(self, stretches=tuple(stretches))

    def _proven_offset_ms(
        self, before: Stretch, tail: Sequence[Stretch], step_ms: int
    ) -> int | None:
        """Return the right offset for `tail`, if this boot's own history tells it."""
        boot, offset_ms, _ = self.setting
        if tail[0].boot != boot:
            return None
        # The step was undone: the clock again runs as it did before.
        near_ms = max(min(step_ms // 4, _BY_HAND_MS), STEP_MS)
        known_ms = [before.offset_ms] if before.boot == boot else []
        for old_ms in (*known_ms, *tail[0].former_offsets_ms):
            fits = tail[0].moved_to(old_ms).first_ms >= before.last_ms - STEP_MS
            if fits and abs(offset_ms - old_ms) <= near_ms:
                return old_ms
        # The machine started with a date that cannot be true, and now has one that can.
        was_slow = before.boot != boot and _booted_too_early(tail[0].offset_ms, before)
        return offset_ms if was_slow and not _booted_too_early(offset_ms, before) else None

    def _offsets_in_gap_ms(self, before: Stretch, tail: Sequence[Stretch]) -> list[int | None]:
        """Return offsets for `tail`, if the clock now reads a time in the gap before it.

        The record ends at 10:00. After a reboot, 5 minutes are dated 12:01 to 12:06. Then the clock
        reads 10:06. The 5 minutes fit between 10:00 and 10:06, so that is where they belong.
        """
        boot, offset_ms, since_ms = self.setting
        former_ms = tail[0].former_offsets_ms
        by_boot_ms = {tail[0].boot: former_ms[-1]} if former_ms else {}
        by_boot_ms |= {before.boot: before.offset_ms, boot: offset_ms}
        offsets_ms = [by_boot_ms.get(stretch.boot) for stretch in tail]
        end_ms = max(before.last_ms, self.floor_ms)
        for stretch, right_ms in zip(tail, offsets_ms, strict=True):
            first_ms = end_ms if right_ms is None else stretch.moved_to(right_ms).first_ms
            if first_ms < end_ms - STEP_MS:
                return []
            end_ms = first_ms + stretch.length_ms
        # In the same boot, the clock may have been set long ago, while the daemon was stopped.
        set_ms = end_ms if tail[0].boot == boot else since_ms + offset_ms
        fits = end_ms - STEP_MS <= since_ms + offset_ms and set_ms < tail[0].first_ms
        return offsets_ms if fits else []


def _same(one: Stretch | Setting, other: Stretch | Setting) -> bool:
    return one.boot == other.boot and abs(one.offset_ms - other.offset_ms) <= STEP_MS


def _booted_too_early(offset_ms: int, before: Stretch) -> bool:
    """Say whether a boot seems to have begun before the last reading of the boot before.

    The offset is the date of the boot. A board with no clock battery starts from the time that it
    last saved, which hides how long the power was off.
    """
    return offset_ms < before.last_ms - STEP_MS


def _flag_until_good(records: Records, steady: frozenset[int]) -> frozenset[int]:
    for stream in set(np.unique(records["stream"]).tolist()) - steady:
        places = np.flatnonzero(records["stream"] == stream)
        good = np.flatnonzero(records["quality"][places] == 0)
        if len(good):
            places, steady = places[: good[0] + 1], steady | {stream}
        records["quality"][places] |= DOUBTFUL_TIME
    return steady
