"""MQTT addresses. Each error completes the sentence "address '…' …"."""

import re

from gateway.devices.transports.mqtt.map import MqttMap
from gateway.devices.transports.options import read_options

_OPTIONS = re.compile(r"(.+?)\?(\w+=.*)")


def mqtt_variables(topics: MqttMap, address: str) -> dict[str, str]:
    """What `$name` stands for in a profile's topics and payloads."""
    if "://" in address:
        raise ValueError("is a URL, and this profile takes a name from the device's topics")
    given: dict[str, str] = {}
    if topics.options and (split := _OPTIONS.fullmatch(address)):
        address, given = split[1], read_options(split[2], topics.options)
    if topics.address_pattern:
        if not (match := topics.address_pattern.fullmatch(address)):
            raise ValueError(f"does not look like {topics.address_example}")
        found = {name: value for name, value in match.groupdict().items() if value}
        given = dict.fromkeys(match.groupdict(), "") | topics.options | found | given
    variables = {**topics.options, **given, "address": address}
    for name, default in topics.options.items():
        if default[:1] == "$" and variables[name] == default:  # It follows another option.
            variables[name] = variables.get(default[1:], default)
    return variables
