import random
from math import inf

import pytest

from gateway.devices.device import Device
from gateway.devices.feedback import Feedback


class Fleet:
    """It stands in for the device layer, which notes commands and run states in each device."""

    def __init__(self, size):
        self.feedback, self.now_s = Feedback(), 0.0
        self.devices = [Device(unit, str(unit), "", "", None, running=0.0) for unit in range(size)]

    def say(self, device, at_s, **said):
        self.feedback.hear(device, said)
        if said.get("running", device.running) != device.running:
            device.running, device.commanded_s = said["running"], -inf
        device.heard_s = at_s
        self.feedback.judge(device, at_s)

    def switch(self, unit, lag_s, meanwhile=None):
        """Commands a unit, which says `meanwhile` every 20 s until its switch shows."""
        device = self.devices[unit]
        device.commanded_s = self.now_s
        for after_s in range(20, int(lag_s), 20) if meanwhile else ():
            self.say(device, self.now_s + after_s, **meanwhile(device))
        self.say(device, self.now_s + lag_s, running=1 - device.running)

    def slow(self, after_s=0.0):
        self.now_s += after_s
        return self.feedback.slow(self.now_s, len(self.devices)).tolist()


def remembered(device):
    return {"running": device.running, "unproved": 1.0}


def fresh(device):
    return {"running": device.running}


@pytest.mark.parametrize(("meanwhile", "slow"), [(remembered, True), (fresh, False)])
def test_late_news_is_slow_feedback_and_a_late_switch_is_not(meanwhile, slow):
    fleet = Fleet(1)
    fleet.switch(0, 150, meanwhile)
    assert fleet.slow() == [slow]


def test_one_outage_does_not_make_a_unit_slow_but_two_silent_waits_do():
    fleet = Fleet(1)
    fleet.switch(0, 200)
    assert fleet.slow(700) == [False]
    fleet.switch(0, 200)
    assert fleet.slow() == [True]


def test_a_slow_unit_is_measured_again_less_and_less_often():
    fleet = Fleet(1)
    fleet.switch(0, 150, remembered)
    assert fleet.slow(3800) == [False]
    fleet.switch(0, 30, remembered)
    assert (fleet.slow(3800), fleet.slow(3800)) == ([True], [False])


@pytest.mark.parametrize(
    ("lag_s", "least", "most"),
    [
        (lambda draw: draw.gauss(18, 3) + (draw.random() < 0.2) * draw.uniform(0, 45), 0, 0.02),
        (lambda draw: draw.uniform(0, 60), 0.5, 1),
        (lambda draw: draw.uniform(0, 180), 0.99, 1),
    ],
    ids=["a slow and lossy network", "polled each minute", "polled every three minutes"],
)
def test_six_commands_tell_polled_units_from_a_slow_network(lag_s, least, most):
    fleet, draw = Fleet(200), random.Random(1)
    for _ in range(6):
        for unit in range(200):
            fleet.switch(unit, lag_s(draw), lambda _: {"temp_c": 23.0})
        slow = fleet.slow(550)
    assert least <= sum(slow) / 200 <= most
