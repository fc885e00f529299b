"""Tells which request a Modbus RTU reply answers.

A reply names its unit, function and length (its shape), but no register. A device answers in
order, so the ledger keeps every unanswered request, and a reply settles the oldest one that it
fits, and all of that unit's before it. A request that would share its shape with another that is
still owed is ambiguous, and must wait.
"""

from collections import defaultdict
from typing import NamedTuple

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from rainfade_drivers.contract import Request
from rainfade_drivers.protocols.modbus import EXCEPTION_BIT, request_pdu

OVERHEAD_BYTES = 5  # unit, function, byte count or exception code, and the CRC

_FRAMER = FramerRTU(DecodePDU(is_server=False))
_Shape = tuple[int, int, int]


class Reply(NamedTuple):
    request: Request  # the oldest that it can answer
    pdu: bytes


class _Owed(NamedTuple):
    request: Request
    expires_s: float


def _shape(request: Request) -> _Shape:
    return request.unit, request.function, request.reply_bytes


class PendingRequests:
    def __init__(self) -> None:
        self._owed: list[_Owed] = []
        self._asked: defaultdict[_Shape, set[Request]] = defaultdict(set)
        self._pending = b""
        self._echo = b""
        self._damaged: _Owed | None = None
        self.stray_bytes = 0  # since the last request, other than its echo

    def is_ambiguous(self, request: Request, now_s: float) -> bool:
        """Could a reply to another request be taken for this one's?"""
        self._owed = [owed for owed in self._owed if owed.expires_s > now_s]
        shape = _shape(request)
        self._asked[shape].add(request)
        # Asking again for what is owed would be safe, but would leave the debt open for ever.
        return len(self._asked[shape]) > 1 and any(
            _shape(owed.request) == shape for owed in self._owed
        )

    def enter(self, request: Request, expires_s: float) -> bytes:
        """Note a request that is about to go out, and return its frame."""
        self.flush()
        self._owed.append(_Owed(request, expires_s))
        self._echo = _FRAMER.encode(request_pdu(request), request.unit, 0)
        self.stray_bytes = 0
        return self._echo

    def feed(self, data: bytes) -> list[Reply]:
        """Return the replies that these bytes complete. Echo and noise are skipped."""
        data = self._pending + data
        replies = []
        at = 0
        while len(data) - at >= 3:
            if self._echo and self._echo.startswith(head := data[at : at + len(self._echo)]):
                if head != self._echo:
                    break
                at, self._echo = at + len(head), b""
                continue
            if owed := self._first_that_fits(data[at : at + 3]):
                is_data = data[at + 1] < EXCEPTION_BIT
                end = at + OVERHEAD_BYTES + (data[at + 2] if is_data else 0)
                if end > len(data):
                    break
                if FramerRTU.check_CRC(data[at : end - 2], int.from_bytes(data[end - 2 : end])):
                    replies.append(Reply(owed.request, data[at + 1 : end - 2]))
                    self._settle(owed)
                    at = end
                    continue
                if is_data:
                    self._damaged = owed
            at += 1
            self.stray_bytes += 1
        self._pending = data[at:]
        return replies

    def flush(self) -> None:
        """Give up on unfinished input. A reply that came cut or damaged is no longer owed."""
        pending, self._pending = self._pending, b""
        self.stray_bytes += len(pending)
        if len(pending) >= 3 and pending[1] < EXCEPTION_BIT and not self._echo.startswith(pending):
            self._damaged = self._first_that_fits(pending[:3])
        if self._damaged in self._owed:
            self._settle(self._damaged)
        self._damaged = None

    def _first_that_fits(self, header: bytes) -> _Owed | None:
        unit, function, size = header
        for owed in self._owed:
            request = owed.request
            if request.unit == unit and (
                function == request.function | EXCEPTION_BIT
                or (function == request.function and size == request.reply_bytes)
            ):
                return owed
        return None

    def _settle(self, answered: _Owed) -> None:
        after = self._owed.index(answered) + 1
        unit = answered.request.unit
        self._owed[:after] = [owed for owed in self._owed[:after] if owed.request.unit != unit]
        self._damaged = None
