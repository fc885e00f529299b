"""Modbus read requests and their replies."""

import struct

from rainfade_drivers.contract import DeviceError, RefusalError, Request, SilenceError

TABLES = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
EXCEPTION_BIT = 0x80
CHECK_UNIT = "check that `unit` is the device's Modbus address"

_NAMES = {1: "coil", 2: "discrete input", 3: "holding register", 4: "input register"}
_GATEWAY_CODES = (10, 11)
_EXCEPTIONS = {
    1: "it has no such table",
    2: "it has no such address",
    3: "it does not take a request of this length",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "it did not answer the gateway",
}
_PDU = struct.Struct(">BHH")


def describe(request: Request) -> str:
    last = request.address + request.quantity - 1
    span = f"s {request.address}-{last}" if request.quantity > 1 else f" {request.address}"
    return f"unit {request.unit}, {_NAMES[request.function]}{span}"


def request_pdu(request: Request) -> bytes:
    return _PDU.pack(request.function, request.address, request.quantity)


def reply_data(request: Request, pdu: bytes) -> bytes:
    """Return the data of a reply, if it has the function and length that were asked for."""
    size = request.reply_bytes
    if len(pdu) == size + 2 and pdu[0] == request.function and pdu[1] == size:
        return pdu[2:]
    if len(pdu) == 2 and pdu[0] == request.function | EXCEPTION_BIT:
        code = pdu[1]
        message = f"{describe(request)}: exception {code}, {_EXCEPTIONS.get(code, 'unknown')}"
        raise SilenceError(message) if code in _GATEWAY_CODES else RefusalError(message, code)
    raise DeviceError(
        f"{describe(request)}: the reply {show_hex(pdu)} does not fit. "
        f"It should have function {request.function} and {size} bytes of data"
    )


def show_hex(data: bytes) -> str:
    return data[:16].hex(" ") + (" ..." if len(data) > 16 else "")
