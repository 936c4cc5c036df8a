"""Whatever form Home Assistant would take a thermostat in, its row from `discover` works."""

import json
import random

import pytest

from tests.commissioning.finding import discover
from tests.devices.bench import Bench

SHORT = {
    "current_temperature": "curr_temp", "temperature_high": "temp_hi", "temperature_low": "temp_lo",
    "temperature_unit": "temp_unit", "temperature_": "temp_", "action": "act", "_state": "_stat",
    "_command": "_cmd", "topic": "t", "template": "tpl", "availability": "avty", "value": "val",
    "payload_available": "pl_avail", "components": "cmps", "platform": "p",
}  # fmt: skip
# Each is a template over the JSON key KEY, and what the device puts under that key.
NUMBERS = [
    ("{{ value_json.KEY }}", float),
    ("{{ value_json['KEY'] | float(0) | round(1) }}", str),
    ("{{ float(value_json.KEY) / 10 }}", lambda x: round(x * 10)),
    ("{{ value_json.KEY if value_json.KEY is defined and is_number(value_json.KEY) }}", float),
    (
        "{{ value_json.KEY.split(' ')[0] | replace(',', '.') }}",
        lambda x: f"{x} deg".replace(".", ","),
    ),
    ("{{ value_json.KEY | map(attribute='v') | first }}", lambda x: [{"v": x}]),
]
WORDS = [
    ("{{ value_json.KEY if value_json.KEY | length else 'off' }}", str),
    ("{{ value_json.KEY | lower }}", str.upper),
    ("{% set m = {0: 'idle', 2: 'cool', 3: 'auto'} %}{{ m[value_json.KEY] | default('off') }}",
     {"idle": 0, "cool": 2, "auto": 3}.get),
    ("{{ iif(value_json.KEY[0] == '-', value_json.KEY[1:], 'off') }}", "-{}".format),
]  # fmt: skip
# Each is a command's template, and how the device reads its payload.
COMMANDS = [
    (None, float),
    ("{{ value | int }}", int),
    ("{{ value | round(0) }}", int),
    ("{{ (value * 10) | int }}", lambda text: int(text) / 10),
    ("{{ {'set': value} | tojson }}", lambda text: json.loads(text)["set"]),
    ('{"set": {{ value }}}', lambda text: json.loads(text)["set"]),
    ("{{ 'S=' ~ '%.1f' | format(value) }}", lambda text: float(text.removeprefix("S="))),
]


def abbreviated(node):
    if not isinstance(node, dict):
        return [abbreviated(item) for item in node] if isinstance(node, list) else node
    short = {}
    for key, value in node.items():
        for full, abbreviation in SHORT.items():
            key = key.replace(full, abbreviation)
        short[key] = abbreviated(value)
    return short


class Thermostat:
    """It is idle, a little above its setpoint. `draw` chooses all else about it."""

    def __init__(self, draw):
        pick = self.pick = draw.choice
        self.fahrenheit, self.layout = pick([False, True]), pick(["bare", "json", "one topic"])
        self.root, self.config = pick(["den", "my home/a$b", "thermostat/den/ac"]), {}
        room, target, low = (75.6, 75, 65) if self.fahrenheit else (24.3, 24, 18)
        self.room_c = (room - 32) / 1.8 if self.fahrenheit else room
        uses = pick(["single", "pair", "single beside pair", "pair beside single"])
        self.key = "temperature" if uses.startswith("single") else "temperature_high"
        self.state = {"current_temperature": room, "action": "idle"}
        self.state["mode_state"] = "auto" if uses == "pair beside single" else "cool"
        if "single" in uses:
            self.state["temperature_state"] = pick([None, target - 2])
        if "pair" in uses:
            self.state["temperature_high_state"] = pick([None, target + 2])
            self.state["temperature_low_state"] = low
        self.state[f"{self.key}_state"] = self.target = target
        self.forms, self.writes = {}, []
        template, self.parse = pick(COMMANDS)
        for key in self.state:
            self._offer(key, template)
        self.config |= pick([{}, {"temperature_unit": "F" if self.fahrenheit else "C"}])
        limits = [(5, 40), ("7", "35")] + [(50, 90)] * self.fahrenheit
        self.config |= pick([{}, dict(zip(("min_temp", "max_temp"), pick(limits), strict=True))])
        self.config |= pick([{}, {"temp_step": 0.5}, {"temp_step": "1"}])
        self.config |= pick([{}, {"modes": ["off", "cool", "auto"]}])
        up = {"topic": "~/up", "payload_available": "1", "value_template": "{{ value_json.up }}"}
        lone = {"availability_topic": "~/up", "availability_template": "{{ value_json.up }}"}
        self.availability = pick(
            [{}, {"availability": up}, lone | {"payload_available": 1}]
            + [
                {"availability": [{"topic": "hub"}, up], "availability_mode": m}
                for m in ("all", "any")
            ]
        )

    def _offer(self, key, command):
        leaf = "state" if self.layout == "one topic" else key
        wild = key == "current_temperature" and self.layout != "one topic"
        self.config[f"{key}_topic"] = self.pick([f"~/v/{leaf}", *[f"~/+/{leaf}"] * wild])
        if self.layout != "bare":
            words = isinstance(self.state[key], str)
            template, self.forms[key] = self.pick(WORDS if words else NUMBERS)
            template = f"{{% if value_json.KEY is none %}}None{{% else %}}{template}{{% endif %}}"
            name = "value" if key == "action" else key  # what has no template takes this one
            self.config[f"{name}_template"] = template.replace("KEY", key)
        if key.startswith("temperature"):
            stem = key.removesuffix("_state")
            self.config[f"{stem}_command_topic"] = f"~/set/{stem}"
            self.config |= {f"{stem}_command_template": command} if command else {}

    def announcement(self):
        config, shared = self.config | {"~": self.root}, self.availability
        kind = self.pick(["climate", "climate", "device", "device with a heater"])
        if kind != "climate":
            heater = {"platform": "climate", "modes": ["heat"]}
            others = {"floor": heater} if "heater" in kind else {"lamp": {"platform": "light"}}
            config = {"components": others | {"ac": config | {"platform": "climate"}}}
        prefix, address = self.pick(["homeassistant", "home/ha"]), self.pick(["ac", "n-1/ac"])
        payload = self.pick([dict, abbreviated])(config | shared)
        return f"{prefix}/{kind.split()[0]}/{address}/config", payload

    def messages(self):
        yield from [("hub", "online"), (f"{self.root}/up", {"up": 1})]
        if self.layout == "bare":
            yield from ((f"{self.root}/v/{key}", str(v)) for key, v in self.state.items())
            return
        said = {key: None if v is None else self.forms[key](v) for key, v in self.state.items()}
        if self.layout == "one topic":
            yield f"{self.root}/v/state", said
        else:
            yield from ((f"{self.root}/v/{key}", {key: v}) for key, v in said.items())

    def take(self, topic, payload):
        assert topic == f"{self.root}/set/{self.key}"
        self.writes.append(self.parse(payload))
        self.state[f"{self.key}_state"] = self.writes[-1]


@pytest.mark.parametrize("seed", range(40))
async def test_a_discovered_entity_is_read_nudged_and_put_back(seed, tmp_path):
    device = Thermostat(random.Random(seed))
    announcement = device.announcement()
    [row], _ = discover([announcement, *device.messages()])
    site = Bench(tmp_path, [row | {"min_on_s": 20, "min_off_s": 20}])
    try:
        site.say(*announcement, retained=True)
        site.publish = device.take
        site.voices.append(lambda: [site.say(*message) for message in device.messages()])
        await site.switch(within_s=200)
        await site.run(4)
        assert site.controller.unit_table()["temp_c"][0] == pytest.approx(device.room_c, abs=0.15)
        assert device.target - 4 <= device.writes[0] < device.target
        await site.shut_down()
        assert device.writes[-1] == device.target
        assert site.devices.problems == []
    finally:
        site.crash()
