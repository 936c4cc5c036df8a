"""An MQTT broker for virtual time, which takes and gives messages by plain calls."""

import asyncio
import re
from collections import deque
from collections.abc import Callable, Iterable

from firmware_sim.wire.unit import Presence

Receive = Callable[[str, bytes, bool], None]  # topic, payload, and whether it was retained


class VirtualBroker:
    """It loses nothing and keeps the order. Loss and delay are the devices' own network's."""

    def __init__(self) -> None:
        self.running = True
        self.retained: dict[str, bytes] = {}
        self.tap: Callable[[Client, str, bytes], None] | None = None  # sees all that is published
        self._clients: list[Client] = []
        self._readers: dict[str, list[Client]] = {}  # by topic, found when it is first used
        self._waiting: deque[tuple[Client, str, bytes, bool]] = deque()

    def client(
        self, receive: Receive, on_connect: Callable[[], None], will: Presence | None = None
    ) -> "Client":
        """It connects at the next delivery, and again whenever it can."""
        self._clients.append(client := Client(self, receive, on_connect, will))
        return client

    def device(
        self,
        filters: list[str],
        on_message: Callable[[str, bytes], None],
        on_connect: Callable[[], None],
        will: Presence | None,
    ) -> "Client":
        """A client that subscribes to the same filters at each connect."""

        def connected() -> None:
            client.subscribe(filters)
            on_connect()

        client = self.client(lambda topic, payload, _: on_message(topic, payload), connected, will)
        return client

    def remove(self, client: "Client") -> None:
        client.plug(False)
        self._clients.remove(client)

    def stop(self, forget: bool = False) -> None:
        """A broker with no persistence forgets its retained messages."""
        self.running = False
        for client in self._clients:
            client.drop()
        if forget:
            self.retained.clear()

    def start(self) -> None:
        self.running = True

    def deliver(self) -> None:
        """Hand on what has been published, and what is published in answer to that."""
        for client in self._clients if self.running else ():
            if client.plugged and not client.up.is_set():
                client.up.set()
                client.on_connect()
        while self._waiting:
            client, topic, payload, retained = self._waiting.popleft()
            if client.up.is_set():
                client.receive(topic, payload, retained)

    def route(self, sender: "Client", topic: str, payload: bytes, retain: bool) -> None:
        if self.tap:
            self.tap(sender, topic, payload)
        if retain and payload:
            self.retained[topic] = payload
        elif retain:
            self.retained.pop(topic, None)
        if topic not in self._readers:
            self._readers[topic] = [client for client in self._clients if client.reads(topic)]
        for client in self._readers[topic]:
            self._waiting.append((client, topic, payload, False))

    def note_filters(self, client: "Client", added: Iterable[str] = ()) -> None:
        """The client's filters have changed. It gets what is retained under those it has added."""
        self._readers.clear()
        if added := list(added):
            matches = _matcher(added)
            kept = self.retained.items()
            self._waiting += [(client, topic, data, True) for topic, data in kept if matches(topic)]


class Client:
    """A clean session. What it publishes while it is not connected is lost."""

    def __init__(
        self,
        broker: VirtualBroker,
        receive: Receive,
        on_connect: Callable[[], None],
        will: Presence | None,
    ) -> None:
        self.up = asyncio.Event()
        self.receive, self.on_connect, self.plugged = receive, on_connect, True
        self._broker, self._will = broker, will
        self._filters: set[str] = set()
        self.reads = _matcher(())

    def subscribe(self, filters: Iterable[str]) -> None:
        if self.up.is_set():
            self._filters.update(filters := list(filters))
            self.reads = _matcher(self._filters)
            self._broker.note_filters(self, filters)

    def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> None:
        if self.up.is_set():
            data = payload.encode() if isinstance(payload, str) else payload
            self._broker.route(self, topic, data, retain)

    def plug(self, plugged: bool) -> None:
        """Unplugging drops the connection without a goodbye, so the broker sends the will."""
        self.plugged = plugged
        if not plugged:
            if self._will:
                self.publish(self._will.topic, self._will.offline, retain=True)
            self.drop()

    def drop(self) -> None:
        self.up.clear()
        self._filters, self.reads = set(), _matcher(())
        self._broker.note_filters(self)


def _matcher(filters: Iterable[str]) -> Callable[[str], bool]:
    exact = set(filters)
    wild = [
        re.escape(text).replace(r"\+", "[^/]*").replace(r"/\#", "(/.*)?").replace(r"\#", ".*")
        for text in sorted(exact)
        if "+" in text or "#" in text
    ]
    pattern = re.compile("|".join(wild) or "(?!)")
    return lambda topic: topic in exact or pattern.fullmatch(topic) is not None
