"""Tells which request a Modbus RTU reply answers.

A reply names its unit, function and length (its shape), but no register. A device answers in
order. So we keep every unanswered request. A reply answers the oldest one that it fits, and ends
the wait for all earlier requests to that unit. A request is ambiguous, and must wait, while another
of the same shape is unanswered.

Example: the read of register 10 times out. The read of register 20 has the same shape, so it waits.
When `01 03 02 00 D7` comes, it is register 10's reply, and register 20 may be asked.
"""

from collections import defaultdict
from typing import NamedTuple

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from rainfade_drivers.contract import Request
from rainfade_drivers.protocols.modbus import EXCEPTION_BIT, request_pdu, show_hex

OVERHEAD_BYTES = 5  # unit, function, byte count or exception code, and the CRC

_LONGEST_FRAME = 256
_FRAMER = FramerRTU(DecodePDU(is_server=False))
_Shape = tuple[int, int, int]


class Reply(NamedTuple):
    request: Request  # the oldest that it can answer
    pdu: bytes


class _Unanswered(NamedTuple):
    request: Request
    expires_s: float


def _shape(request: Request) -> _Shape:
    return request.unit, request.function, request.reply_bytes


def is_frame(data: bytes) -> bool:
    return len(data) >= OVERHEAD_BYTES and FramerRTU.check_CRC(data[:-2], int.from_bytes(data[-2:]))


def why_refused(request: Request, data: bytes) -> str:
    """Say what came in place of a request's reply, and what is wrong with it."""
    size = request.reply_bytes
    if is_frame(data) and data[0] != request.unit:
        reason = f"it is from unit {data[0]}"
    elif is_frame(data):
        reason = f"the reply should have function {request.function} and {size} bytes of data"
    elif not data.startswith(bytes(_shape(request))[: len(data)]):
        reason = "it is no Modbus RTU frame"
    else:
        reason = "it is cut short" if len(data) < OVERHEAD_BYTES + size else "its CRC is wrong"
    return f"{show_hex(data)} came, but {reason}"


class PendingRequests:
    def __init__(self) -> None:
        self._unanswered: list[_Unanswered] = []
        self._asked: defaultdict[_Shape, set[Request]] = defaultdict(set)
        self._unfinished = b""
        self._echo = b""
        self._damaged: _Unanswered | None = None
        self.stray = bytearray()  # what came since the last request, and was no echo or reply

    def is_ambiguous(self, request: Request, now_s: float) -> bool:
        """Could a reply to another request be taken for this one's?"""
        self._unanswered = [old for old in self._unanswered if old.expires_s > now_s]
        shape = _shape(request)
        self._asked[shape].add(request)
        # Repeating the unanswered request would be safe, but one would then stay open for ever.
        return len(self._asked[shape]) > 1 and any(
            _shape(old.request) == shape for old in self._unanswered
        )

    def enter(self, request: Request, expires_s: float) -> bytes:
        """Note a request that is about to go out, and return its frame."""
        self.flush()
        self._unanswered.append(_Unanswered(request, expires_s))
        self._echo = _FRAMER.encode(request_pdu(request), request.unit, 0)
        self.stray.clear()
        return self._echo

    def feed(self, data: bytes) -> list[Reply]:
        """Return the replies that these bytes complete. Echo and noise are skipped."""
        data = self._unfinished + data
        replies = []
        at = 0
        while len(data) - at >= 3:
            if self._echo and self._echo.startswith(head := data[at : at + len(self._echo)]):
                if head != self._echo:
                    break
                at, self._echo = at + len(head), b""
                continue
            if old := self._first_that_fits(data[at : at + 3]):
                is_data = data[at + 1] < EXCEPTION_BIT
                end = at + OVERHEAD_BYTES + (data[at + 2] if is_data else 0)
                if end > len(data):
                    break
                if is_frame(data[at:end]):
                    replies.append(Reply(old.request, data[at + 1 : end - 2]))
                    self._mark_answered(old)
                    at = end
                    continue
                if is_data:
                    self._damaged = old
            self.stray.append(data[at])
            at += 1
        del self.stray[_LONGEST_FRAME:]
        self._unfinished = data[at:]
        return replies

    def flush(self) -> None:
        """Give up on unfinished input. A cut or damaged reply still counts as the answer."""
        unfinished, self._unfinished = self._unfinished, b""
        self.stray += unfinished
        if (
            len(unfinished) >= 3
            and unfinished[1] < EXCEPTION_BIT
            and not self._echo.startswith(unfinished)
        ):
            self._damaged = self._first_that_fits(unfinished[:3])
        if self._damaged in self._unanswered:
            self._mark_answered(self._damaged)
        self._damaged = None

    def _first_that_fits(self, header: bytes) -> _Unanswered | None:
        unit, function, size = header
        for old in self._unanswered:
            request = old.request
            if request.unit == unit and (
                function == request.function | EXCEPTION_BIT
                or (function == request.function and size == request.reply_bytes)
            ):
                return old
        return None

    def _mark_answered(self, answered: _Unanswered) -> None:
        after = self._unanswered.index(answered) + 1
        unit = answered.request.unit
        self._unanswered[:after] = [
            old for old in self._unanswered[:after] if old.request.unit != unit
        ]
        self._damaged = None
