"""Climate entities in Home Assistant's announcements."""

from collections.abc import Iterator
from contextlib import suppress

from paho.mqtt.client import topic_matches_sub

from gateway.commissioning.traffic import Candidate, Traffic
from gateway.devices.profiles.values import Malformed
from gateway.devices.transports.mqtt.climate import climate, cools
from gateway.devices.transports.mqtt.discovery import Config, climates, is_migration
from gateway.devices.transports.mqtt.entity import TRIES, Entity
from gateway.net.filters import is_wildcard

ONLY_HEATS = "it only heats"
_OWN = ("action", "temperature_state", "temperature_high_state", "temperature_low_state")


def entities(first: Candidate, topic: str, traffic: Traffic) -> Iterator[tuple[Candidate, object]]:
    """Each with what tells it from another entity: how its setpoint is written."""
    payload = traffic.payloads[topic][-1]
    try:
        configs = climates(payload) if payload and not is_migration(payload) else {}
    except ValueError as error:
        if "/climate/" in topic or b'"climate"' in payload:
            first.problem = str(error)
            yield first, topic
        return
    for component, config in configs.items():
        options = first.options | ({"component": component} if len(configs) > 1 else {})
        found = Candidate(first.kind, first.profile, first.name, options, listed=True)
        found.topics = {str(config[key]) for stem in _OWN if (key := f"{stem}_topic") in config}
        try:
            found.problem = _listen(found, config, traffic)
        except ValueError as error:
            found.problem = ONLY_HEATS if cools(config) is False else str(error)
        written = [
            f"{key}={v}" for key, v in config.items() if "temperature" in key and "command" in key
        ]
        yield found, (topic, component) if found.problem else frozenset(written)


def _listen(found: Candidate, config: Config, traffic: Traffic) -> str | None:
    """Replays what the entity has said. Returns why it cannot be used."""
    entity = Entity(climate(config, found.profile))
    heard = [
        (reader, payload)
        for pattern, reader in entity.readers.items()
        for topic in _topics(pattern.replace("$$", "$"), traffic)
        for payload in traffic.payloads[topic]
    ]
    # Several times, since the entity waits for repeats before it judges.
    for reader, payload in heard * TRIES:
        with suppress(Malformed):
            found.said |= reader(payload)
    if entity.cools is None:
        return "none of its modes says that it can cool"
    return entity.problem if entity.cools else ONLY_HEATS


def _topics(pattern: str, traffic: Traffic) -> list[str]:
    if is_wildcard(pattern):
        return [topic for topic in traffic.payloads if topic_matches_sub(pattern, topic)]
    return [pattern] if pattern in traffic.payloads else []
