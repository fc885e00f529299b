"""SDI-12 version 1.3, as a host sees it through a serial adapter."""

import math
import re
import time
from collections.abc import Mapping

from rainfade_simulators.checksums import sdi12_crc
from rainfade_simulators.instrument import Burst, Now, Source
from rainfade_simulators.text import TextInstrument

_MEASURE = re.compile(r"([MC])(C?)[1-9]?")
_DATA = re.compile(r"D(\d)")
_PAGE_CHARACTERS = {"M": 35, "C": 75}


class Sdi12Sensor(TextInstrument):
    """Any SDI-12 sensor. A measurement gives `values` in their order; NaN reads -9999.

    It announces that it needs `wait_s`, and is ready after `ready_s` real seconds.
    """

    command_end = re.compile(rb"!")
    identity = "13RAINFADESENSOR100"

    def __init__(
        self,
        values: Mapping[str, Source],
        address: str = "0",
        *,
        wait_s: int = 0,
        ready_s: float = 0.05,
        states: Mapping[str, Source] | None = None,
        wraps: Mapping[str, float] | None = None,
        now: Now = time.time,
    ) -> None:
        super().__init__(values, states=states, wraps=wraps, now=now)
        self.address = self.error_reply = address
        self._order = list(values)
        self._wait_s = wait_s
        self._ready_s = ready_s if wait_s else 0.0
        self._ready_at_s = 0.0
        self._pages: list[str] = []

    def _is_addressed(self, command: str) -> bool:
        return command == "?" or command.startswith(self.address)

    def _answer(self, command: str) -> list[Burst]:
        bursts = super()._answer(command)
        if bursts and self._wait_s and command[1:2] == "M":
            bursts.append(Burst(self._ready_s, self._line(self.address)))
        return bursts

    def _reply(self, command: str) -> str:
        body = command[1:]
        if measure := _MEASURE.fullmatch(body):
            return self._start(measure[1], checked=bool(measure[2]))
        if data := _DATA.fullmatch(body):
            return self._page(int(data[1]))
        return {"": self.address, "I": self.address + self.identity}.get(body, "")

    def _start(self, kind: str, *, checked: bool) -> str:
        self.checked = checked
        self._ready_at_s = time.monotonic() + self._ready_s
        fields = self._measure()
        self._pages = self._paged(fields, _PAGE_CHARACTERS[kind])
        return f"{self.address}{self._wait_s:03d}{len(fields):0{1 if kind == 'M' else 2}d}"

    def _page(self, number: int) -> str:
        if time.monotonic() < self._ready_at_s:  # asking too soon aborts the measurement
            self._pages = []
        text = self.address + "".join(self._pages[number : number + 1])
        return text + sdi12_crc(text) if self.checked else text

    def _measure(self) -> list[str]:
        return [signed(self._read(name)) for name in self._order]

    def _paged(self, fields: list[str], characters: int) -> list[str]:
        pages = [""]
        for field in fields:
            if len(pages[-1] + field) > characters:
                pages.append("")
            pages[-1] += field
        return pages


def signed(value: float, spelling: str = ".7g") -> str:
    """Spell one SDI-12 value."""
    if math.isnan(value):
        return "-9999"
    return format(round(value, 4), "+" + spelling)
