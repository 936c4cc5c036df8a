import json

import pytest

from firmware_sim.wire.quirks import Quirks
from tests.firmware_sim.bench import Bench
from tests.firmware_sim.test_dialects import ESP, POLL, SETPOINT, Z2M, ZWAVE, rpc

TARGET, RESULT = f"{ESP}/target_temperature", "stat/unit-1/RESULT"
HVAC, HEATING, HOLD = "hvac/unit-1/ac", "occupied_heating_setpoint", "temperature_setpoint_hold"


@pytest.mark.parametrize(
    ("quirks", "held", "shown"),
    [
        ({"grid": 1}, 22, "22.0"),
        ({"grid": 0.5}, 21.5, "21.5"),
        ({"grid": 1, "truncates": True}, 21, "21.0"),
        ({"shown_grid": 1}, 21.6, "22"),
        ({"lowest_c": 22.5}, 22.5, "22.5"),
        ({"lowest_c": 22.5, "refuses": True}, 23, "23.0"),
        ({"unapplied": 1}, 23, "23.0"),
    ],
)
def test_a_device_makes_its_own_of_a_written_setpoint(quirks, held, shown):
    bench = Bench("esphome", **quirks)
    bench.tell(f"{TARGET}/command", "21.6")
    assert (bench.unit.setpoint_c, bench.texts(f"{TARGET}/state")[-1]) == (held, shown)


def test_a_refused_setpoint_gets_an_exception_on_modbus_and_no_echo_on_zigbee():
    assert Bench("intesis", lowest_c=22.5, refuses=True).request(6, 4, 220) == 3
    bench = Bench("zigbee2mqtt", lowest_c=22.5, refuses=True)
    bench.tell(f"{Z2M}/set", {SETPOINT: 22})
    assert 22 not in [json.loads(text)[SETPOINT] for text in bench.texts(Z2M)]


@pytest.mark.parametrize(
    ("profile", "forgets", "register", "causes"),
    [("intesis", False, 4, 1), ("intesis", True, 4, 2), ("temco-tstat8", False, 348, 2)],
)
def test_a_restore_undoes_the_switch_of_a_thermostat_that_forgets(
    profile, forgets, register, causes
):
    bench = Bench(profile, forgets=forgets)
    bench.room(22.8)
    bench.request(6, register, 220)
    bench.request(6, register, 230)
    assert bench.causes == ["write"] * causes


def test_zwave_echoes_a_write_that_was_not_applied_and_reads_it_back_later():
    bench, topic = Bench("zwave-js-ui", unapplied=1), f"{ZWAVE}/67/0/setpoint/2"
    bench.tell(f"{topic}/set", {"value": 71})
    assert bench.last(topic)["value"] == 71
    bench.run(4)
    assert bench.last(topic)["value"] == 73


def test_some_writes_land_late_but_within_the_limit():
    bench = Bench("esphome", late_s=36)
    for _ in range(60):
        bench.tell(f"{TARGET}/command", "23")
    bench.run(40)
    delays_s = sorted(act.time_s - act.sent_s for act in bench.plant.log.acts)
    assert len(delays_s) == 60 and delays_s[30] == 0 and 25 < delays_s[-1] <= 36


@pytest.mark.parametrize(
    ("profile", "high", "low", "values"),
    [
        ("zigbee2mqtt", f"{Z2M}/set/{SETPOINT}", f"{Z2M}/set/{HEATING}", (22, 23, 20)),
        ("esphome", f"{TARGET}_high/command", f"{TARGET}_low/command", (22, 23, 20)),
        ("homeassistant", f"{HVAC}/target/set", f"{HVAC}/low/set", (22, 23, 20)),
        (
            "zwave-js-ui",
            f"{ZWAVE}/67/0/setpoint/2/set",
            f"{ZWAVE}/67/0/setpoint/1/set",
            (71, 73, 68),
        ),
    ],
)
def test_a_pushed_heating_setpoint_stays_until_it_is_written_back(profile, high, low, values):
    bench, (nudged, restored, heating) = Bench(profile, pair_gap_c=3), values
    bench.tell(high, nudged)
    bench.tell(high, restored)
    assert bench.unit.left_changed() == ["heating setpoint"]
    bench.tell(low, heating)
    assert bench.emulator.not_restored() == []


HOLDS = [
    ("homeassistant", f"{HVAC}/target/set", f"{HVAC}/preset/set", "schedule"),
    ("zigbee2mqtt", f"{Z2M}/set/{SETPOINT}", f"{Z2M}/set", {HOLD: False}),
]


@pytest.mark.parametrize(("profile", "target", "topic", "resume"), HOLDS)
def test_a_write_holds_the_schedule_until_it_is_resumed(profile, target, topic, resume):
    bench = Bench(profile, schedule_s=100)
    bench.tell(target, 23)
    assert bench.unit.left_changed() == ["hold"]
    bench.run(98)
    assert (bench.unit.setpoint_c, bench.unit.wanted_c) == (23, 25)
    bench.tell(topic, resume)
    assert bench.unit.setpoint_c == 25 and bench.emulator.not_restored() == []


@pytest.mark.parametrize(("profile", "target", "topic", "resume"), HOLDS)
def test_resuming_a_schedule_that_the_occupant_held_is_a_change(profile, target, topic, resume):
    bench = Bench(profile, schedule_s=100, own_hold=True)
    bench.tell(target, 23)
    bench.run(98)
    assert bench.emulator.not_restored() == []
    bench.tell(topic, resume)
    assert bench.unit.left_changed() == ["setpoint", "hold"]


def test_a_mode_that_is_not_reported_shows_when_it_is_polled():
    zigbee, zwave = (Bench(name, reports_mode=False) for name in ("zigbee2mqtt", "zwave-js-ui"))
    for bench in zigbee, zwave:
        bench.emulator.occupant(0, off=True)
        bench.run(11)
    assert "system_mode" not in zigbee.last(Z2M) and not zwave.texts(f"{ZWAVE}/64/0/mode")
    zigbee.tell(f"{Z2M}/get", {"system_mode": ""})
    zwave.tell(POLL, {"args": [{"nodeId": 2, "commandClass": 64, "property": "mode"}]})
    assert zigbee.last(Z2M)["system_mode"] == "off"
    assert zwave.last(f"{ZWAVE}/64/0/mode")["value"] == 0


@pytest.mark.parametrize(
    ("profile", "mode", "auto", "doing", "words"),
    [("intesis", 1, 0, 37, [4, 1]), ("siemens-rdf302", 100, 1, 106, [0, 1])],
)
def test_only_one_register_shows_that_a_unit_is_heating(profile, mode, auto, doing, words):
    benches = Bench(profile), Bench(profile, heating=True)
    assert [bench.request(3, doing, 1)[0] for bench in benches] == words
    assert benches[1].request(3, mode, 1) == [auto]


def test_setting_pulsetime_starts_a_timer_that_opens_a_closed_relay():
    bench = Bench("tasmota")
    bench.room(23.6)
    bench.tell("cmnd/unit-1/PulseTime", "130")
    assert bench.last(RESULT) == {"PulseTime1": {"Set": 130, "Remaining": 130}}
    bench.tell("cmnd/unit-1/PulseTime", "")
    assert bench.last(RESULT)["PulseTime"]["Remaining"][:2] == [128, 0]
    bench.run(30)
    assert bench.causes == ["thermostat", "timer"]
    assert bench.unit.left_changed() == ["relay", "PulseTime"]


def test_pulsetime_0_cancels_the_timer_and_leaves_the_relay_open():
    bench = Bench("tasmota")
    bench.tell("cmnd/unit-1/Backlog", "PowerOnState 5; PulseTime1 130; Power OFF; PulseTime1 0")
    bench.run(40)
    assert bench.unit.left_changed() == ["relay", "PowerOnState"]


def test_a_pulsetime_that_was_left_set_undoes_a_press_of_the_button():
    bench = Bench("tasmota")
    bench.room(23.6)
    bench.tell("cmnd/unit-1/Backlog", "PowerOnState 5; PulseTime 130")
    bench.emulator.occupant(0, button=True)
    bench.run(31)
    assert bench.causes == ["thermostat", "occupant", "timer"]
    assert [switch.commanded for switch in bench.plant.log.switches] == [False, False, True]
    assert "relay" in bench.unit.left_changed()


def test_a_second_relay_has_its_own_name_and_leaves_the_compressor_alone():
    bench = Bench("tasmota", second_relay=True)
    bench.room(23.6)
    bench.tell("cmnd/unit-1/POWER2", "OFF")
    bench.tell("cmnd/unit-1/POWER", "")
    assert bench.running and bench.last(RESULT) == {"POWER1": "ON"}
    assert bench.unit.left_changed() == ["other relay"]


def test_shelly_shows_its_timer_until_the_button_ends_it():
    bench = Bench("shelly")
    rpc(bench, "Switch.Set", id=0, on=False, toggle_after=30)
    status = rpc(bench, "Switch.GetStatus", id=0)["result"]
    assert (status["timer_duration"], status["source"]) == (30, "MQTT")
    assert status["timer_started_at"] == bench.emulator.world.unix(0)
    bench.emulator.occupant(0, button=True)
    bench.run(40)
    status = rpc(bench, "Switch.GetStatus", id=0)["result"]
    assert (status["output"], status["source"]) == (True, "button")
    assert "timer_duration" not in status


def test_the_log_names_who_moved_the_band_that_a_room_then_reached():
    bench = Bench("shelly", schedule_s=1000)
    bench.room(23.6)
    bench.run(1000)
    bench.emulator.occupant(0, setpoint_c=23.5)
    bench.run(5)
    bench.room(24.1)
    bench.room(22.9)
    assert bench.causes == ["thermostat", "schedule", "occupant", "thermostat"]


def test_a_quirk_out_of_range_is_named():
    with pytest.raises(ValueError, match="late_s is from 0 to 86400"):
        Quirks(late_s=-1)
