import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.devices.profiles.catalog import Catalog
from gateway.devices.profiles.values import Malformed
from gateway.devices.transports.mqtt.discovery import announced

BASE = Catalog()["homeassistant"]
CONFIG = "homeassistant/climate/a/config"
SHORT = {
    "~": "den",
    "curr_temp_t": "~/now",
    "act_t": "~/state",
    "act_tpl": "{% set v = {None:None,'cool':'cooling','idle':'idle'} %}{{ v[value_json['run']] }}",
    "temp_stat_t": "target/~",
    "temp_cmd_t": "~/set",
    "temp_cmd_tpl": '{"t": {{ value | int }}}',
    "temp_unit": "F",
    "min_temp": "60",
    "max_temp": "86",
    "avty": [{"t": "~/up", "pl_avail": "yes", "pl_not_avail": "no"}],
}


@pytest.mark.parametrize(
    ("topic", "payload"),
    [(CONFIG, SHORT), ("homeassistant/device/a/config", {"cmps": {"x": SHORT | {"p": "climate"}}})],
)
async def test_an_announced_entity_is_read_and_nudged(bench, topic, payload):
    site = bench("homeassistant", setpoint_c=25)
    assert site.devices.exclusions["not_announced"][0]
    site.say(topic, payload, retained=True)
    site.say("den/up", "no")
    assert site.heard() == {"online": 0}
    for name, said in ("den/now", "77.5"), ("den/state", {"run": "idle"}), ("target/den", "77"):
        site.voices.append(lambda name=name, said=said: site.say(name, said))
    await site.switch()
    assert site.sent == [("den/set", '{"t": 76}')]


def test_an_entity_that_cannot_be_understood_is_named_once_and_skipped(bench):
    site = bench("homeassistant")
    for _ in range(3):
        site.say(CONFIG, SHORT | {"act_tpl": "{{ states('sensor.x') }}"})
    assert site.rejects.counts == {"bad_announcement": 1}
    assert "'a': is skipped" in site.devices.problems[0]
    assert site.devices.exclusions["not_announced"][0]


def test_garbage_keeps_an_entity_and_an_empty_announcement_removes_it(bench):
    site = bench("homeassistant")
    for payload, said in (SHORT, {"temp_c": 25}), ("{", {"temp_c": 25}), ("", {}):
        site.say(CONFIG, payload)
        site.say("den/now", "77")
        assert site.heard() == said


@pytest.mark.parametrize("topic", ["thermogate/site/dispatch", "a/#", "thermostat/b/command"])
def test_an_entity_cannot_make_the_gateway_publish_on_the_gateways_own_topics(topic):
    with pytest.raises(ValueError, match=r"not its own|wildcard"):
        announced(json.dumps(SHORT | {"temp_cmd_t": topic}).encode(), BASE)


@given(st.sampled_from([*SHORT, "temp_step", "cmps"]), st.recursive(
    st.none() | st.integers() | st.text(max_size=5) | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("tp"), inner),
    max_leaves=4,
))  # fmt: skip
def test_any_value_in_an_announcement_is_refused_or_gives_a_usable_profile(key, value):
    with suppress(ValueError, Malformed):
        profile = announced(json.dumps(SHORT | {key: value}).encode(), BASE)
        assert {"temp", "running", "setpoint"} <= profile.quantities
