import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_sim.conditions import PAPER, Path
from firmware_sim.dialects import DIALECTS
from firmware_sim.wire.unit import MqttUnit
from tests.firmware_sim.bench import Bench

Z2M, SETPOINT = "zigbee2mqtt/unit-1", "occupied_cooling_setpoint"
ESP, ZWAVE = "unit-1/climate/ac", "zwave/unit-1/nodeID_2"
POLL = "zwave/_CLIENTS/ZWAVE_GATEWAY-zwave-js-ui/api/pollValue/set"
LOST = Path(loss=1)


def rpc(bench, method, **params):
    bench.tell("unit-1/rpc", {"id": 7, "src": "me", "method": method, "params": params})
    return bench.last("me/rpc")


def test_zigbee_echoes_a_request_and_then_rounds_it():
    bench = Bench("zigbee2mqtt")
    bench.tell(f"{Z2M}/set", {SETPOINT: 22.3})
    assert [json.loads(text)[SETPOINT] for text in bench.texts(Z2M)][:2] == [22.3, 22.5]
    assert bench.last(Z2M)["running_state"] == "cool"
    assert bench.plant.log.switches[0].commanded and bench.plant.log.writes[0] == 1
    assert bench.emulator.not_restored() == ["unit-1"]
    bench.tell(f"{Z2M}/set/{SETPOINT}", "23")
    assert bench.running and bench.emulator.not_restored() == []


def test_zigbee_echoes_no_write_that_was_lost():
    bench = Bench("zigbee2mqtt", replace(PAPER, commands=LOST))
    bench.tell(f"{Z2M}/set", {SETPOINT: 22})
    bench.run(30)
    assert {json.loads(text)[SETPOINT] for text in bench.texts(Z2M)} == {23}


@pytest.mark.parametrize(("cached", "shown"), [(True, "idle"), (False, "cool")])
def test_zigbee_repeats_a_stale_running_state_after_a_lost_report(cached, shown):
    bench = Bench("zigbee2mqtt", replace(PAPER, reports=LOST), cached=cached)
    bench.room(23.6)
    bench.plant.reports.path = Path()
    bench.run(11)
    state = bench.last(Z2M)
    assert (state["local_temperature"], state["running_state"]) == (23.6, shown)


def test_zigbee_refuses_a_setpoint_near_the_heating_one():
    bench = Bench("zigbee2mqtt")
    bench.tell(f"{Z2M}/set", {SETPOINT: 18})
    assert bench.unit.setpoint_c == 23


def test_an_occupant_who_switches_off_stops_the_unit_for_good():
    bench = Bench("zigbee2mqtt")
    bench.room(23.6)
    bench.emulator.occupant(0, off=True)
    bench.room(27)
    assert not bench.running and bench.last(Z2M)["system_mode"] == "off"
    assert bench.emulator.not_restored() == []
    bench.tell(f"{Z2M}/set", {"system_mode": "cool"})
    assert bench.running and bench.emulator.not_restored() == ["unit-1"]


def test_esphome_shows_a_setpoint_at_once_but_acts_after_its_timer():
    bench = Bench("esphome")
    bench.tell(f"{ESP}/target_temperature/command", "22.4")
    bench.tell(f"{ESP}/target_temperature/command", "23.6")
    assert bench.texts(f"{ESP}/target_temperature/state")[-1] == "23.6" and bench.running
    bench.run(60)
    assert bench.texts(f"{ESP}/action/state")[-1] == "idle"
    assert all(retained for *_, retained in bench.said)


def test_a_home_assistant_entity_in_fahrenheit_is_what_its_config_says():
    bench = Bench("homeassistant", fahrenheit=True)
    bench.unit.connected()
    config = bench.last("homeassistant/climate/unit-1/ac/config")
    bench.tell(config["temp_cmd_t"].replace("~", config["~"]), "71.4")
    state = bench.last(config["act_t"].replace("~", config["~"]))
    assert (config["temp_unit"], state["target"], state["action"]) == ("F", 71, "cooling")


def test_zwave_keeps_whole_fahrenheit_and_a_mute_state_needs_a_poll():
    bench = Bench("zwave-js-ui", reports_running=False)
    bench.tell(f"{ZWAVE}/67/0/setpoint/2/set", {"value": 71.4})
    bench.run(5)
    assert bench.last(f"{ZWAVE}/67/0/setpoint/2")["value"] == 71
    value = {"commandClass": 66, "endpoint": 0, "property": "state"}
    bench.tell(POLL, {"args": [value | {"nodeId": 3}]})
    assert bench.running and not bench.texts(f"{ZWAVE}/66/0/state")
    bench.tell(POLL, {"args": [value | {"nodeId": 2}]})
    assert bench.last(f"{ZWAVE}/66/0/state")["value"] == 2


def test_a_relay_in_series_cannot_start_a_unit_and_its_timer_gives_the_call_back():
    bench = Bench("tasmota")
    bench.tell("cmnd/unit-1/POWER", "ON")
    assert not bench.running
    bench.room(23.6)
    bench.tell("cmnd/unit-1/Backlog", "PowerOnState 5; PulseTime 400; Power OFF")
    bench.room(23)
    bench.run(290)
    assert not bench.running and bench.emulator.not_restored() == ["unit-1"]
    bench.run(10)
    assert bench.running and bench.texts("stat/unit-1/POWER") == ["ON", "OFF", "ON"]


def test_a_direct_relay_ignores_the_band_and_a_repeat_restarts_its_timer():
    bench = Bench("tasmota-direct")
    bench.room(26)
    assert not bench.running
    bench.tell("cmnd/unit-1/PulseTime", "160")
    for _ in range(2):
        bench.tell("cmnd/unit-1/POWER", "1")
        bench.room(20)
        bench.run(50)
    assert bench.running
    bench.run(10)
    assert [switch.on for switch in bench.plant.log.switches] == [True, False]


def test_tasmota_answers_a_poll_in_fahrenheit_and_counts_no_write():
    bench = Bench("tasmota", fahrenheit=True)
    bench.tell("cmnd/unit-1/STATUS", "10")
    bench.tell("cmnd/unit-1/POWER", "")
    sensors = bench.last("stat/unit-1/STATUS10")["StatusSNS"]
    assert (sensors["DS18B20"]["Temperature"], sensors["TempUnit"]) == (73.4, "F")
    assert bench.last("stat/unit-1/RESULT") == {"POWER": "ON"} and not bench.plant.log.writes[0]


def test_shelly_answers_with_the_state_before_and_flips_back():
    bench = Bench("shelly-direct")
    assert rpc(bench, "Switch.Set", id=0, on=True, toggle_after=30)["result"] == {"was_on": False}
    assert rpc(bench, "Switch.GetStatus", id=0)["result"]["apower"] == 2000
    bench.run(30)
    assert not bench.running and bench.last("unit-1/status/switch:0")["source"] == "timer"
    assert "error" in rpc(bench, "Switch.Set", id=1, on=True)


def test_shellys_probe_needs_a_poll_for_less_than_half_a_degree():
    bench = Bench("shelly")
    bench.run(11)
    bench.room(23.3)
    bench.run(11)
    assert bench.last("unit-1/status/temperature:100")["tC"] == 23
    assert rpc(bench, "Temperature.GetStatus", id=100)["result"]["tC"] == 23.3


@pytest.mark.parametrize(
    ("profile", "function", "room", "setpoint", "scale", "compressor", "on"),
    [
        ("intesis", 4, 5, 4, 10, 53, 3),
        ("siemens-rdf302", 4, 1002, 102, 50, 1005, 100),
        ("temco-tstat8", 3, 121, 348, 10, 209, 0xE3),
    ],
)
def test_a_makers_map_reads_and_takes_a_setpoint(
    profile, function, room, setpoint, scale, compressor, on
):
    bench = Bench(profile)
    assert bench.request(function, room, 1) == [23 * scale]
    bench.request(6, setpoint, 22 * scale)
    assert bench.request(function, compressor, 1) == [on]
    assert bench.request(3, setpoint, 1) == [22 * scale]


def test_temcos_watchdog_ends_an_override_only_when_the_bus_is_silent():
    bench = Bench("temco-tstat8")
    for address, word in (117, 1), (262, 1), (256, 1), (254, 2):
        bench.request(6, address, word)
    for _ in range(2):
        bench.run(50)
        assert bench.request(3, 209, 1) == [0xE3]
    bench.run(70)
    assert not bench.running and bench.emulator.not_restored() == []


WORDS = st.sampled_from(
    [SETPOINT, "system_mode", "compressor", "expires", "value", "args", "method", "params", "src"]
)
JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.sampled_from(["", "nan", "on", "off", "1; power 2", "\0"])
    | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@pytest.mark.parametrize("profile", [p for p, k in DIALECTS.items() if issubclass(k, MqttUnit)])
def test_a_device_still_reports_after_any_payload(profile):
    bench = Bench(profile)

    @settings(max_examples=20)
    @given(JUNK)
    def hear(payload):
        for handler in bench.unit.handlers().values():
            handler(payload if isinstance(payload, str) else json.dumps(payload))
        bench.run(1)

    hear()
    bench.said.clear()
    bench.room(30)
    bench.run(11)
    assert bench.said


def test_zigbee_reads_keys_in_turn_and_a_lost_read_holds_up_the_next_for_the_timeout():
    bench = Bench(
        "zigbee2mqtt", replace(PAPER, commands=LOST, report_s=1e9), reports_setpoint=False
    )
    bench.tell(f"{Z2M}/get", {SETPOINT: "", "system_mode": ""})
    bench.plant.commands.path = Path()
    bench.run(7)
    assert not bench.said
    bench.run(3)
    [state] = map(json.loads, bench.texts(Z2M))
    assert state["system_mode"] == "cool" and SETPOINT not in state
