import numpy as np
import pytest

from gateway.control import memory
from tests.control.script import ALL_ON, WARM, Script


def restarted(old, now_s, **options):
    new = Script(**options).at(now_s)
    for names in (memory.TIMING, memory.LEARNED):
        saved = memory.copy_units(old.controller, names, slice(None))
        memory.restore_units(new.controller, np.array([0]), saved)
    memory.distrust(new.controller, now_s)
    return new


@pytest.fixture
def rested():
    script = Script()
    script.hear(0, 22.85, False, since_s=900, power_kw=0).step()
    return script


def test_a_short_restart_frees_a_unit_as_soon_as_it_reports(rested):
    assert restarted(rested, 60).hear(0, WARM, False).step(ALL_ON) == {0: True}


def test_a_restart_long_enough_to_hide_a_run_does_not(rested):
    assert restarted(rested, 130).hear(0, WARM, False).step(ALL_ON) == {}


def test_a_restart_keeps_a_lockout():
    old = Script()
    old.hear(0, WARM, False, since_s=20).step()
    new = restarted(old, 60)
    assert new.hear(0, WARM, False).step(ALL_ON) == {}
    assert new.unit()["lockout_s"] == pytest.approx(102)


def test_a_thermostat_that_dates_its_switch_later_than_the_journal_is_believed(rested):
    assert restarted(rested, 60).hear(0, WARM, False, since_s=100).step(ALL_ON) == {}


def test_editing_a_units_guesses_drops_what_was_learned_of_it():
    old = Script()
    old.hear(0, WARM, True, power_kw=3.0).step()
    for rated_kw, expected in (5.6, 3.0), (4.0, 4.0):
        new = restarted(old, 60, columns={"rated_kw": rated_kw})
        assert new.controller.estimator.draws.kw[0] == expected


def test_a_new_roster_keeps_commands_in_flight_and_the_dispatch(rested):
    assert rested.step(ALL_ON) == {0: True}
    new = Script(2).at(2)
    memory.carry_over(rested.controller, new.controller, np.array([0]))
    assert new.hear(1, WARM, False, since_s=900).step() == {1: True}
    assert new.unit(0)["in_flight"]
    assert new.unit(0)["temp_c"] == pytest.approx(22.85, abs=0.01)
