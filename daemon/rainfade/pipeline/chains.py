"""Tells which imported files hold one and the same running count."""

from collections.abc import Sequence

import numpy as np

from rainfade.archive.raw import Stream
from rainfade.derive.samples import Samples
from rainfade.pipeline.inputs import Inputs
from rainfade.series.times import DAY_MINUTES, MINUTE_MS

_COMPARED_MINUTES = 31 * DAY_MINUTES


def chains(streams: Sequence[Stream], inputs: Inputs, unit_mm: float) -> list[list[Stream]]:
    """Group the streams that continue each other. Each group is in the order of import."""
    groups: list[list[Stream]] = []
    for stream in sorted(streams, key=inputs.extent_ms):
        for group in reversed(groups):
            latest = max(group, key=lambda member: inputs.extent_ms(member)[1])
            if _continues(latest, stream, inputs, unit_mm):
                group.append(stream)
                break
        else:
            groups.append([stream])
    return [sorted(group, key=lambda member: member.id) for group in groups]


def _continues(earlier: Stream, later: Stream, inputs: Inputs, unit_mm: float) -> bool:
    if earlier.meta.get("wrap") != later.meta.get("wrap"):
        return False
    start = inputs.extent_ms(later)[0] // MINUTE_MS
    end = min(inputs.extent_ms(earlier)[1] // MINUTE_MS + 1, start + _COMPARED_MINUTES)
    span = (start, max(start, end))
    old, new = (inputs.read(each, span, around=1).usable() for each in (earlier, later))
    if not len(old) or not len(new):
        return False
    if old.time_ms[-1] <= new.time_ms[0]:
        return _may_follow(old, new, unit_mm, later.meta.get("wrap"))
    old, new = old.without_repeats(), new.without_repeats()
    _, in_old, in_new = np.intersect1d(old.time_ms, new.time_ms, return_indices=True)
    return bool(len(in_old) and np.isclose(old.value[in_old], new.value[in_new], 0).mean() >= 0.5)


def _may_follow(old: Samples, new: Samples, unit_mm: float, wrap: float | None) -> bool:
    """Say whether the step between two files can be rain. Else the logger was set anew."""
    step = new.value[0] - old.value[-1]
    hours = max((new.time_ms[0] - old.time_ms[-1]) / (60 * MINUTE_MS), 1 / 60)
    most_mm = 200 * hours**0.4  # 700 mm in a day, 2800 mm in a month
    return bool(0 <= (step % wrap if wrap else step) * unit_mm <= most_mm)
