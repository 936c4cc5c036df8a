import json
import tracemalloc

import pytest

from tests.devices.bench import ROW

STATE = "thermostat/a/state"
IDLE = {"temp_c": 23.2, "compressor": "off", "since_s": 900}


def keep_saying(site, topic, payload):
    site.voices.append(lambda: site.say(topic, payload))


async def test_a_command_names_its_expiry_and_is_never_retained(bench):
    site = bench()  # the bench's `publish` takes no `retain`
    keep_saying(site, STATE, IDLE | {"temp_c": 23.4})
    await site.switch()
    topic, payload = site.sent[0]
    command = json.loads(payload)
    assert (topic, command["compressor"]) == ("thermostat/a/command", "on")
    assert command["expires"] == pytest.approx(site.clock.unix(40), abs=0.01)


async def test_a_retained_reading_does_not_make_a_unit_dispatchable(bench):
    site = bench()
    site.say(STATE, IDLE | {"setpoint_c": 20}, retained=True)
    assert site.heard() == {}
    await site.run(10)
    assert site.state() == "never_heard"


async def test_a_retained_setting_on_a_topic_of_its_own_is_kept(bench):
    site = bench("esphome", "a/climate/t")
    site.say("a/climate/t/target_temperature/state", "23.5", retained=True)
    site.say("a/climate/t/current_temperature/state", "24", retained=True)
    site.say("a/climate/t/action/state", "idle", retained=True)
    assert site.heard() == {"setpoint_c": 23.5}


async def test_an_echo_does_not_refresh_cached_fields(bench):
    site = bench("zigbee2mqtt")
    cache = {"local_temperature": 23.2, "running_state": "idle", "occupied_cooling_setpoint": 23}
    site.say("zigbee2mqtt/a", cache)
    assert site.heard() == {"temp_c": 23.2, "running": 0, "setpoint_c": 23}
    site.say("zigbee2mqtt/a", cache | {"occupied_cooling_setpoint": 24})
    assert site.heard() == {"setpoint_c": 24}


async def test_a_cache_that_a_restarted_bridge_sends_is_not_a_reading(bench):
    site = bench("zigbee2mqtt")
    site.say("zigbee2mqtt/a", {"local_temperature": 23.2, "running_state": "idle"})
    await site.run(100)
    site.say("zigbee2mqtt/bridge/state", {"state": "online"})
    site.say("zigbee2mqtt/a", {"local_temperature": 23.2, "running_state": "idle"})
    assert site.heard() == {}


async def test_a_unit_that_never_tells_its_run_state_is_not_dispatched(bench):
    site = bench("zigbee2mqtt")
    state = {"local_temperature": 23.2, "running_state": None, "occupied_cooling_setpoint": 23}
    keep_saying(site, "zigbee2mqtt/a", state)
    await site.run(400)
    assert site.state() == "no_feedback"
    assert {topic for topic, _ in site.sent} == {"zigbee2mqtt/a/get"}


async def test_a_unit_goes_stale_when_only_its_temperature_stops(bench):
    site = bench("esphome", "a/climate/t")
    site.say("a/climate/t/target_temperature/state", "23")
    site.say("a/climate/t/current_temperature/state", "23.1")
    keep_saying(site, "a/climate/t/action/state", "idle")
    await site.run(100)
    assert site.state() == "locked"
    await site.run(120)
    assert site.state() == "stale"


async def test_a_room_that_cools_while_its_state_says_idle_is_excluded(bench):
    site = bench()
    site.voices.append(lambda: site.say(STATE, IDLE | {"temp_c": 23.2 - site.now_s / 700}))
    await site.run(1100)
    assert site.state() == "cools_while_idle"


async def test_a_flapping_link_holds_a_unit_at_once_and_does_not_restart_its_lockout(bench):
    site = bench()
    site.voices.append(lambda: site.say(STATE, {"temp_c": 23.2, "compressor": "off"}))
    for _ in range(16):
        site.mqtt.up = False
        site.say("thermostat/a/online", "false")
        await site.cycle()
        assert site.state() == "no_link"
        site.mqtt.up = True
        await site.run(18)
    assert site.state() == "available"


@pytest.mark.parametrize("change", [{"setpoint_c": 24}, {"mode": "off"}])
async def test_a_change_by_hand_makes_a_unit_sit_out_even_across_a_restart(bench, change):
    site = bench()
    for said in {}, change, {}:
        site.say(STATE, IDLE | {"setpoint_c": 23, "mode": "cool"} | said)
        await site.run(4)
    assert site.state() == "occupant"
    assert bench(gap_s=1700).devices.exclusions["occupant"][0]
    assert not bench(gap_s=200).devices.exclusions["occupant"][0]


async def test_a_flooding_device_starves_no_other(bench):
    site = bench(rows=[{"id": name, "profile": "native-mqtt"} | ROW for name in "ab"])
    for _ in range(5000):
        site.say(STATE, IDLE)
    site.say("thermostat/b/state", IDLE)
    assert site.devices.freeze().unit.tolist() == [0, 1]
    assert site.rejects.counts["too_frequent"] > 4600
    await site.run(2)
    site.say(STATE, IDLE)
    assert site.heard()


async def test_unknown_topics_take_no_memory(bench):
    site = bench()
    tracemalloc.start()
    for number in range(5000):
        site.say(f"thermostat/stranger-{number}/state", b"{}")
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown < 20_000
    assert site.rejects.counts == {"unknown_topic": 5000}


async def test_a_large_fleet_subscribes_by_wildcard_and_never_twice(bench):
    rows = [{"id": f"n{i}", "profile": "native-mqtt"} for i in range(40)]
    rows += [{"id": f"z{i}", "profile": "zigbee2mqtt"} for i in range(40)]
    site = bench(rows=[*rows, {"id": "up/stairs", "profile": "zigbee2mqtt"}])
    site.mqtt.subscribe()
    assert sorted(site.mqtt.filters) == [
        "thermostat/+/online",
        "thermostat/+/state",
        "zigbee2mqtt/+",
        "zigbee2mqtt/+/availability",
        "zigbee2mqtt/bridge/state",
        "zigbee2mqtt/up/stairs",
        "zigbee2mqtt/up/stairs/availability",
    ]


@pytest.mark.parametrize(
    ("settings", "payload", "meter_kw"),
    [
        ("", "912.5", 912.5),
        ("", {"power_kw": 7}, 7),
        ('path = "em.total"\nunit = "W"\nscale = -1', {"em": {"total": -4200}}, 4.2),
        ("", "unavailable", None),
        ("", {"power_kw": 1e300}, None),
    ],
)
async def test_a_meter_on_mqtt_is_taken_once(bench, settings, payload, meter_kw):
    site = bench(toml=f'[meter]\ntopic = "site/$meter"\n{settings}')
    site.say("site/$meter", "1", retained=True)
    site.say("site/$meter", payload)
    assert site.devices.take_meter() == pytest.approx(meter_kw)
    assert site.devices.take_meter() is None


async def test_polls_are_spread_out_and_reach_every_unit(bench):
    site, most = bench(rows=[{"id": i, "profile": "zigbee2mqtt"} for i in range(300)]), 0
    for _ in range(75):
        before = len(site.sent)
        await site.cycle()
        most = max(most, len(site.sent) - before)
    assert most <= 12
    assert len(set(site.sent)) == 300
