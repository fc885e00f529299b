"""Instruments that report a level by themselves. Each has the value `level_dbm`."""

import math
import re
import time

from rainfade_simulators.instrument import Now
from rainfade_simulators.text import TextInstrument


class SatNmsLbrx(TextInstrument):
    """SatService sat-nms LBRX beacon receiver, in plain mode.

    It measures all the power in its band, so a deep fade reads as the state `noise_dbm`.
    """

    error_reply = "?SYNTAX"

    def __init__(self, *, now: Now = time.time) -> None:
        super().__init__({"level_dbm": -52.31}, states={"noise_dbm": -120.0}, now=now)

    def _reply(self, command: str) -> str:
        if not re.fullmatch(r"[a-z]{4}=\S+", command):
            return self.error_reply
        if not command.startswith("levl"):
            return "?UNKNOWN"
        powers_mw = (10 ** (self._read(name) / 10) for name in ("level_dbm", "noise_dbm"))
        return f"levl={10 * math.log10(sum(mw for mw in powers_mw if mw > 0)):.2f}"


class ScpiMeter(TextInstrument):
    """A SCPI spectrum analyser or power meter. NaN reads 9.91E37, and infinity ±9.9E37.

    While the state `idle` is 1, `FETCh?` gets no reply and queues error -230.
    """

    line_end = "\n"
    _LEVEL = re.compile(r"CALC(ULATE)?:MARK(ER)?1?:Y\?|READ1?\?|MEAS(URE)?1?\?")
    _FETCH = re.compile(r"FETCH?1?\?")
    _NEXT_ERROR = re.compile(r"SYST(EM)?:ERR(OR)?(:NEXT)?\?")
    _UNIT = re.compile(r"UNIT1?:POW(ER)?\?")
    _NO_ERROR = '+0,"No error"'

    def __init__(self, *, now: Now = time.time) -> None:
        super().__init__({"level_dbm": -47.3}, states={"idle": 0}, now=now)
        self._error = self._NO_ERROR

    def _reply(self, command: str) -> str:
        query = command.upper().removeprefix(":")
        fetch = self._FETCH.fullmatch(query)
        if self._LEVEL.fullmatch(query) or (fetch and not self._read("idle")):
            return _scpi_number(self._read("level_dbm"))
        if self._NEXT_ERROR.fullmatch(query):
            error, self._error = self._error, self._NO_ERROR
            return error
        if self._UNIT.fullmatch(query):
            return "DBM"
        if query == "*IDN?":
            return "rainfade,simulated meter,0,1.0"
        self._error = '-230,"Data corrupt or stale"' if fetch else '-113,"Undefined header"'
        return ""


def _scpi_number(value: float) -> str:
    if math.isnan(value):
        value = 9.91e37
    elif math.isinf(value):
        value = math.copysign(9.9e37, value)
    mantissa, exponent = f"{value:+.8E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"
