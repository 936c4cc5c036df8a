"""A device's MQTT 3.1.1 client: QoS 0, and one write for all that a step publishes.

It shares no library with the gateway's client, and a message costs it about a microsecond.
"""

import asyncio
import logging
import secrets
import ssl
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import cycle

from firmware_sim.wire.unit import Presence

KEEPALIVE_S = 30
RETRY_S = 0.25
LARGEST_BACKLOG_BYTES = 32_000_000
_CONNACK, _PUBLISH, _SUBACK = 2, 3, 9
_REFUSALS = {4: "bad user name or password", 5: "not authorised"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Broker:
    """Where a broker is, and how to log in."""

    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None


class Connection:
    """Keeps itself up, trying each broker in turn. What is published while it is down is lost."""

    def __init__(
        self,
        brokers: list[Broker],
        filters: list[str],
        on_message: Callable[[str, bytes], None],
        on_connect: Callable[[], None],
        will: Presence | None = None,
    ) -> None:
        self.up = asyncio.Event()
        self.problem = ""
        self.published = 0
        self._brokers, self._filters, self._will = brokers, filters, will
        self._on_message, self._on_connect = on_message, on_connect
        self._client_id = f"emulator-{secrets.token_hex(6)}"
        self._writer: asyncio.StreamWriter | None = None
        self._outbox: list[bytes] = []
        self._plugged = asyncio.Event()
        self._plugged.set()

    def publish(self, topic: str, payload: str, retain: bool) -> None:
        if self.up.is_set():
            self.published += 1
            self._send(_packet(0x30 | retain, _text(topic) + payload.encode()))

    def plug(self, plugged: bool) -> None:
        """Unplugging drops the connection without a goodbye, so the broker sends the will."""
        (self._plugged.set if plugged else self._plugged.clear)()
        if self._writer and not plugged:
            self._writer.transport.abort()

    async def run(self) -> None:
        """Until cancelled."""
        for broker in cycle(self._brokers):
            await self._plugged.wait()
            try:
                await self._serve(broker)
            except (OSError, EOFError, ValueError) as error:
                cause = "the connection was lost" if self.up.is_set() else str(error) or "no answer"
                if (self.up.is_set() or not self.problem) and self._plugged.is_set():
                    log.warning("broker %s:%d: %s; trying again", broker.host, broker.port, cause)
                self.problem = f"{broker.host}:{broker.port}: {cause}"
            finally:
                self.up.clear()
                self._flush()
                if self._writer:
                    self._writer.close()
                self._writer = None
            await asyncio.sleep(RETRY_S / len(self._brokers))

    async def _serve(self, broker: Broker) -> None:
        async with asyncio.timeout(5):
            reader, self._writer = await asyncio.open_connection(
                broker.host, broker.port, ssl=broker.tls
            )
            self._send(self._hello(broker))
            kind, body = await _read(reader)
            if kind >> 4 != _CONNACK or len(body) != 2:
                raise ConnectionError("this is not an MQTT broker")
            if body[1]:
                raise ConnectionError(f"refused: {_REFUSALS.get(body[1], body[1])}")
        self._send(_packet(0x82, b"\0\1" + b"".join(_text(f) + b"\0" for f in self._filters)))
        pinger = asyncio.create_task(self._ping())
        try:
            async with asyncio.timeout(None) as silence:
                while True:
                    silence.reschedule(asyncio.get_running_loop().time() + KEEPALIVE_S)
                    self._receive(*await _read(reader))
        finally:
            pinger.cancel()

    def _receive(self, kind: int, body: bytes) -> None:
        if kind >> 4 == _PUBLISH:
            end = 2 + int.from_bytes(body[:2])
            self._on_message(body[2:end].decode(errors="replace"), body[end:])
        elif kind >> 4 == _SUBACK:
            if 0x80 in body[2:]:
                raise ConnectionError("a subscription was refused")
            self.up.set()
            self._on_connect()

    def _hello(self, broker: Broker) -> bytes:
        flags, fields = 0x02, [self._client_id]
        if self._will:
            flags |= 0x2C  # retained, QoS 1
            fields += [self._will.topic, self._will.offline]
        for flag, value in ((0x80, broker.username), (0x40, broker.password)):
            if value is not None:
                flags |= flag
                fields.append(value)
        head = _text("MQTT") + struct.pack(">BBH", 4, flags, KEEPALIVE_S)
        return _packet(0x10, head + b"".join(map(_text, fields)))

    async def _ping(self) -> None:
        while True:
            await asyncio.sleep(KEEPALIVE_S / 3)
            self._send(b"\xc0\0")

    def _send(self, packet: bytes) -> None:
        if not self._outbox:
            asyncio.get_running_loop().call_soon(self._flush)
        self._outbox.append(packet)

    def _flush(self) -> None:
        outbox, self._outbox, writer = self._outbox, [], self._writer
        if outbox and writer and not writer.is_closing():
            writer.write(b"".join(outbox))
            if writer.transport.get_write_buffer_size() > LARGEST_BACKLOG_BYTES:
                writer.transport.abort()


def _text(text: str) -> bytes:
    data = text.encode()
    return len(data).to_bytes(2) + data


def _packet(kind: int, body: bytes) -> bytes:
    head, left = bytearray([kind]), len(body)
    while left > 127:
        head.append(left & 127 | 128)
        left >>= 7
    head.append(left)
    return bytes(head) + body


async def _read(reader: asyncio.StreamReader) -> tuple[int, bytes]:
    kind, byte = await reader.readexactly(2)
    size, shift = byte & 127, 7
    while byte & 128:
        (byte,) = await reader.readexactly(1)
        size, shift = size | (byte & 127) << shift, shift + 7
    return kind, await reader.readexactly(size)
