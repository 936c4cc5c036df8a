"""The emulator's `esphome` dialect says what the real thermostat says."""

import json

import pytest

from tests.firmware_sim.bench import Bench
from tests.peers.esphome.homes import Node
from tests.peers.homes import Settings

ONE, HIGH, LOW = (f"target_temperature{end}" for end in ("", "_high", "_low"))
ROOMS = {
    "plain_1": (Settings("cool", 23), {"timers_s": 0}),
    "timers_1": (Settings("cool", 23), {"timers_s": 120}),
    "coarse_1": (Settings("cool", 23), {"timers_s": 0, "shown_grid": 1}),
    "pair_1": (Settings("heat_cool", 23, 22.5), {"timers_s": 0, "pair_gap_c": 0.5}),
}


class Twins:
    """A real thermostat and an emulated one, in a room that stays at 22.9 °C."""

    def __init__(self, node, room):
        settings, quirks = ROOMS[room]
        self._node, self._room, self._time_s = node, room, 10
        self.bench = Bench("esphome", **quirks)
        self.bench.room(22.9)
        self.bench.unit.connected()
        node.set_at_wall(room, settings)
        node.say(f"sense {room} 22.9")
        self.said = node.run(self._time_s)
        self.wait(2)

    def tell(self, name, payload):
        self._node.say(f"message node/climate/{self._room}/{name}/command {payload}")
        self.bench.tell(f"{self.bench.unit.address}/{name}/command", payload)
        self.wait(5)

    def wait(self, span_s):
        self.bench.run(span_s)
        self._time_s += span_s
        self.said += self._node.run(self._time_s)

    def assert_alike(self):
        """They hold the same setpoint, and have left the same on the broker."""
        assert self.bench.unit.setpoint_c == self._node.settings[self._room].cool_c
        real = retained(self.said, f"node/climate/{self._room}")
        assert retained(self.bench.said, self.bench.unit.address) == real


def retained(said, address):
    return {
        t.removeprefix(address): text for t, text, kept in said if kept and t.startswith(address)
    }


@pytest.fixture
def node(peers, tmp_path):
    node = Node(peers, tmp_path)
    yield node
    node.stop()


@pytest.mark.parametrize(
    ("room", "commands"),
    [
        ("plain_1", [(ONE, "22.34"), (ONE, "23"), (ONE, "23.75"), (ONE, "23")]),
        ("plain_1", [(ONE, "45"), (ONE, "-3"), (ONE, "warm"), (ONE, ""), (ONE, "nan")]),
        ("plain_1", [(ONE, "21"), ("mode", "off"), ("mode", "heat"), ("mode", "COOL")]),
        ("coarse_1", [(ONE, "23.7"), (ONE, "22.5"), (ONE, "23.5"), (ONE, "21.2")]),
        (
            "pair_1",
            [(HIGH, "22"), (HIGH, "24"), (LOW, "20"), ("mode", "off"), ("mode", "heat_cool")],
        ),
        ("pair_1", [(HIGH, "23.2"), (LOW, "23"), (LOW, "19")]),
    ],
    ids=["fine", "bad", "modes", "coarse", "high pushes low", "low pushes high"],
)
def test_each_command_has_the_same_effect(node, room, commands):
    twins = Twins(node, room)
    twins.assert_alike()
    for command in commands:
        twins.tell(*command)
        twins.assert_alike()


def test_a_stop_waits_as_long_behind_the_minimum_run(node):
    twins = Twins(node, "timers_1")
    twins.tell(ONE, "22")
    twins.tell(ONE, "24")
    actions = []
    for span_s in (0, 90, 40):
        twins.wait(span_s)
        twins.assert_alike()
        actions.append(twins.bench.running)
    assert actions == [True, True, False]


@pytest.mark.parametrize("room", ["plain_1", "coarse_1", "pair_1"])
def test_an_announcement_has_the_same_topics_and_limits(node, room):
    twins = Twins(node, room)
    [(_, emulated)] = twins.bench.unit.announcements()
    real = retained(twins.said, f"homeassistant/climate/node/{room}")["/config"]
    real = json.loads(real.replace(f"node/climate/{room}", twins.bench.unit.address))
    for key in real.keys() - {"avty_t", "dev", "name", "uniq_id", "modes", "min_hum", "max_hum"}:
        assert emulated[key] == real[key]
    assert emulated.keys() <= real.keys() and set(emulated["modes"]) <= set(real["modes"])
