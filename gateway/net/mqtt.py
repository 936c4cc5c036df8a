"""One MQTT 3.1.1 connection that keeps itself up: paho, driven from the asyncio loop."""

import asyncio
import logging
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import cycle
from secrets import token_hex

from paho.mqtt.enums import CallbackAPIVersion

from gateway.config.mqtt import BrokerUrl, MqttConfig
from gateway.net.clock import real_s
from gateway.net.filters import Filters
from gateway.net.rejects import Rejects
from gateway.net.session import Cap, FedClient, Handler, Session

CONNECT_S = 3.0
LARGEST_BYTES = 20_000_000  # the default cap, which holds a large Zigbee bridge's device list

log = logging.getLogger(__name__)


def new_client_id(role: str) -> str:
    """Whoever knew an id could take its link over, and NATS refuses one with a dot."""
    return f"thermogate-{role}-{token_hex(4)}"


def _configured(client_id: str, config: MqttConfig) -> str:
    """A random id gives way to the config's. It keeps its role, or two links would collide."""
    random = re.fullmatch(r"thermogate-([a-z]+)-[0-9a-f]{6,}", client_id)
    return f"{config.client_id}-{random[1]}" if config.client_id and random else client_id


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
        cap: Cap | None = None,
        gather_s: float = 0.0,
    ) -> None:
        self.up = asyncio.Event()  # connected and subscribed
        self.problem = "not connected yet"
        self.received = 0
        self._config, self._filters = config, Filters(filters)
        self._client_id = _configured(client_id, config)
        self._cap = cap or Cap(LARGEST_BYTES, Rejects().oversized)
        self._logged_refusal: str | None = None
        self._on_message, self._on_connect = on_message, on_connect
        self._online_topic, self._gather_s = online_topic, gather_s
        self._session: Session | None = None

    @property
    def behind_s(self) -> float:
        """For how many real seconds messages have been arriving faster than they are read."""
        session = self._session
        return real_s() - session.drained_s if session and session.backlog else 0.0

    @property
    def refusal(self) -> str | None:
        """Names the topics that the broker refuses on a link that is otherwise up."""
        return self._filters.problem if self.up.is_set() else None

    def publish(self, topic: str, payload: bytes | str, *, retain: bool = False) -> bool:
        """At most once. False if it is dropped: the link is down, or the topic would end it."""
        if self._session is None or not self.up.is_set():
            return False
        if " " in topic and not self._filters.takes_spaces:
            return False
        self._session.publish(topic, payload, retain)
        return True

    async def deliver(self, topic: str, payload: bytes | str, *, retain: bool = False) -> bool:
        """At least once. True when the broker has acknowledged it."""
        if (session := self._session) is None or not self.up.is_set():
            return False
        return await session.acknowledged(session.deliver(topic, payload, retain))

    def subscribe(self, filters: Iterable[str]) -> None:
        """Add filters, now and on every later connection."""
        added = self._filters.add(filters)
        if self._session and self._session.accepted:
            self._subscribe(self._session, added)

    def expect(self, topics: Iterable[str]) -> None:
        """Before `subscribe`, name the topics in use that have a space, to be tried out."""
        self._filters.expect(topics)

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
                self._filters.forget_answers()
            if was_up:
                down_s, told, self._logged_refusal = real_s(), set(), None
            if (url, self.problem) not in told:
                told.add((url, self.problem))
                log.warning("%s: %s: %s; trying again", self._client_id, url, self.problem)
            pause_s = 0.25 if real_s() - down_s < 10 else min((real_s() - down_s) / 20, 5.0)
            await asyncio.sleep(pause_s / len(self._config.url))

    async def _connection(self, url: BrokerUrl) -> str:
        """Serve one connection. Returns why it ended."""
        config = self._config
        client = FedClient(CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False)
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
        session = Session(client, self._receive, self._hear_suback, self._cap, self._gather_s)
        self._session = session
        try:
            async with asyncio.timeout(CONNECT_S):
                await session.acknowledged(0)
            if session.accepted:
                for mid in self._subscribe(session, list(self._filters.wanted)):
                    await session.acknowledged(mid)
            if self._filters.all_refused:
                return str(self._filters.problem)
            if not session.ended.done():
                log.info("%s: connected to %s", self._client_id, url)
                self.up.set()
                self._log_refusal()
                if self._online_topic:
                    # At QoS 1 a NATS cluster would hold the link up while it elects a leader.
                    session.publish(self._online_topic, "true", retain=True)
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

    def _subscribe(self, session: Session, filters: list[str]) -> list[int]:
        trials = self._filters.trials()
        mids = session.subscribe(filters + trials)
        session.unsubscribe(trials)
        return mids

    def _hear_suback(self, granted: dict[str, bool]) -> None:
        self._filters.hear(granted)
        self._log_refusal()

    def _log_refusal(self) -> None:
        if (refusal := self.refusal) and refusal != self._logged_refusal:
            log.warning("%s: %s", self._client_id, refusal)
            self._logged_refusal = refusal

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self.received += 1
        self._on_message(topic, payload, retained)
