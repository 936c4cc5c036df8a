"""One connected MQTT client on the event loop.

paho does the protocol. A message at QoS 0 needs no answer, so those are framed here, both ways:
through paho each would cost more than all else that is done with it.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import paho.mqtt.client as paho

from gateway.net.clock import real_s

Handler = Callable[[str, bytes, bool], None]  # topic, payload, retained

BATCH_BYTES = 65536  # for each turn of the event loop, so that nothing else starves
FILTERS_PER_PACKET = 200
PROMPT_MESSAGES = 16
PUBLISH_AT_QOS_0 = 0x30


class Cap(NamedTuple):
    """A payload over `largest_bytes` is never collected: `on_excess` gets its topic and size.

    One that arrives whole in a single read still goes to the handler, which keeps its own limit.
    """

    largest_bytes: int
    on_excess: Callable[[str, int], None]


class FedClient(paho.Client):
    """Reads the packets that it is fed, where paho would read its socket."""

    _fed = b""

    def feed(self, packet: bytearray) -> None:
        self._fed = bytes(packet)
        self.loop_read()

    def send_framed(self, packets: bytearray) -> None:
        """Queue whole packets behind paho's own, as a kind that it does nothing about."""
        self._packet_queue(paho.PINGRESP, bytes(packets), 0, 0)

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._fed:
            raise BlockingIOError
        data, self._fed = self._fed[:bufsize], self._fed[bufsize:]
        return data


class Session:
    """`ended` gets the reason for the end, or a handler's bug."""

    def __init__(
        self,
        client: FedClient,
        on_message: Handler,
        on_suback: Callable[[dict[str, bool]], None],
        cap: Cap,
        gather_s: float,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[str] = self._loop.create_future()
        self.accepted = self.backlog = False
        self.drained_s = real_s()
        self._client, self._on_message, self._gather_s = client, on_message, gather_s
        self._on_suback, self._cap = on_suback, cap
        self._asked: dict[int | None, list[str]] = {}  # filters, by message id
        self._unwanted = 0  # bytes of an oversized message that are still to come
        self._waiting: dict[int, asyncio.Future[bool]] = {}  # by message id; 0 is the CONNACK
        self._buffer, self._out, self._burst = bytearray(), bytearray(), 0
        if client.socket() is None:
            raise ConnectionError("the broker closed the connection")
        self._socket = cast(socket.socket, client.socket())
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._fd: int = self._socket.fileno()
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_publish = lambda _client, _data, mid, _code, _extra: self._settle(mid)
        client.on_socket_close = lambda *_: self._end("the connection was lost")
        self._loop.add_reader(self._fd, self._read)
        self._tick()

    def publish(self, topic: str, payload: bytes | str, retain: bool) -> None:
        """At QoS 0. The first few in a turn of the event loop leave at once, the rest in bulk."""
        name, data = topic.encode(), payload.encode() if isinstance(payload, str) else payload
        out, length = self._out, 2 + len(name) + len(data)
        out.append(PUBLISH_AT_QOS_0 | retain)
        while length > 127:
            out.append(length & 127 | 128)
            length >>= 7
        out += b"".join((length.to_bytes(), len(name).to_bytes(2), name, data))
        self._burst += 1
        if self._burst == 1:
            self._loop.call_soon(self._end_burst)
        if self._burst <= PROMPT_MESSAGES or len(out) > BATCH_BYTES / 8:
            self._flush()

    def deliver(self, topic: str, payload: bytes | str, retain: bool) -> int:
        """At QoS 1. Returns the id to wait for."""
        self._flush()
        mid = self._client.publish(topic, payload, 1, retain).mid
        if self._client.want_write():
            self._write_later()
        return mid

    def subscribe(self, filters: list[str]) -> list[int]:
        """`on_suback` is told whether each is granted. Returns the id to wait for, if any."""
        mid = None
        for at in range(0, len(filters), FILTERS_PER_PACKET):
            some = filters[at : at + FILTERS_PER_PACKET]
            mid = self._client.subscribe([(name, 0) for name in some])[1]
            self._asked[mid] = some
        self._write_later()
        return [mid] if mid else []  # answers come in order

    def unsubscribe(self, filters: list[str]) -> None:
        if filters:
            self._client.unsubscribe(filters)
            self._write_later()

    async def acknowledged(self, mid: int) -> bool:
        if self.ended.done():
            return False
        self._waiting[mid] = self._loop.create_future()
        return await self._waiting[mid]

    def close(self) -> None:
        self._flush()
        if not self.ended.done():
            self._end("closed")
            self._client.disconnect()
        self._socket.close()

    def _end_burst(self) -> None:
        self._burst = 0
        self._flush()

    def _flush(self) -> None:
        if self._out and not self.ended.done():
            self._client.send_framed(self._out)
            if self._client.want_write():
                self._write_later()
        self._out.clear()

    def _read(self) -> None:
        if self.ended.done():
            return
        buffer, size = self._buffer, len(self._buffer)
        closed = None
        try:
            while len(buffer) < size + BATCH_BYTES and not closed:
                buffer += (data := self._socket.recv(BATCH_BYTES))
                closed = None if data else "the connection was lost"
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            pass
        except OSError as error:
            closed = f"the connection was lost: {error}"
        self.backlog = len(buffer) >= size + BATCH_BYTES
        try:
            count = self._take_packets()
        except Exception as error:  # noqa: BLE001 - raised again by the task that awaits `ended`
            self._end(error)
        if closed:
            self._end(closed)
        if self.ended.done():
            return
        if self.backlog:
            self._pause(0)
        else:
            self.drained_s = real_s()
            if self._gather_s and count > 1:
                self._pause(self._gather_s)
        if self._client.want_write():
            self._write_later()

    def _take_packets(self) -> int:
        """Hand on each whole packet in the buffer, and say how many there were."""
        buffer, on_message, at, count = self._buffer, self._on_message, self._unwanted, 0
        size = len(buffer)
        while at + 1 < size:
            length, body = buffer[at + 1] & 127, at + 2
            while buffer[body - 1] > 127:  # the length has seven bits in each of up to four bytes
                if body - at > 4:
                    self._end("the broker does not speak MQTT")
                if body == size or body - at > 4:
                    body = size + 1
                    break
                length |= (buffer[body] & 127) << 7 * (body - at - 1)
                body += 1
            if (end := body + length) > size:
                if length > self._cap.largest_bytes and self._discards(at, body, end):
                    at = end
                break
            if buffer[at] & 0xF6 == PUBLISH_AT_QOS_0 and length >= 2:
                payload = body + 2 + (buffer[body] << 8 | buffer[body + 1])
                topic = buffer[body + 2 : payload].decode(errors="replace")
                on_message(topic, bytes(buffer[payload:end]), buffer[at] & 1 == 1)
            else:
                self._client.feed(buffer[at:end])
            at, count = end, count + 1
        self._unwanted = max(at - size, 0)
        del buffer[:at]
        return count

    def _discards(self, at: int, body: int, end: int) -> bool:
        """Whether a packet that has begun to arrive is oversized. That takes its whole topic."""
        buffer = self._buffer
        if buffer[at] & 0xF6 != PUBLISH_AT_QOS_0:
            if end - body > BATCH_BYTES:  # all that was asked for is QoS 0, and answers are short
                self._end("the broker does not speak MQTT")
            return False
        payload = body + 2 + int.from_bytes(buffer[body : body + 2])
        if payload > len(buffer) or end - payload <= self._cap.largest_bytes:
            return False
        self._cap.on_excess(buffer[body + 2 : payload].decode(errors="replace"), end - payload)
        return True

    def _pause(self, span_s: float) -> None:
        self._loop.remove_reader(self._fd)
        self._loop.call_later(span_s, self._resume)

    def _resume(self) -> None:
        if not self.ended.done():
            self._loop.add_reader(self._fd, self._read)
            self._read()

    def _write_later(self) -> None:
        if not self.ended.done():
            self._loop.add_writer(self._fd, self._write)

    def _write(self) -> None:
        self._client.loop_write()
        if not self.ended.done() and not self._client.want_write():
            self._loop.remove_writer(self._fd)

    def _tick(self) -> None:
        if not self.ended.done():
            self._client.loop_misc()
            self._write_later()
            self._loop.call_later(0.5, self._tick)

    def _connected(self, _client: paho.Client, _data: None, _flags: Any, code: Any, _: Any) -> None:
        self.accepted = not code.is_failure
        if code.is_failure:
            self._end(f"refused: {code}")
        self._settle(0)

    def _subscribed(self, _client: paho.Client, _data: None, mid: int, codes: Any, _: Any) -> None:
        answers = zip(self._asked.pop(mid, []), codes, strict=False)
        self._on_suback({name: not code.is_failure for name, code in answers})
        self._settle(mid)

    def _settle(self, mid: int, result: bool = True) -> None:
        if (waiter := self._waiting.pop(mid, None)) and not waiter.done():
            waiter.set_result(result)

    def _end(self, cause: str | Exception) -> None:
        if self.ended.done():
            return
        self._loop.remove_reader(self._fd)
        self._loop.remove_writer(self._fd)
        if isinstance(cause, str):
            self.ended.set_result(cause)
        else:
            self.ended.set_exception(RuntimeError(f"handling a message failed: {cause!r}"))
            self.ended.exception().__cause__ = cause  # type: ignore[union-attr]
        for mid in list(self._waiting):
            self._settle(mid, False)
