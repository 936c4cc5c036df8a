"""Reads Home Assistant's announcements: JSON with abbreviated keys, for one entity or a device."""

import re
from typing import Any

from pydantic_core import from_json

Config = dict[str, Any]  # one climate entity's keys in full, with `~` filled in

_WORDS = {
    "act": "action", "avty": "availability", "avail": "available", "cmd": "command",
    "cmps": "components", "curr": "current", "e": "encoding", "hi": "high", "lo": "low",
    "p": "platform", "pl": "payload", "pr": "preset", "stat": "state", "t": "topic",
    "temp": "temperature", "tpl": "template", "val": "value",
}  # fmt: skip
_SHARED = re.compile(r"~|availability|payload_(not_)?available|encoding")
_USED = re.compile(
    r"availability|payload_(not_)?available|encoding|action_|mode_state_|modes|preset_mode"
    r"|(current_|min_|max_)?temperature|value_template"
)


def climates(payload: bytes) -> dict[str, Config]:
    """The climate entities of an announcement, by component id. A lone entity has the id "".

    Raises ValueError, with the reason.
    """
    try:
        config = _expanded(from_json(payload, allow_inf_nan=False))
    except ValueError as error:
        raise ValueError(f"the announcement is not a JSON object: {error}") from None
    try:
        if not config.keys() & {"components", "child_devices"}:
            return {"": _used(config)}
        found = {}
        for device in config, *map(_expanded, as_list(config.get("child_devices"))):
            shared = {key: value for key, value in (config | device).items() if _SHARED.match(key)}
            for name, component in device.get("components", {}).items():
                own = _expanded(component)
                # A component that has only its platform is being removed.
                if own.pop("platform", None) == "climate" and own:
                    found[name] = _used(_over(shared, own))
        return found
    except (TypeError, AttributeError):
        raise ValueError("a key has a value of the wrong type") from None


def is_migration(payload: bytes) -> bool:
    """Whether it only says that the entity is about to be announced on another topic."""
    return bool(
        re.fullmatch(rb'\s*\{\s*"migr(ate_discovery|_discvry)"\s*:\s*true\s*\}\s*', payload)
    )


def as_list(value: Any) -> list[Any]:
    """Home Assistant takes one item wherever it takes a list."""
    return value if isinstance(value, list) else [] if value is None else [value]


def _expanded(config: Any) -> Config:
    """Abbreviations are made word by word, so `temp_hi_cmd_t` needs no entry of its own."""
    if not isinstance(config, dict):
        raise ValueError(f"{config!r:.40} has no keys")
    return {"_".join(_WORDS.get(w, w) for w in key.split("_")): v for key, v in config.items()}


def _over(shared: Config, own: Config) -> Config:
    """A component's availability topic replaces the device's list."""
    return shared | ({"availability": None} if "availability_topic" in own else {}) | own


def _used(config: Config) -> Config:
    """Without the keys that the gateway has no use for, which may change without consequence."""

    def whole(keys: Config) -> Config:
        return {
            key: _topic(value, config.get("~")) if key.endswith("topic") else value
            for key, value in keys.items()
            if value is not None
        }

    used = whole({key: value for key, value in config.items() if _USED.match(key)})
    used["availability"] = [whole(_expanded(each)) for each in as_list(used.get("availability"))]
    return used


def _topic(topic: Any, base: Any) -> Any:
    if base is None or not isinstance(topic, str):
        return topic
    if topic.endswith("~"):
        return f"{topic[:-1]}{base}"
    return f"{base}{topic[1:]}" if topic.startswith("~") else topic
