"""Recognises devices among the messages on a broker, by the topics that profiles name."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from string import Template
from typing import Any

from pydantic_core import from_json

from gateway.devices.profiles.catalog import Catalog
from gateway.devices.profiles.schema import Profile
from gateway.devices.profiles.values import Said
from gateway.devices.transports.mqtt.address import mqtt_variables
from gateway.devices.transports.mqtt.discovery import announced
from gateway.devices.transports.mqtt.map import Message, MqttMap
from gateway.devices.transports.mqtt.payloads import Decoder
from gateway.devices.transports.mqtt.topics import fill

MOST_CANDIDATES = 200_000
LARGEST_BYTES = 65536
LARGEST_LIST_BYTES = 20_000_000
ZIGBEE, ZIGBEE_LIST = "zigbee2mqtt", "/bridge/devices"


@dataclass
class Candidate:
    """What may be a device. `problem` says why it cannot be used."""

    kind: str
    profile: Profile
    name: str
    options: dict[str, str] = field(default_factory=dict)
    said: Said = field(default_factory=dict)
    topics: set[str] = field(default_factory=set)
    listed: bool = False  # a bridge or an announcement vouches for it
    problem: str | None = None
    note: str = ""

    @property
    def address(self) -> str:
        defaults = self.profile.mqtt.options if self.profile.mqtt else {}
        own = [f"{k}={v}" for k, v in sorted(self.options.items()) if v != defaults.get(k)]
        return f"{self.name}?{'&'.join(own)}" if own else self.name

    @property
    def lacks(self) -> str | None:
        """The first thing that its profile needs and that it has not been heard to say."""
        method, said = self.profile.actuate.method, self.said
        needs = {
            "room temperature": "temp_c" in said,
            "relay state": method != "interrupt" or "relay" in said,
            "run state or power": bool(said.keys() & {"running", "power_kw", "relay"}),
            "cooling setpoint": method != "setpoint" or "setpoint_c" in said,
        }
        return None if self.listed else next((k for k, met in needs.items() if not met), None)


class Candidates:
    """Feed it every message. A relay is never taken to be a direct one."""

    def __init__(self, catalog: Catalog, only: str | None = None) -> None:
        self.messages = 0
        names = (
            [only] if only else [n for n in catalog.paths if catalog[n].actuate.method != "relay"]
        )
        self._profiles = {name: catalog[name] for name in names}
        self._seen: dict[tuple[str, str], Candidate] = {}
        self._patterns: list[tuple[re.Pattern[str], str, MqttMap, Message | None]] = []
        for name, profile in self._profiles.items():
            if topics := profile.mqtt:
                known = [(t, message) for message in topics.read.values() for t in message.topic]
                for topic, message in [*known, *((t, None) for t in topics.discovery)]:
                    if "address" in Template(topic).get_identifiers():
                        self._patterns.append((_expression(topic), name, topics, message))

    def see(self, topic: str, payload: bytes, _retained: bool = False) -> None:
        self.messages += 1
        if len(self._seen) >= MOST_CANDIDATES or not topic.isprintable():
            return
        if topic.endswith(ZIGBEE_LIST) and len(payload) < LARGEST_LIST_BYTES:
            with suppress(ValueError, TypeError, AttributeError, KeyError):
                self._see_zigbee_list(topic.removesuffix(ZIGBEE_LIST), from_json(payload))
        elif 0 < len(payload) <= LARGEST_BYTES:
            for pattern, name, topics, message in self._patterns:
                if match := pattern.fullmatch(topic):
                    with suppress(ValueError):
                        self._see_match(name, topics, message, match, payload)

    def found(self) -> tuple[list[Candidate], list[Candidate]]:
        """The usable devices and the others. Of two views of one device, the better is kept."""
        usable, others, claimed = list[Candidate](), list[Candidate](), set[str]()

        def rank(s: Candidate) -> tuple[object, ...]:
            generic = bool(s.profile.mqtt and s.profile.mqtt.discovery)
            return bool(s.problem or s.lacks), generic, -len(s.said), len(s.address), s.address

        for candidate in sorted(self._seen.values(), key=rank):
            if not candidate.topics & claimed:
                claimed |= candidate.topics
                (others if candidate.problem or candidate.lacks else usable).append(candidate)
        return sorted(usable, key=lambda s: (s.kind, _naturally(s.name))), others

    def _candidate(self, kind: str, name: str, options: dict[str, str]) -> Candidate:
        profile = self._profiles[kind]
        defaults = profile.mqtt.options if profile.mqtt else {}
        # Two bridges may each have a device of one name.
        key = kind, f"{options.get('base', '')}/{name}"
        candidate = self._seen.setdefault(key, Candidate(kind, profile, name))
        for option, value in options.items():
            if option not in candidate.options or value == defaults[option]:
                candidate.options[option] = value
        return candidate

    def _see_match(
        self, kind: str, topics: MqttMap, message: Message | None, match: re.Match[str], data: bytes
    ) -> None:
        name = match["address"]
        options = {k: v for k, v in match.groupdict().items() if k in topics.options}
        variables = mqtt_variables(topics, name) | options
        if message is None:
            self._see_announcement(kind, name, options, match[0], data)
        elif (said := Decoder(message, variables)(data)) and "set" not in name.split("/"):
            candidate = self._candidate(kind, name, options)
            candidate.said |= said
            candidate.topics.add(match[0])

    def _see_announcement(
        self, kind: str, name: str, options: dict[str, str], topic: str, payload: bytes
    ) -> None:
        try:
            topics = announced(payload, self._profiles[kind]).mqtt
        except ValueError as error:
            if "/climate/" in topic or b'"climate"' in payload:
                self._candidate(kind, name, options).problem = str(error)
            return
        candidate = self._candidate(kind, name, options)
        candidate.listed, candidate.problem = True, None
        for message in topics.read.values() if topics else ():
            if "temp" in message.values:
                candidate.topics.add(fill(message.topic[0], {}))

    def _see_zigbee_list(self, base: str, devices: list[dict[str, Any]]) -> None:
        """Zigbee thermostats may be quiet for an hour, but their bridge keeps a list."""
        for device in devices if ZIGBEE in self._profiles else ():
            for expose in (device.get("definition") or {}).get("exposes", ()):
                if expose.get("type") != "climate" or device.get("disabled"):
                    continue
                features = {feature.get("property"): feature for feature in expose["features"]}
                candidate = self._candidate(ZIGBEE, str(device["friendly_name"]), {"base": base})
                candidate.listed = True
                candidate.topics.add(f"{base}/{candidate.name}")
                for needed in ("running_state", "occupied_cooling_setpoint"):
                    if needed not in features:
                        candidate.problem = f"it does not expose {needed}"
                step = features.get("occupied_cooling_setpoint", {}).get("value_step", 0)
                if step > 0.5:
                    candidate.note = f"takes steps of {step:g} °C: extend the profile with step_c"


def _expression(topic: str) -> re.Pattern[str]:
    names = Template(topic).get_identifiers()
    text = re.escape(Template(topic).substitute({name: f"\0{name}\0" for name in names}))
    for name in names:
        group = f"(?P<{name}>{'.+' if name == 'address' else '[^/]*?'})"
        text = text.replace(f"\0{name}\0", group, 1).replace(f"\0{name}\0", f"(?P={name})")
    return re.compile(text)


def _naturally(name: str) -> list[str]:
    return [part.zfill(12) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]
