import numpy as np
import pytest

from tests.control.script import ALL_OFF, ALL_ON, COLD, WARM, Script


def test_a_unit_of_unknown_history_has_just_switched():
    script = Script()
    assert script.hear(0, 22.8, False).step(ALL_ON) == {}
    script.drift(0, 22.8, False, 180)
    assert script.step(ALL_ON) == {}
    assert script.at(183).step(ALL_ON) == {0: True}


def test_since_s_frees_a_unit_at_once():
    assert Script().hear(0, WARM, False, since_s=600).step(ALL_ON) == {0: True}


def test_minimum_on_and_off_times_are_separate():
    script = Script(2).hear(0, COLD, True, since_s=150).hear(1, WARM, False, since_s=150)
    assert script.step(ALL_ON) == {}
    assert script.step(ALL_OFF) == {0: False}
    assert script.unit(1)["lockout_s"] == pytest.approx(32)


@pytest.mark.parametrize(("temp_c", "on"), [(22.1, False), (22.93, True)])
def test_a_switch_that_the_thermostat_would_undo_is_refused(temp_c, on):
    script = Script().hear(0, temp_c, on, since_s=900)
    assert script.step(ALL_OFF if on else ALL_ON) == {}
    assert script.unit()["refusal"] == "would_short_cycle"


def test_reconnect_does_not_restart_the_lockout():
    script = Script()
    script.hear(0, 22.8, False, since_s=100).step()
    script.at(20).inbox.put(0, 20, {"online": 0})
    script.step()
    assert script.unit()["state"] == "offline"
    assert script.at(85).hear(0, 22.86, False, online=1).step(ALL_ON) == {0: True}


def test_a_gap_that_could_hide_two_switches_locks_the_unit_again():
    script = Script()
    script.hear(0, WARM, False, since_s=900).step()
    assert script.at(700).hear(0, WARM, False).step(ALL_ON) == {}
    assert script.unit()["lockout_s"] == pytest.approx(182)


def test_since_s_reveals_switches_that_were_missed():
    script = Script()
    script.hear(0, WARM, False, since_s=900).step()
    script.at(150).hear(0, WARM, False, since_s=10).step()
    assert script.unit()["lockout_s"] == pytest.approx(172)


def test_a_wrong_since_s_cannot_shorten_a_lockout():
    script = Script()
    script.hear(0, WARM, False, since_s=10).step()
    assert script.at(30).hear(0, WARM, False, since_s=9000).step(ALL_ON) == {}


def test_a_stale_unit_gets_no_command():
    script = Script()
    script.hear(0, 22.75, False, since_s=900).step()
    assert script.at(201).step(ALL_ON) == {}
    assert script.unit()["state"] == "stale"


def test_observe_only_sends_nothing_and_promises_nothing():
    script = Script(observe_only=True)
    assert script.hear(0, WARM, False, since_s=900).step(ALL_ON) == {}
    status = script.controller.status()
    assert (status.mode, status.headroom.more_kw) == ("observing", 0)


def test_an_observing_gateway_shows_apart_the_headroom_that_it_would_have():
    observing, free = (
        Script(observe_only=flag).hear(0, WARM, False, since_s=900) for flag in (True, False)
    )
    observing.step()
    free.step()
    shown, promised = observing.controller.status().headroom, free.controller.status().headroom
    assert promised.more_kw > 0
    assert promised.potential is None
    assert vars(shown.potential).items() <= vars(promised).items()
    assert {kw for one in (shown, *shown.hold) for kw in (one.more_kw, one.less_kw)} == {0}


def test_late_readings_stop_dispatch():
    script = Script()
    script.controller.overloaded = True
    assert script.hear(0, WARM, False, since_s=900).step(ALL_ON) == {}
    script.controller.overloaded = False
    assert script.step(ALL_ON) == {0: True}


def test_someone_elses_controller_runs_behind_the_guard():
    script = Script(4, chooser=lambda view: [0, 1, 2, 3, 0])
    script.controller.exclusions["opted_out"] = np.array([False, False, False, True])
    script.hear(0, WARM, False, since_s=900).hear(1, WARM, False, since_s=5)
    script.hear(2, COLD, False, since_s=900).hear(3, WARM, False, since_s=900)
    assert script.step(ALL_ON) == {0: True}
    assert script.controller.estimator.in_flight.sent == 1


def test_simultaneous_starts_are_limited_within_a_period():
    script = Script(5, max_simultaneous_starts=2)
    for unit in range(5):
        script.hear(unit, WARM - unit / 100, False, since_s=900)
    assert script.step(ALL_ON) == {0: True, 1: True}
    assert script.at(1).step(ALL_ON) == {}
    assert script.at(2).step(ALL_ON) == {2: True, 3: True}


@pytest.mark.parametrize("on", [False, True])
def test_the_forecast_is_for_the_minimum_time_of_the_run_or_rest_that_would_begin(on):
    """The room can cross its band for a minute, but not for half an hour."""
    coming, present = ("min_off_s", "min_on_s") if on else ("min_on_s", "min_off_s")
    for coming_s, present_s, commands in (60, 1800, {0: not on}), (1800, 60, {}):
        script = Script(columns={coming: coming_s, present: present_s})
        script.hear(0, COLD if on else WARM, on, since_s=2000)
        assert script.step(ALL_OFF if on else ALL_ON) == commands
