"""Thermostats that answer no question, come back with an old nudge, or follow a schedule."""

import json
from itertools import pairwise
from math import inf
from types import SimpleNamespace

import numpy as np
import pytest

from gateway.devices.follow_ups import FollowUps
from gateway.devices.profiles.catalog import Catalog
from gateway.devices.transports.homeassistant.schedules import brand_of
from gateway.devices.transports.homeassistant.states import State
from tests.devices.actuators.stand import Stand, profile
from tests.devices.actuators.steps import (
    HOLDS,
    RESUMES,
    answer,
    idle,
    nudge,
    nudged,
    obeyed,
    proved,
    proved_and_free,
    traits,
)

ZWAVE, ZIGBEE = (Catalog(None)[name] for name in ("zwave-js-ui", "zigbee2mqtt"))


def never_read(for_s=100):
    """Its setpoint is known only from a retained message. It is commanded at 0 s."""
    stand = Stand(ZWAVE).leap(-for_s)
    stand.say(retained=True, setpoint_c=23.0)
    stand.leap(0).say(running=0.0, temp_c=23.1)
    stand.device.switched_s = -inf
    stand.command(True)
    return stand


def nudged_unread():
    stand = never_read()
    stand.run(2).say(setpoint_c=22.5, running=1.0)
    stand.run(2).say(setpoint_c=23.0)
    stand.to(100).say(temp_c=23.0)
    return stand.run(1)


def test_unanswered_questions_before_a_nudge_come_ever_more_slowly():
    stand = idle()
    stand.command(True)
    assert [b - a for a, b in pairwise(stand.run(80).asked)] == [4, 7, 14, 28]


def test_a_thermostat_that_reports_but_answers_no_poll_is_nudged_and_restored():
    stand = nudged_unread()
    assert stand.writes == [(0, "setpoint", 22.5), (3, "setpoint", 23)]
    assert (stand.actuator.busy, stand.problem) == (False, None)


def test_just_after_a_start_no_thermostat_is_taken_to_ignore_its_polls():
    assert never_read(for_s=24).run(60).writes == []


def test_it_is_read_again_once_it_answers():
    stand = nudged_unread()
    stand.run(200).say(setpoint_c=23.0)
    assert stand.command(False).questions == ("settings",)
    assert len(stand.writes) == 2


def test_a_thermostat_whose_polls_are_answered_is_never_nudged_unread():
    stand = idle(ZWAVE)
    stand.command(True)
    stand.run(30).say(temp_c=23.1)
    assert stand.run(60).writes == []


def test_a_cache_that_answers_no_read_is_nudged_and_gets_two_restores():
    stand = idle(ZIGBEE)
    stand.command(True)
    stand.run(36).say(setpoint_c=22.5, running=1.0)
    stand.run(1).say(setpoint_c=23.0)
    for _ in range(3):
        stand.run(60).say(setpoint_c=23.0, running=1.0)
    assert stand.run(1).values == [22.5, 23, 23]
    assert (stand.times[0], stand.actuator.busy, stand.problem) == (35, False, None)


def test_a_cache_that_has_answered_before_is_waited_for():
    stand = idle(ZIGBEE)
    nudge(stand)
    stand.leap(2).say(setpoint_c=22.5, running=1.0)
    answer(answer(stand, 4, setpoint_c=22.5), 300, setpoint_c=23.0).say(setpoint_c=23.0)
    written, _ = len(stand.writes), stand.command(False)
    assert (len(stand.run(90).writes), stand.actuator.busy) == (written, False)


def test_a_nudge_is_not_repeated_while_nothing_new_has_come_from_the_thermostat():
    for said, writes in ({}, 2), ({"unproved": 1.0}, 1):
        stand = nudged().leap(10)
        stand.say(setpoint_c=23.0, **said)
        stand.command(True)
        assert len(stand.writes) == writes


def test_a_slow_mesh_is_asked_for_the_run_state_alone_and_no_faster_than_it_answers():
    asked = []
    inventory = SimpleNamespace(
        units=SimpleNamespace(polled=[True]), column=lambda value: [value(ZWAVE)]
    )
    links = SimpleNamespace(ask=lambda _, at_s, question: asked.append((at_s, question)))
    in_flight = SimpleNamespace(tries=[1], sent_s=np.zeros(1), delivery=SimpleNamespace(delay_s=18))
    controller = SimpleNamespace(estimator=SimpleNamespace(in_flight=in_flight))
    follow_ups = FollowUps(inventory, links)
    follow_ups.sent(0, 0, controller)
    for now_s in range(0, 60, 2):
        controller.snapshot = SimpleNamespace(now_s=now_s)
        follow_ups.ask(controller)
    assert min(b - a for (a, _), (b, _) in pairwise(asked)) >= 18
    assert {len(ZWAVE.mqtt.asking(question)) for _, question in asked} == {1}


def finished():
    stand = answer(proved(), 60, setpoint_c=23.0)
    assert not stand.actuator.busy
    stand.leap(400).say(setpoint_c=23.0, running=1.0)
    return stand


@pytest.mark.parametrize("outage", [{"online": 0.0}, {"rejoined": 1.0}])
def test_an_old_nudge_that_comes_back_after_an_outage_is_put_back_and_told(outage):
    stand = finished()
    stand.say(**outage)
    stand.leap(3000).say(setpoint_c=22.5, running=1.0)
    assert "setpoint" in stand.notes
    stand.until(lambda: stand.run(3).say(setpoint_c=22.5, running=1.0) and stand.writes[2:])
    answer(stand, stand.now_s + 60, setpoint_c=23.0)
    assert (stand.values[2:], stand.by_hand, "setpoint" in stand.notes) == ([23], [], False)
    assert "after an outage it showed 22.5 °C" in stand.problem


@pytest.mark.parametrize(
    ("at_s", "before", "shown_c"),
    [
        (500, [], 22.5),
        (500, [{"online": 0.0}], 22.0),
        (500, [{"online": 0.0}, {"setpoint_c": 23.0}], 22.5),
        (500, [{"online": 0.0}, {"online": 1.0}], 22.5),
        (1300, [{"online": 0.0}], 22.5),
    ],
)
def test_any_other_setpoint_is_the_occupants(at_s, before, shown_c):
    stand = finished().leap(at_s)
    for said in before:
        stand.say(**said)
    stand.leap(at_s + 130).say(setpoint_c=shown_c)
    assert (stand.by_hand, stand.actuator.setpoint_c, stand.problem) == (
        ["setpoint"],
        shown_c,
        None,
    )


def test_a_thermostat_that_showed_its_schedule_under_a_nudge_is_not_believed():
    stand = answer(proved(RESUMES, {"scheduled": 1.0}), 60, setpoint_c=23.0)
    stand.say(setpoint_c=25.0)
    assert stand.by_hand == ["setpoint"]


def test_a_schedule_that_moves_on_just_before_the_first_nudge_lands_is_still_resumed():
    stand = nudged(RESUMES, scheduled=1.0).leap(2)
    stand.say(setpoint_c=25.0, scheduled=1.0)
    stand.leap(3).say(setpoint_c=22.5, scheduled=0.0)
    note = stand.notes["setpoint"]
    assert (stand.by_hand, note.original_c, note.scheduled) == ([], 25, True)


def test_a_caches_word_of_its_schedule_is_not_believed_during_the_first_nudge():
    stand = nudged(profile("setpoint", "setpoint ask cache resume"), scheduled=1.0).leap(2)
    stand.say(setpoint_c=25.0, scheduled=1.0)
    assert stand.by_hand == ["setpoint"]


@pytest.mark.parametrize(
    ("at_s", "shown_c", "kept_c"), [(3, 23.0, 25), (3, 22.8, 25), (3, 24.0, 24), (20, 23.0, 23)]
)
def test_a_clamped_nudge_that_lands_on_a_change_by_hand_is_undone_and_told(at_s, shown_c, kept_c):
    stand = nudged().leap(2)
    stand.say(setpoint_c=25.0)
    stand.leap(at_s).say(setpoint_c=shown_c)
    assert (stand.actuator.setpoint_c, stand.problem is None) == (kept_c, kept_c == shown_c)


def test_a_resumed_schedule_may_tell_its_setpoint_before_the_end_of_the_hold():
    stand = proved_and_free(RESUMES, {"scheduled": 1.0}, scheduled=0.0).leap(5)
    stand.say(setpoint_c=25.0)
    stand.say(scheduled=1.0)
    assert (stand.by_hand, stand.actuator.setpoint_c) == ([], 25)


def resumed(stand):
    for _ in range(2):
        stand.leap(stand.now_s + 160).say(running=stand.device.running)
    stand.step()
    assert stand.actions[-1] == "resume"
    return stand.run(1)


def test_a_resume_that_moves_the_setpoint_is_told_while_a_hold_may_have_been_there(caplog):
    stand = resumed(proved(HOLDS))
    stand.say(setpoint_c=25.0)
    assert stand.actuator.setpoint_c == 23
    assert "cannot tell whether the occupant had a hold" in traits(stand).doubt
    assert traits(stand).doubt in caplog.text


def test_once_a_resume_has_moved_nothing_a_later_move_is_the_schedules():
    stand = resumed(proved(HOLDS))
    answer(stand, stand.now_s + 60, setpoint_c=23.0)
    stand.say(setpoint_c=nudge(stand, False), running=0.0)
    answer(stand.run(1), stand.now_s + 20, setpoint_c=23.0)
    resumed(stand).say(setpoint_c=25.0)
    assert (stand.actuator.setpoint_c, stand.by_hand, stand.problem) == (25, [], None)


@pytest.mark.parametrize(
    ("presets", "resume"),
    [
        (["schedule", "away"], "preset:schedule"),
        (["none", "hold"], "preset:none"),
        (["hold", "away"], None),
        (["none", "eco", 7], None),
    ],
)
def test_an_entitys_schedule_is_found_by_the_names_of_its_presets(presets, resume):
    assert brand_of(State("cool", {"preset_modes": presets})) == resume


def test_a_zigbee_nudge_waits_for_three_reads_that_are_asked_side_by_side():
    stand = idle(ZIGBEE)
    messages = [
        m for question in stand.command(True).questions for m in ZIGBEE.mqtt.asking(question)
    ]
    assert [len(json.loads(message.payload)) for message in messages] == [1, 1, 1]
    urgent = []
    for _ in messages:
        stand.say(setpoint_c=23.0)
        urgent.append(stand.urgent)
    assert urgent == [False, False, True]


@pytest.mark.parametrize(("apart_s", "believed"), [(15, True), (1, False)])
def test_only_a_cache_that_never_answered_at_once_is_believed_after_three_restores(
    apart_s, believed
):
    stand = idle(ZIGBEE)
    stand.command(True)
    for _ in range(2):
        stand.run(apart_s).say(setpoint_c=23.0)
    stand.run(2).say(setpoint_c=22.5, running=1.0)
    stand.until(lambda: stand.writes[1:])
    for step in range(25):
        stand.run(15).say(setpoint_c=23.0, running=1.0, temp_c=23 - step / 100)
    assert (stand.run(1).actuator.busy, stand.problem is None) == (not believed, believed)


@pytest.mark.parametrize(("before", "doubted"), [(obeyed, False), (proved, True)])
def test_a_nudge_found_after_a_crash_is_told_only_if_its_restore_had_been_proved(before, doubted):
    stand = before().run(1)
    stand.crash(100)
    stand.say(setpoint_c=22.5, running=1.0)
    assert stand.actuator.setpoint_c == 23
    assert ("cannot tell" in (stand.actuator.traits.note.doubt or "")) == doubted
