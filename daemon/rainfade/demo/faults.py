"""Faults by timetable, as `rainfade simulate --fault` gives them."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from rainfade.errors import RainfadeError
from rainfade_simulators import Fault
from rainfade_simulators.testbed import Rig

FAULTS = (*map(str, Fault), "unplug")

_FAULT = re.compile(r"([\w-]+):(\w+)(?:@(\d{1,8}(?:\.\d+)?)(?:\+(\d{1,8}(?:\.\d+)?))?)?")


class Step(NamedTuple):
    after_s: float
    label: str
    act: Callable[[], None]


def timetable(faults: Iterable[str], rig: Rig) -> list[Step]:
    """Turn each `DEVICE:FAULT[@START[+LENGTH]]` into steps, in the order of their times."""
    steps = [step for fault in faults for step in _steps(fault, rig)]
    return sorted(steps, key=lambda step: step.after_s)


def _steps(text: str, rig: Rig) -> list[Step]:
    match = _FAULT.fullmatch(text)
    if match is None:
        raise RainfadeError(
            f"{text!r} is not a fault. Write DEVICE:FAULT, or DEVICE:FAULT@START+LENGTH in seconds"
        )
    device, fault, start, length = match.groups()
    if device not in rig.devices:
        raise RainfadeError(f"there is no device {device!r}. Choose from {', '.join(rig.devices)}")
    if fault not in FAULTS:
        raise RainfadeError(f"there is no fault {fault!r}. Choose from {', '.join(FAULTS)}")
    begin, end = rig.bus_of(device).unplug, rig.bus_of(device).replug
    if fault != "unplug":
        instrument = rig.devices[device]
        begin, end = partial(instrument.fail, fault), partial(instrument.mend, fault)
    start_s = float(start or 0)
    steps = [Step(start_s, f"{device}: {fault} begins", begin)]
    if length:
        steps.append(Step(start_s + float(length), f"{device}: {fault} ends", end))
    return steps
