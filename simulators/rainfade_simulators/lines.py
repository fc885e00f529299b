"""The wires: network ports and pseudo-terminals. Private methods run on the bench's thread."""

import asyncio
import os
import socket
import tty
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, cast

from rainfade_simulators.instrument import Burst, Instrument
from rainfade_simulators.modbus import ModbusDevice, take_tcp_frame

Write = Callable[[bytes], None]
Listener = Callable[[bytes], None]

_MAX_QUEUED = 64  # a device that is far behind drops requests
_MAX_UNREAD = 1 << 16  # bytes for a client that does not read; more are lost, as on a wire


class Line(ABC):
    """A wire with instruments on it."""

    def __init__(
        self, loop: asyncio.AbstractEventLoop, devices: Sequence[Instrument], echo: bool = False
    ) -> None:
        self.devices = tuple(devices)
        self.echo = echo  # as an RS-485 adapter that hears itself
        self._loop = loop
        self._plugged = False
        self._queues: dict[Instrument, deque[tuple[Burst, Write]]] = {d: deque() for d in devices}

    def start(self) -> None:
        """Open the port, and let the instruments that send unasked begin."""
        self.replug()
        for device in self.devices:
            self._loop.call_soon_threadsafe(self._let_speak, device)

    def unplug(self) -> None:
        """Take the port away from whoever has it open. The instruments keep counting."""
        if self._plugged:
            self._plugged = False
            self._run(self._close())

    def replug(self) -> None:
        """Bring the port back, under the same name."""
        if not self._plugged:
            self._run(self._open())
            self._plugged = True

    def inject(self, data: bytes) -> None:
        """Put any bytes on the wire."""
        self._loop.call_soon_threadsafe(self._broadcast, data)

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _listener(self, write: Write) -> Listener:
        """Return what takes one client's bytes. On a serial bus, every device hears them all."""
        heard = {device: bytearray() for device in self.devices}

        def listen(data: bytes) -> None:
            if self.echo:
                write(data)
            for device, so_far in heard.items():
                so_far += data
                self._transmit(device, device.hear(so_far), write)

        return listen

    def _transmit(self, device: Instrument, bursts: list[Burst], write: Write) -> None:
        """Send a device's bytes in order: a late reply holds up its next one."""
        queue = self._queues[device]
        for burst in bursts:
            if not queue and not burst.wait_s:
                write(burst.data)
            elif len(queue) < _MAX_QUEUED:
                queue.append((burst, write))
                if len(queue) == 1:
                    self._loop.call_later(burst.wait_s, self._release, queue)

    def _release(self, queue: deque[tuple[Burst, Write]]) -> None:
        burst, write = queue.popleft()
        write(burst.data)
        if queue:
            self._loop.call_later(queue[0][0].wait_s, self._release, queue)

    def _let_speak(self, device: Instrument) -> None:
        if device.every_s:
            self._loop.call_later(device.every_s, self._let_speak, device)
            self._transmit(device, device.speak(), self._broadcast)

    @abstractmethod
    async def _open(self) -> None: ...

    @abstractmethod
    async def _close(self) -> None: ...

    @abstractmethod
    def _broadcast(self, data: bytes) -> None: ...


class PtyLine(Line):
    """A serial port. `port` is a link that keeps its name, as those in /dev/serial/by-id do."""

    def __init__(
        self, loop: asyncio.AbstractEventLoop, devices: Sequence[Instrument], echo: bool, link: Path
    ) -> None:
        super().__init__(loop, devices, echo)
        self.port = str(link)
        self._link = link
        self._ends: tuple[int, int] | None = None

    async def _open(self) -> None:
        # The far end is held open too, or the near one would fail between clients.
        near, far = os.openpty()
        try:
            if self._link.is_symlink() and not self._link.exists():
                self._link.unlink()
            self._link.symlink_to(os.ttyname(far))
        except OSError:
            os.close(near)
            os.close(far)
            raise
        tty.setraw(far)
        os.set_blocking(near, False)
        self._ends = near, far
        self._loop.add_reader(near, self._take, near, self._listener(self._broadcast))

    def _take(self, near: int, listen: Listener) -> None:
        with suppress(BlockingIOError):  # the client flushed what it had written
            listen(os.read(near, 4096))

    async def _close(self) -> None:
        if self._ends:
            self._link.unlink(missing_ok=True)
            self._loop.remove_reader(self._ends[0])
            for end in self._ends:
                os.close(end)
            self._ends = None

    def _broadcast(self, data: bytes) -> None:
        if self._ends:
            with suppress(BlockingIOError):
                os.write(self._ends[0], data)


class UdpLine(Line):
    """A UDP port on loopback. Each burst is a datagram of its own."""

    def __init__(self, loop: asyncio.AbstractEventLoop, device: Instrument, port: int) -> None:
        super().__init__(loop, [device])
        self.udp_port = port
        self._client: object = None  # the last that asked

    @property
    def address(self) -> str:
        return f"127.0.0.1:{self.udp_port}"

    async def _open(self) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", self.udp_port))
        self._socket.setblocking(False)
        self.udp_port = self._socket.getsockname()[1]
        self._loop.add_reader(self._socket, self._take)

    def _take(self) -> None:
        with suppress(BlockingIOError):
            datagram, self._client = self._socket.recvfrom(65535)
            self._listener(partial(self._send_to, self._client))(datagram)

    def _send_to(self, client: Any, data: bytes) -> None:
        with suppress(OSError):  # the line was unplugged while a reply was late
            self._socket.sendto(data, client)

    async def _close(self) -> None:
        self._loop.remove_reader(self._socket)
        self._socket.close()

    def _broadcast(self, data: bytes) -> None:
        if self._client:
            self._send_to(self._client, data)


class _Client(asyncio.Protocol):
    transport: asyncio.Transport

    def __init__(self, clients: set["_Client"], listener: Callable[[Write], Listener]) -> None:
        self._clients = clients
        self._listen = listener(self.write)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.discard(self)

    def data_received(self, data: bytes) -> None:
        self._listen(data)

    def write(self, data: bytes) -> None:
        if not self.transport.is_closing() and self.transport.get_write_buffer_size() < _MAX_UNREAD:
            self.transport.write(data)


class TcpLine(Line):
    """A serial device server on loopback: the serial line's bytes, unchanged, over TCP."""

    def __init__(
        self, loop: asyncio.AbstractEventLoop, devices: Sequence[Instrument], echo: bool, port: int
    ) -> None:
        super().__init__(loop, devices, echo)
        self.tcp_port = port
        self._clients: set[_Client] = set()

    @property
    def address(self) -> str:
        return f"127.0.0.1:{self.tcp_port}"

    @property
    def port(self) -> str:
        """Return the name by which pyserial opens the line."""
        return f"socket://{self.address}"

    async def _open(self) -> None:
        listening = socket.create_server(("127.0.0.1", self.tcp_port))
        self.tcp_port = listening.getsockname()[1]
        self._server = await self._loop.create_server(
            lambda: _Client(self._clients, self._listener), sock=listening, backlog=512
        )

    async def _close(self) -> None:
        # A client that was just accepted takes the loop a few turns to set up.
        self._loop.remove_reader(self._server.sockets[0].fileno())
        for _ in range(3):
            await asyncio.sleep(0)
        self._server.close()
        for client in list(self._clients):
            client.transport.abort()
        await asyncio.sleep(0)

    def _broadcast(self, data: bytes) -> None:
        for client in self._clients:
            client.write(data)


class ModbusTcpLine(TcpLine):
    """A Modbus TCP server, or a gateway to several units. An absent unit is silent."""

    def __init__(
        self, loop: asyncio.AbstractEventLoop, devices: Sequence[ModbusDevice], port: int
    ) -> None:
        super().__init__(loop, devices, False, port)
        self._units = {unit: d for d in devices for unit in range(256) if d.serves(unit)}
        self._units |= {device.unit: device for device in devices}

    def _listener(self, write: Write) -> Listener:
        heard = bytearray()

        def listen(data: bytes) -> None:
            heard.extend(data)
            while frame := take_tcp_frame(heard):
                if device := self._units.get(frame[6]):
                    self._transmit(device, device.answer_tcp(frame), write)

        return listen
