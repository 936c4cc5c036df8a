"""One MQTT 3.1.1 connection that keeps itself up: paho, driven from the asyncio loop."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import cycle
from typing import Any, cast

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from gateway.files.config.mqtt import BrokerUrl, MqttConfig
from gateway.net.clock import real_s

Handler = Callable[[str, bytes, bool], None]  # topic, payload, retained

BATCH = 500  # messages for each turn of the event loop, so that nothing else starves
CONNECT_S = 3.0
FILTERS_PER_PACKET = 200

log = logging.getLogger(__name__)


class Mqtt:
    """Each attempt is a new client with a clean session, so nothing is ever sent late.

    `online_topic` is kept at `true` or `false`, retained. `gather_s` lets messages collect between
    reads, which halves their cost on a busy link.
    """

    def __init__(
        self,
        config: MqttConfig,
        client_id: str,
        on_message: Handler,
        filters: Iterable[str] = (),
        *,
        online_topic: str | None = None,
        on_connect: Callable[[], None] | None = None,
        gather_s: float = 0.0,
    ) -> None:
        self.up = asyncio.Event()  # connected and subscribed
        self.problem = "not connected yet"
        self.received = 0
        self._config, self._client_id, self._filters = config, client_id, list(filters)
        self._on_message, self._on_connect = on_message, on_connect
        self._online_topic, self._gather_s = online_topic, gather_s
        self._session: _Session | None = None

    @property
    def behind_s(self) -> float:
        """For how many real seconds messages have been arriving faster than they are read."""
        session = self._session
        return real_s() - session.drained_s if session and session.backlog else 0.0

    def publish(self, topic: str, payload: bytes | str, *, retain: bool = False) -> bool:
        """At most once. False if the link is down, in which case the message is dropped."""
        if self._session is None or not self.up.is_set():
            return False
        self._session.publish(topic, payload, 0, retain)
        return True

    async def deliver(self, topic: str, payload: bytes | str, *, retain: bool = False) -> bool:
        """At least once. True when the broker has acknowledged it."""
        if (session := self._session) is None or not self.up.is_set():
            return False
        return await session.acknowledged(session.publish(topic, payload, 1, retain))

    def subscribe(self, filters: Iterable[str]) -> None:
        """Add filters, now and on every later connection."""
        known = set(self._filters)
        added = [name for name in dict.fromkeys(filters) if name not in known]
        self._filters += added
        if self._session and self._session.accepted:
            self._session.subscribe(added)

    async def run(self) -> None:
        """Until cancelled."""
        down_s = real_s()
        told: set[tuple[BrokerUrl, str]] = set()
        for url in cycle(map(BrokerUrl.parse, self._config.url)):
            try:
                self.problem = await self._connection(url)
            except (OSError, ValueError) as error:
                self.problem = str(error) or "no answer"
            finally:
                was_up, self._session = self.up.is_set(), None
                self.up.clear()
            if was_up:
                down_s, told = real_s(), set()
            if (url, self.problem) not in told:
                told.add((url, self.problem))
                log.warning("%s: %s: %s; trying again", self._client_id, url, self.problem)
            pause_s = 0.25 if real_s() - down_s < 10 else min((real_s() - down_s) / 20, 5.0)
            await asyncio.sleep(pause_s / len(self._config.url))

    async def _connection(self, url: BrokerUrl) -> str:
        """Serve one connection. Returns why it ended."""
        config = self._config
        client = paho.Client(
            CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False
        )
        client.connect_timeout = CONNECT_S
        if config.username:
            password = config.password
            client.username_pw_set(
                config.username, password.get_secret_value() if password else None
            )
        if url.tls:
            client.tls_set_context(config.tls())
        if self._online_topic:
            client.will_set(self._online_topic, "false", 1, retain=True)
        await asyncio.to_thread(client.connect, url.host, url.port, config.keepalive_real_s)
        session = self._session = _Session(client, self._receive, self._gather_s)
        try:
            async with asyncio.timeout(CONNECT_S):
                await session.acknowledged(0)
            if session.accepted:
                for mid in session.subscribe(self._filters):
                    await session.acknowledged(mid)
            if not session.ended.done():
                log.info("%s: connected to %s", self._client_id, url)
                self.up.set()
                if self._online_topic:
                    # At QoS 1 a NATS cluster would hold the link up while it elects a leader.
                    session.publish(self._online_topic, "true", 0, True)
                if self._on_connect:
                    self._on_connect()
            return await asyncio.shield(session.ended)
        except asyncio.CancelledError:
            if self._online_topic:
                with suppress(TimeoutError):
                    async with asyncio.timeout(1):
                        await self.deliver(self._online_topic, "false", retain=True)
            raise
        finally:
            session.close()

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self.received += 1
        self._on_message(topic, payload, retained)


class _Session:
    """One connected paho client on the event loop. `ended` gets the reason, or a handler's bug."""

    def __init__(self, client: paho.Client, on_message: Handler, gather_s: float) -> None:
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[str] = self._loop.create_future()
        self.accepted = self.backlog = False
        self.drained_s = real_s()
        self._client, self._on_message, self._gather_s = client, on_message, gather_s
        self._waiting: dict[int, asyncio.Future[bool]] = {}  # by message id; 0 is the CONNACK
        self._packets = 0
        if client.socket() is None:
            raise ConnectionError("the broker closed the connection")
        self._socket = cast(socket.socket, client.socket())
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._fd: int = self._socket.fileno()
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_publish = lambda _client, _data, mid, _code, _extra: self._settle(mid)
        client.on_message = self._message
        client.on_socket_close = lambda *_: self._end("the connection was lost")
        self._loop.add_reader(self._fd, self._read)
        self._tick()

    def publish(self, topic: str, payload: bytes | str, qos: int, retain: bool) -> int:
        mid = self._client.publish(topic, payload, qos, retain).mid
        if self._client.want_write():
            self._write_later()
        return mid

    def subscribe(self, filters: list[str]) -> list[int]:
        mids = [
            self._client.subscribe([(name, 0) for name in filters[i : i + FILTERS_PER_PACKET]])[1]
            for i in range(0, len(filters), FILTERS_PER_PACKET)
        ]
        self._write_later()
        return [mid for mid in mids[-1:] if mid]  # answers come in order

    async def acknowledged(self, mid: int) -> bool:
        if self.ended.done():
            return False
        self._waiting[mid] = self._loop.create_future()
        return await self._waiting[mid]

    def close(self) -> None:
        if not self.ended.done():
            self._end("closed")
            self._client.disconnect()
        self._socket.close()

    def _read(self) -> None:
        if self.ended.done():
            return
        first = self._packets
        try:
            for count in range(BATCH):
                self._client.loop_read()
                if self._packets - first <= count:
                    break
        except Exception as error:  # noqa: BLE001 - raised again by the task that awaits `ended`
            self._end(error)
        if self.ended.done():
            return
        self.backlog = self._packets - first >= BATCH
        if not self.backlog:
            self.drained_s = real_s()
        if self.backlog or (isinstance(self._socket, ssl.SSLSocket) and self._socket.pending()):
            self._pause(0)
        elif self._gather_s and self._packets - first > 1:
            self._pause(self._gather_s)
        if self._client.want_write():
            self._write_later()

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

    def _message(self, _client: paho.Client, _data: None, message: paho.MQTTMessage) -> None:
        self._packets += 1
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        self._on_message(topic, bytes(message.payload), message.retain)

    def _connected(self, _client: paho.Client, _data: None, _flags: Any, code: Any, _: Any) -> None:
        self.accepted = not code.is_failure
        if code.is_failure:
            self._end(f"refused: {code}")
        self._settle(0)

    def _subscribed(self, _client: paho.Client, _data: None, mid: int, codes: Any, _: Any) -> None:
        if any(code.is_failure for code in codes):
            self._end("a subscription was refused")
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
