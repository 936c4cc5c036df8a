from math import inf

import pytest

from tests.devices.actuators.stand import Stand, profile

SWITCH = profile("switch", "start stop", settle_s=20)


@pytest.mark.parametrize(("on", "action"), [(True, "start"), (False, "stop")])
def test_a_command_is_one_write_that_leaves_nothing_to_undo(on, action):
    stand = Stand(SWITCH).leap(5)
    stand.say(running=float(not on))
    stand.command(on, copies=2)
    assert (stand.step().wish, stand.writes, stand.wishes[0].copies) == (None, [(5, action, 0)], 2)
    assert (stand.notes, stand.by_hand, stand.device.patient_until_s) == ({}, [], 25)
    actuator, now = stand.actuator, stand.situation
    assert not (actuator.worth_waiting(now, 10) or actuator.kept_back(now) or actuator.busy)
    assert (actuator.reach_c, actuator.echo_s, actuator.inherit(None, now)) == (
        (inf, inf),
        7,
        False,
    )


def test_a_command_does_not_leave_once_the_compressor_has_switched_by_itself():
    stand = Stand(SWITCH)
    stand.say(running=1.0)
    stand.command(True)
    assert stand.writes == []


def test_a_new_setpoint_is_the_occupants_but_the_first_is_not():
    stand = Stand(SWITCH)
    for setpoint_c in 23.0, 23.02, 24.0:
        stand.say(setpoint_c=setpoint_c)
    assert (stand.by_hand, stand.actuator.setpoint_c, stand.urgent) == (["setpoint"], 24, False)
