"""Turns Home Assistant's announcement of a climate entity into a profile."""

from typing import Any

from pydantic import ValidationError
from pydantic_core import from_json

from gateway.devices.profiles.schema import Profile
from gateway.devices.profiles.values import WARMEST_C

_WORDS = {
    "act": "action", "avty": "availability", "avail": "available", "cmd": "command",
    "cmps": "components", "curr": "current", "hi": "high", "lo": "low", "p": "platform",
    "pl": "payload", "stat": "state", "t": "topic", "temp": "temperature", "tpl": "template",
    "val": "value",
}  # fmt: skip
_ACTIONS = {
    "yes": ["cooling"],
    "no": ["off", "idle", "heating", "drying", "fan", "preheating", "defrosting"],
}
_MODES = {"yes": ["cool", "auto", "heat_cool"], "no": ["off", "heat", "dry", "fan_only"]}
MOST_AVAILABILITY_TOPICS = 4


def announced(payload: bytes, base: Profile) -> Profile:
    """Raises ValueError, with the reason, if the entity cannot be used."""
    try:
        config = _climate(_expanded(from_json(payload, allow_inf_nan=False)))
        return Profile.model_validate(_profile(config, base))
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"][-2:]))
        raise ValueError(f"{where}: {first['msg'].removeprefix('Value error, ')}") from None
    except (TypeError, AttributeError, OverflowError):
        raise ValueError("a key has a value of the wrong type") from None


def _expanded(config: Any) -> dict[str, Any]:
    """Abbreviations are made word by word, so `temp_hi_cmd_t` needs no entry of its own."""
    if not isinstance(config, dict):
        raise ValueError("the announcement is not a JSON object")
    return {"_".join(_WORDS.get(w, w) for w in key.split("_")): v for key, v in config.items()}


def _climate(config: dict[str, Any]) -> dict[str, Any]:
    """An announcement of a whole device holds its entities, which share its other keys."""
    if "components" not in config:
        return config
    for component in map(_expanded, config["components"].values()):
        if component.get("platform") == "climate":
            return config | component
    raise ValueError("the device has no climate entity")


def _profile(config: dict[str, Any], base: Profile) -> dict[str, Any]:
    unit = {"C": "C", "F": "F"}.get(str(config.get("temperature_unit")), "auto")
    single = "temperature_state_topic" in config and "temperature_command_topic" in config
    target = "temperature" if single else "temperature_high"
    read: dict[str, Any] = {}

    def add(quantity: str, topic: Any, template: Any, **item: Any) -> None:
        if topic:
            topic = _topic(topic, config)
            message = read.setdefault(topic, {"topic": topic, "values": {}})
            message["values"][quantity] = {"template": template or None, **item}

    for quantity, key, item in (
        ("temp", "current_temperature", {"unit": unit}),
        ("running", "action", _ACTIONS),
        ("mode", "mode_state", _MODES),
        ("setpoint", f"{target}_state", {"unit": unit}),
        ("heat_setpoint", "" if single else "temperature_low_state", {"unit": unit}),
    ):
        template = config.get(f"{key}_template", config.get("value_template"))
        add(quantity, config.get(f"{key}_topic"), template, **item)
    entries = [_expanded(entry) for entry in config.get("availability", [])] or [
        config
        | {"topic": config.get("availability_topic")}
        | {"value_template": config.get("availability_template")}
    ]
    for entry in entries[:MOST_AVAILABILITY_TOPICS]:
        yes, no = entry.get("payload_available"), entry.get("payload_not_available")
        words = {"yes": [str("online" if yes is None else yes)]}
        words["no"] = [str("offline" if no is None else no)]
        add("online", entry.get("topic"), entry.get("value_template"), **words)
    for key in ("current_temperature", "action", f"{target}_state", f"{target}_command"):
        if not config.get(f"{key}_topic"):
            raise ValueError(f"it has no {key.replace('_high', '')}_topic")

    command = _topic(config[f"{target}_command_topic"], config)
    if command.startswith(("thermogate/", "thermostat/", "$")):
        raise ValueError(f"its command topic {command!r} is not its own")
    template = config.get(f"{target}_command_template")
    # One topic for everything is a bridge's cache, as with Zigbee2MQTT.
    cached = any({"running", "setpoint"} <= message["values"].keys() for message in read.values())
    write = {"topic": command, "payload": "$value", "template": template or None}
    return base.model_dump(exclude={"mqtt", "setpoint"}) | {
        "setpoint": _grid(config, base, unit, cached),
        "mqtt": {"cached": cached, "read": read, "write": {"setpoint": write}},
    }


def _topic(topic: str, config: dict[str, Any]) -> str:
    if "~" in config and topic.startswith("~"):
        topic = config["~"] + topic[1:]
    elif "~" in config and topic.endswith("~"):
        topic = topic[:-1] + config["~"]
    if len(topic) > 1024 or not topic.isprintable():
        raise ValueError("a topic is too long, or holds a control character")
    return topic.replace("$", "$$")


def _grid(config: dict[str, Any], base: Profile, unit: str, cached: bool) -> dict[str, float]:
    """Limits and steps may come as strings."""
    grid = base.setpoint.model_dump()
    limits = {end: config.get(f"{end}_temperature") for end in ("min", "max")}
    fahrenheit = unit == "F" or (unit == "auto" and float(limits["max"] or 0) > WARMEST_C)
    for end, limit in limits.items():
        if limit is not None:
            limit_c = (float(limit) - 32) / 1.8 if fahrenheit else float(limit)
            grid[f"{end}_c"] = min(max(limit_c, 0), 50)
    if step := config.get("temperature_step"):
        grid["step_f" if fahrenheit else "step_c"] = max(float(step), 0.5 if cached else 0.1)
    return grid
