"""From a profile's patterns to topics, and from topics to the filters that are subscribed to."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from string import Template

from gateway.devices.transports.mqtt.map import MqttMap

EXACT_FILTERS = 32  # of one shape; more become a wildcard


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


def patterns_of(topics: MqttMap) -> list[str]:
    """Of every topic in a profile, with those that are read first."""
    patterns = [*topics.discovery]
    for message in topics.read.values():
        patterns += message.topic
    return patterns + [step.topic for step in topics.publishes]


def filters_for(topics: Iterable[str]) -> list[str]:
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
