"""The emulator's `zigbee2mqtt` dialect says what the real Zigbee2MQTT says."""

import json
import time
from dataclasses import replace
from functools import partial

import pytest

from firmware_sim.conditions import PAPER, Path
from gateway.testbed.rig.parts import wait_for
from tests.firmware_sim.bench import Bench
from tests.peers.homes import client
from tests.peers.site import homes_on_a_broker
from tests.peers.zigbee2mqtt.homes import ZigbeeHomes

COOL, HEAT, MODE = "occupied_cooling_setpoint", "occupied_heating_setpoint", "system_mode"
QUIRKS = {"konoz_1": {}, "pearl_1": {"grid": 1, "reports_setpoint": False}}


class Twins:
    """A thermostat behind the real bridge and an emulated one. Time stands still in both rooms."""

    def __init__(self, homes, mqtt, room):
        self.homes, self.unit, self.topic = homes, homes.rooms.index(room), f"zigbee2mqtt/{room}"
        quiet = replace(PAPER, report_s=1e9)
        self.bench = Bench("zigbee2mqtt", quiet, reports_running=False, online=True, **QUIRKS[room])
        self._mqtt, self._heard = mqtt, []
        mqtt.on_message = lambda _client, _data, message: self._heard.append(message)
        mqtt.subscribe([("zigbee2mqtt/#", 0), ("homeassistant/climate/#", 0)])
        homes.choose(self.unit, cool_c=23)
        self._report()
        # The bridge handles frames in order, so a neighbour's answer follows every first report.
        mqtt.publish(f"zigbee2mqtt/pearl_2/get/{HEAT}")
        wait_for(
            lambda: any(HEAT in state for state in self.heard("zigbee2mqtt/pearl_2")), "a read"
        )
        self._before = len(self.heard(self.topic))

    def heard(self, topic):
        return [json.loads(message.payload) for message in self._heard if message.topic == topic]

    def tell(self, leaf, payload):
        """Returns the settings in each message so far, once both have said the same."""
        payload = payload if isinstance(payload, str) else json.dumps(payload)
        topic = f"zigbee2mqtt/{self.bench.unit.address}"
        self.bench.tell(f"{topic}/{leaf}", payload)
        self.bench.run(60)
        emulated = settings_in(map(json.loads, self.bench.texts(topic)))
        writes = self.bench.plant.log.writes[0]

        def caught_up():
            self._report()
            enough = len(self.heard(self.topic)) >= self._before + len(emulated)
            return enough and self.homes.writes[self.unit] >= writes

        self._mqtt.publish(f"{self.topic}/{leaf}", payload)
        wait_for(caught_up, f"as much as the emulator did: {writes} writes and {emulated}", 20)
        time.sleep(0.1)  # Anything more that the bridge has to say comes meanwhile.
        assert emulated == settings_in(self.heard(self.topic)[self._before :])
        assert self.bench.unit.setpoint_c == self.homes.settings(self.unit).cool_c
        assert writes == self.homes.writes[self.unit]
        return emulated

    def _report(self):
        with self.homes.now():
            self.homes.send_reports()


def settings_in(states):
    return [(state.get(COOL), state.get(HEAT), state.get(MODE)) for state in states]


@pytest.fixture
def twins(peers, tmp_path):
    with homes_on_a_broker(partial(ZigbeeHomes, each=2), peers, tmp_path) as (homes, broker):
        mqtt = client()
        mqtt.connect("127.0.0.1", broker.port)
        mqtt.loop_start()
        yield partial(Twins, homes, mqtt)
        mqtt.disconnect()
        mqtt.loop_stop()


def test_a_write_is_echoed_unrounded_and_then_reported_as_the_device_took_it(twins):
    konoz = twins("konoz_1")
    assert [state[0] for state in konoz.tell("set", {COOL: 23.3})] == [23.3, 23.5]
    konoz.tell(f"set/{COOL}", "24.25")
    konoz.tell("set", {COOL: 24.5})
    konoz.tell("set", {COOL: 18.3})
    konoz.tell("set", {HEAT: 15})


def test_a_write_that_is_refused_or_is_no_number_is_not_echoed(twins):
    konoz = twins("konoz_1")
    for payload in ({COOL: 17}, {COOL: 45}, {COOL: "24"}, {COOL: None}, {"colour": 1}, "{"):
        assert konoz.tell("set", payload) == []


def test_each_key_is_a_radio_frame_and_an_unreported_setting_is_known_only_once_read(twins):
    pearl = twins("pearl_1")
    said = pearl.tell("get", {"running_state": "", MODE: "", "colour": "", COOL: ""})
    assert said == [(None, None, None), (None, None, "cool"), (23, None, "cool")]
    assert pearl.tell("set", {COOL: 23.3, MODE: "off"})[3:] == [(23.3, None, "off")]
    assert pearl.tell("get", {HEAT: "", COOL: ""})[4:] == [(23.3, 16, "off"), (24, 16, "off")]


def test_a_lost_write_or_read_gives_no_message(twins):
    pearl = twins("pearl_1")
    pearl.homes.unreachable.add(pearl.unit)
    pearl.bench.plant.commands.path = Path(loss=1)
    assert pearl.tell("set", {COOL: 25}) == pearl.tell(f"get/{COOL}", "") == []
    wait_for(lambda: pearl.homes.log.count("did not answer") >= 2, "the bridge to give both up")
    assert pearl.tell("set", "{}") == []


def test_an_announcement_has_the_same_topics_and_templates(twins):
    konoz = twins("konoz_1")
    [(_, emulated)] = konoz.bench.unit.announcements()
    emulated = json.loads(json.dumps(emulated).replace(konoz.bench.unit.address, "konoz_1"))
    topic = "homeassistant/climate/0x00124b0000000001/climate/config"
    real = wait_for(lambda: konoz.heard(topic), "the announcement")[-1]
    for key in emulated.keys() - {"unique_id", "device", "max_temp", "temp_step"}:
        assert emulated[key] == real[key]
    presence = konoz.bench.unit.presence()
    assert konoz.heard(f"{konoz.topic}/availability")[-1] == json.loads(presence.online)
