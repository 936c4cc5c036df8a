"""The link to devices on MQTT: routes their messages, within limits, and publishes to them."""

import heapq
import time
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from itertools import count
from json.encoder import encode_basestring
from string import Template

from paho.mqtt.client import topic_matches_sub

from gateway.config.mqtt import MqttConfig
from gateway.devices.address import mqtt_variables
from gateway.devices.profiles.schema import Message, MqttMap, Publish
from gateway.devices.profiles.templates import compile_template
from gateway.devices.profiles.values import Malformed
from gateway.devices.transports.interface import Context, Write
from gateway.devices.transports.mqtt.payloads import Decoder
from gateway.net.mqtt import Mqtt, new_client_id
from gateway.net.session import Cap

BURST_S = 30.0
GATHER_S, GATHER_REAL_S = 0.15, 0.02  # messages collect for the shorter of these
EXACT_FILTERS = 32  # of one shape; more become a wildcard

Route = tuple[Decoder, int, "Route | None"]  # and the next unit that hears the same topic


class Topics:
    """`on_announcement` hears of the units whose profile says where to find them."""

    name = "mqtt"

    def __init__(self, broker: MqttConfig, context: Context, size: int) -> None:
        self.on_announcement: Callable[[int, bytes], None] = lambda _unit, _payload: None
        self._context = context
        self._now_s, self._hear = context.clock.now_s, context.hear
        self._largest = context.config.max_payload_bytes
        self._spacing_s = 1 / context.config.max_messages_per_s
        self._paid_s = array("d", [-1e18]) * size  # until when each unit has used its allowance
        self._maps: list[MqttMap | None] = [None] * size
        self._addresses = [""] * size
        self._routes: dict[str, Route] = {}
        self._announced: dict[str, int] = {}
        self._decoders: dict[tuple[object, ...], tuple[MqttMap, list[tuple[str, Decoder]]]] = {}
        self._unsubscribed: defaultdict[str, list[str]] = defaultdict(list)
        self._wildcards: list[str] = []
        self._asks: list[tuple[float, int]] = []
        self._ids = count(int(time.time() * 1000) % 2**30)
        self.tap: Callable[[str, bytes, bool], None] | None = None  # sees each routed message
        gather_s = min(GATHER_S / context.clock.speed, GATHER_REAL_S)
        client_id = new_client_id("devices")
        cap = Cap(self._largest, self._too_large)
        self.mqtt = Mqtt(broker, client_id, self.receive, cap=cap, gather_s=gather_s)

    @property
    def problem(self) -> str | None:
        return None if self.mqtt.up.is_set() else self.mqtt.problem

    @property
    def received(self) -> int:
        return self.mqtt.received

    def add(self, unit: int, topics: MqttMap, address: str) -> None:
        """Takes effect on the broker at the next `subscribe`."""
        variables = mqtt_variables(topics, address)
        self._maps[unit], self._addresses[unit] = topics, address
        for pattern in topics.discovery:
            self._announced[topic := fill(pattern, variables)] = unit
            self._unsubscribed[pattern].append(topic)
        for pattern, decoder in self._decoders_of(topics, variables):
            topic = fill(pattern, variables)
            if topic not in self._routes:
                self._unsubscribed[pattern].append(topic)
            self._routes[topic] = decoder, unit, self._routes.get(topic)
        patterns = _patterns(topics)
        if " " in "".join([*patterns, *variables.values()]):
            self.mqtt.expect(fill(pattern, variables) for pattern in patterns)

    def remove(self, unit: int) -> None:
        """Stop hearing a unit, apart from its announcements."""
        if (topics := self._maps[unit]) is None:
            return
        variables = mqtt_variables(topics, self._addresses[unit])
        for pattern, _ in self._decoders_of(topics, variables):
            route = self._routes.pop(topic := fill(pattern, variables), None)
            kept: Route | None = None
            while route:
                kept, route = kept if route[1] == unit else (*route[:2], kept), route[2]
            if kept:
                self._routes[topic] = kept
        self._maps[unit] = None
        self._decoders = {k: v for k, v in self._decoders.items() if v[0] is not topics}

    def messages_on(self, unit: int, topic: str) -> dict[str, Message]:
        """What a unit's profile expects on a topic, by name."""
        if (topics := self._maps[unit]) is None:
            return {}
        variables = mqtt_variables(topics, self._addresses[unit])
        return {
            name: message
            for name, message in topics.read.items()
            if any(fill(pattern, variables) == topic for pattern in message.topic)
        }

    def subscribe(self) -> None:
        filters = [name for some in self._unsubscribed.values() for name in _filters(some)]
        self._unsubscribed.clear()
        # A broker may send a message once for each filter that it matches.
        for name in sorted(filters, key=lambda name: -name.count("+")):
            if any(topic_matches_sub(wild, name) for wild in self._wildcards):
                filters.remove(name)
            elif "+" in name:
                self._wildcards.append(name)
        self.mqtt.subscribe(filters)

    async def run(self) -> None:
        self.subscribe()
        await self.mqtt.run()

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        route = self._routes.get(topic)
        if route is None and topic not in self._announced:
            self._context.rejects.counts["unknown_topic"] += 1  # normal on a shared broker
            return None
        unit, now_s = route[1] if route else self._announced[topic], self._now_s()
        paid_s = self._paid_s[unit]
        if paid_s > now_s + BURST_S:
            return self._context.rejects.note("too_frequent", topic, "the device is flooding")
        self._paid_s[unit] = (paid_s if paid_s > now_s else now_s) + self._spacing_s
        if len(payload) > self._largest:
            return self._too_large(topic, len(payload))
        if self.tap:
            self.tap(topic, payload, retained)
        if route is None:
            self.on_announcement(unit, payload)
        while route:
            decoder, unit, route = route
            try:
                said = decoder(payload)
            except Malformed as error:
                self._context.rejects.note("malformed", topic, str(error))
                continue
            if decoder.blank:
                self._context.rejects.note("blank_value", topic, f"no {decoder.blank}")
            # Whole seconds are too coarse to order or date readings by.
            if (stamp := said.pop("stamp_s", 0)) % 1:
                said["stamp_s"] = stamp * self._context.clock.speed
            if said:
                self._hear(unit, now_s, said, retained)
        return None

    def write(self, unit: int, write: Write) -> None:
        clock, topics = self._context.clock, self._maps[unit]
        if (
            topics
            and write.action in topics.write
            and (ttl_s := write.expires_s - clock.now_s()) > 0
        ):
            extra = {
                "value": f"{write.value:.6g}",
                "expires": f"{clock.unix(ttl_s):.3f}",
                "timer_s": f"{write.value:.0f}",
                "timer_plus_100": f"{write.value + 100:.0f}",
            }
            self._publish(unit, topics, topics.write[write.action], extra, write.copies)

    def ask(self, unit: int, at_s: float) -> None:
        if (topics := self._maps[unit]) and topics.poll:
            heapq.heappush(self._asks, (at_s, unit))

    def send_polls(self, now_s: float) -> None:
        due = set()
        while self._asks and self._asks[0][0] <= now_s:
            due.add(heapq.heappop(self._asks)[1])
        for unit in due:
            if topics := self._maps[unit]:
                self._publish(unit, topics, topics.poll, {}, 1)

    def _too_large(self, topic: str, size: int) -> None:
        if topic in self._routes or topic in self._announced:
            self._context.rejects.note("too_large", topic, f"{size} bytes")
        else:
            self._context.rejects.counts["unknown_topic"] += 1

    def _publish(
        self, unit: int, topics: MqttMap, steps: list[Publish], extra: dict[str, str], copies: int
    ) -> None:
        variables = mqtt_variables(topics, self._addresses[unit])
        quoted = {name: encode_basestring(text)[1:-1] for name, text in variables.items()} | extra
        messages = []
        for step in steps:
            topic = fill(step.topic, variables)
            payload = fill(step.payload, quoted | {"id": str(next(self._ids))})
            if step.template:
                try:
                    payload = compile_template(step.template)(float(extra.get("value", 0)), None)
                except ValueError as error:
                    return self._context.rejects.note("bad_template", topic, str(error))
            messages.append((topic, payload))
        for topic, payload in messages * copies:
            self.mqtt.publish(topic, payload)
        return None

    def _decoders_of(self, topics: MqttMap, variables: dict[str, str]) -> list[tuple[str, Decoder]]:
        """Shared by all units with the same profile and options."""
        key = id(topics), *(variables[name] for name in topics.options)
        if key not in self._decoders:
            decoders = [(m.topic, Decoder(m, variables)) for m in topics.read.values()]
            self._decoders[key] = topics, [(t, decoder) for some, decoder in decoders for t in some]
        return self._decoders[key][1]


def fill(pattern: str, variables: Mapping[str, str]) -> str:
    return _as_format(pattern).format_map(variables)


@lru_cache(maxsize=1024)
def _as_format(pattern: str) -> str:
    """Formatting is ten times as fast as substituting, which shows when a large fleet starts."""
    escaped = pattern.replace("${", "$\0").replace("{", "{{").replace("}", "}}")
    for name in Template(pattern).get_identifiers():
        escaped = escaped.replace(f"$\0{name}}}}}", f"${{{name}}}")
    fields = {name: f"{{{name}}}" for name in Template(pattern).get_identifiers()}
    return Template(escaped).substitute(fields)


def _patterns(topics: MqttMap) -> list[str]:
    """Of every topic in a profile, with those that are read first."""
    patterns = [*topics.discovery]
    for message in topics.read.values():
        patterns += message.topic
    for steps in topics.poll, *topics.write.values():
        patterns += [step.topic for step in steps]
    return patterns


def _filters(topics: Iterable[str]) -> list[str]:
    """Few topics stay as they are. Of many with one shape, the levels that differ become `+`."""
    by_depth: defaultdict[int, list[str]] = defaultdict(list)
    for topic in topics:
        by_depth[topic.count("/")].append(topic)
    filters = []
    for some in by_depth.values():
        if len(some) <= EXACT_FILTERS:
            filters += some
            continue
        levels = some[0].split("/")
        for topic in some:
            levels = [a if a == b else "+" for a, b in zip(levels, topic.split("/"), strict=True)]
        filters.append("/".join(levels))
    return filters
