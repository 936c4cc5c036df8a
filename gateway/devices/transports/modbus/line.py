"""One Modbus connection, with one request at a time. The only module that knows pymodbus.

It uses pymodbus's framing but not its client, which cannot vary the timeout from one request to
the next, nor say why a reply did not match.
"""

import asyncio
import os
import termios
from collections import deque
from collections.abc import Callable
from time import monotonic

import serial
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from gateway.devices.transports.modbus.address import Wire

CONNECT_S = 3.0
LONGEST_FRAME = 260
LATE_REPLIES = 32  # unanswered requests that are remembered, to recognise their replies
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "busy",
}
_NO_DEVICE = (10, 11)  # a bridge's way to say that nothing answered


class NoAnswer(Exception):
    """The device said nothing that matched the request."""


class Refused(Exception):
    """The device answered with an exception."""


class _Echo:
    """An RS-485 adapter that listens while it sends returns each request ahead of its reply.

    The reply to function 6 equals its request, so only the other functions show whether this
    adapter does that.
    """

    def __init__(self) -> None:
        self._echoes: bool | None = None
        self._frame, self._awaited, self._seen, self._ambiguous = b"", False, False, False

    @property
    def may_have_been_the_reply(self) -> bool:
        return self._seen and self._echoes is None

    def expect(self, frame: bytes) -> None:
        self._frame, self._seen, self._ambiguous = frame, False, frame[1] == 6
        self._awaited = not (self._ambiguous and self._echoes is False)

    def strip(self, buffer: bytes) -> bytes:
        """What follows the echo, once all of that has come."""
        if not self._awaited or (at := buffer.find(self._frame)) < 0:
            return buffer
        if not self._echoes and buffer[at:] == self._frame + b"\0":
            return buffer  # a reply that happens to begin as its request does: the CRC holds
        self._awaited, self._seen = False, True
        if not self._ambiguous:
            self._echoes = True
        return buffer[at + len(self._frame) :]

    def begun_in(self, noise: bytes) -> bytes:
        """The end of what is no reply, as far as it could be the start of the echo."""
        starts = (self._frame[:size] for size in range(len(self._frame) * self._awaited, 0, -1))
        return next(filter(noise.endswith, starts), b"")

    def note_reply(self) -> None:
        self._echoes, self._awaited = self._seen, False


class Line(asyncio.Protocol):
    """`on_stray` is told of each reply that is dropped: its kind, and what was wrong."""

    def __init__(
        self,
        wire: Wire,
        on_stray: Callable[[str, str], None],
        on_close: Callable[[], None] = lambda: None,
    ) -> None:
        self.wire, self._on_stray, self._on_close = wire, on_stray, on_close
        self.numbered = wire.scheme == "modbus-tcp"  # replies name their request
        self.heard_s = monotonic()
        self.late_s = 0.0  # the round trip of the last reply that came after its timeout
        self._framer = (FramerSocket if self.numbered else FramerRTU)(DecodePDU(is_server=False))
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.WriteTransport | None = None
        self._port: serial.Serial | None = None
        self._buffer, self._number = b"", 0
        self._asked = 0, b""
        self._echo = _Echo()
        self._reply: asyncio.Future[bytes | None] | None = None
        self._unanswered: deque[tuple[int, int, float]] = deque(maxlen=LATE_REPLIES)

    @property
    def connected(self) -> bool:
        return bool(self._transport or self._port)

    async def open(self) -> None:
        """Raises OSError."""
        wire = self.wire
        if not wire.serial:
            async with asyncio.timeout(CONNECT_S):
                await self._loop.create_connection(lambda: self, wire.place, wire.port)
            return
        try:
            self._port = serial.Serial(
                wire.place, wire.baud, 8, wire.parity, wire.stopbits, timeout=0, exclusive=True
            )
        except (ValueError, termios.error) as error:
            raise OSError(f"the port refuses these settings: {error}") from None
        self._loop.add_reader(self._port.fileno(), self._read_port, self._port.fileno())

    def close(self) -> None:
        transport, port, self._transport, self._port = self._transport, self._port, None, None
        if transport:
            transport.abort()
        if port:
            self._loop.remove_reader(port.fileno())
            port.close()
        self._settle(None)
        self._on_close()

    async def ask(self, unit: int, request: bytes, timeout_s: float) -> bytes:
        """The registers that were read. Raises NoAnswer, Refused or OSError."""
        self._number = self._number % 0xFFFF + 1 if self.numbered else 0
        frame = self._framer.encode(request, unit, self._number)
        if not self.numbered:
            self._buffer = b""
            self._echo.expect(frame)
        if self._transport:
            self._transport.write(frame)
        elif self._port:
            os.write(self._port.fileno(), frame)
        else:
            raise ConnectionError("the connection was lost")
        self._asked, self._reply, sent_s = (unit, request), self._loop.create_future(), monotonic()
        timer = self._loop.call_later(timeout_s, self._settle, None)
        try:
            reply = await self._reply
        finally:
            timer.cancel()
        if reply is None:
            if not self.connected:
                raise ConnectionError("the connection was lost")
            if self._echo.may_have_been_the_reply:
                return request[2:]
            self._unanswered.append((unit, self._number, sent_s))
            raise NoAnswer
        if reply[0] & 0x80:
            if reply[1] in _NO_DEVICE:
                raise NoAnswer
            cause = _EXCEPTIONS.get(reply[1], f"exception {reply[1]}")
            raise Refused(f"function {request[0]} at {int.from_bytes(request[1:3])}: {cause}")
        return reply[2:]

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport  # type: ignore[assignment]

    def connection_lost(self, exc: Exception | None) -> None:
        self.close()

    def data_received(self, data: bytes) -> None:
        self._buffer = self._echo.strip(self._buffer + data)
        if self._echo.may_have_been_the_reply:
            self.heard_s = monotonic()
        while self._buffer:
            if self.numbered and (any(self._buffer[2:5]) or self._buffer[5:6] in (b"\0", b"\1")):
                self._on_stray("modbus_malformed", "the reply is not Modbus TCP")
                self.close()  # there is no way to find the next frame
                return
            if not self.numbered:
                self._buffer = self._buffer[-LONGEST_FRAME:]
            used, unit, number, reply = self._framer.decode(self._buffer)
            if not used:
                return
            if not reply and not self.numbered:
                self._buffer = self._echo.begun_in(self._buffer)
                return
            self._buffer = self._buffer[used:]
            if reply:
                self._match(unit, number, reply)

    def _match(self, unit: int, number: int, reply: bytes) -> None:
        asked_unit, request = self._asked
        waiting = self._reply is not None and not self._reply.done()
        self.heard_s = monotonic()
        if waiting and (unit, number) == (asked_unit, self._number):
            if _answers(reply, request):
                self._echo.note_reply()
                self._settle(reply)
            else:
                self._on_stray("modbus_malformed", f"unit {unit} answered another request")
            return
        for late in reversed(self._unanswered):
            if late[:2] == (unit, number):
                self.late_s = self.heard_s - late[2]
                self._on_stray("modbus_late", f"unit {unit} answered after {self.late_s:.3f} s")
                return
        self._on_stray(
            "modbus_mismatch",
            f"asked unit {asked_unit} with transaction id {self._number}, "
            f"and unit {unit} answered with transaction id {number}",
        )

    def _settle(self, reply: bytes | None) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_result(reply)

    def _read_port(self, descriptor: int) -> None:
        try:
            data = os.read(descriptor, 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self.data_received(data)
        else:
            self.close()


def _answers(reply: bytes, request: bytes) -> bool:
    if reply[0] == request[0] | 0x80:
        return len(reply) == 2
    if request[0] in (3, 4):
        size = 2 * request[4]
        return len(reply) == size + 2 and reply[0] == request[0] and reply[1] == size
    return reply[:3] == request[:3]
