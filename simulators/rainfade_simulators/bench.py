"""One thread that serves any number of lines."""

import asyncio
import tempfile
import threading
from pathlib import Path
from typing import Self, TypeVar

from rainfade_simulators.instrument import Instrument
from rainfade_simulators.lines import Line, ModbusTcpLine, PtyLine, TcpLine, UdpLine
from rainfade_simulators.modbus import ModbusDevice
from rainfade_simulators.snmp import SnmpAgent

_Line = TypeVar("_Line", bound=Line)


class Bench:
    """Puts instruments on wires, until it is closed. Port 0 takes any free port."""

    def __init__(self) -> None:
        self._lines: list[Line] = []
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="bench", daemon=True)
        self._thread.start()

    def modbus_tcp(self, *devices: ModbusDevice, port: int = 0) -> ModbusTcpLine:
        """Serve Modbus TCP at the result's `address`."""
        return self._plug(ModbusTcpLine(self._loop, devices, port))

    def device_server(self, *devices: Instrument, port: int = 0, echo: bool = False) -> TcpLine:
        """Serve a serial line, RTU or text, over TCP: at the result's `address` or `port`."""
        return self._plug(TcpLine(self._loop, devices, echo, port))

    def snmp(self, agent: SnmpAgent, *, port: int = 0) -> UdpLine:
        """Serve an SNMP agent at the result's `address`."""
        return self._plug(UdpLine(self._loop, agent, port))

    def serial(self, *devices: Instrument, link: Path | None = None, echo: bool = False) -> PtyLine:
        """Serve a serial line, RTU or text, on a pseudo-terminal: at the result's `port`."""
        if link is None:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="rainfade-")
            link = Path(self._folder.name, f"serial-{len(self._lines)}")
        return self._plug(PtyLine(self._loop, devices, echo, link))

    def _plug(self, line: _Line) -> _Line:
        line.start()
        self._lines.append(line)
        return line

    def close(self) -> None:
        if self._loop.is_closed():
            return
        for line in self._lines:
            line.unplug()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        if self._folder:
            self._folder.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
