from pathlib import Path

import numpy as np
import pytest

from firmware_sim.conditions import FIELD
from gateway.control import memory
from gateway.control.dispatch.request import Dispatch
from gateway.testbed.sim.simulate import build_loop
from tests.control.script import ALL_ON, WARM, Script

STORED_GUESSES = ("rated_kw", "setpoint_c", "half_band_c", "r_c_per_kw", "c_kwh_per_c", "cop")


def restarted(old, now_s, **options):
    new = Script(**options).at(now_s)
    for part in (memory.timing, memory.learned):
        saved = memory.copy_units(old.controller, part, slice(None))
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


def per_unit_arrays(part, size, path=""):
    """Every array with a row for each unit that can be reached from a part of the estimator."""
    fields = part._asdict() if isinstance(part, tuple) else vars(part)
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and value.shape[:1] == (size,):
            yield path + name, value
        elif type(value).__module__.startswith("gateway.control") and not name.startswith("_"):
            yield from per_unit_arrays(value, size, f"{path}{name}.")


def test_a_new_roster_keeps_everything_that_is_known_of_each_unit():
    loop = build_loop(23, FIELD, seed=1)
    loop.run(400)
    loop.run(60, Dispatch(regulation_kw=20))
    new = build_loop(23, FIELD, seed=1).controller
    memory.carry_over(loop.controller, new, np.arange(23))
    before = dict(per_unit_arrays(loop.controller.estimator, 23))
    assert len(before) > 50
    for name, column in per_unit_arrays(new.estimator, 23):
        if "._" not in name:
            np.testing.assert_array_equal(column, before[name], name)


def test_what_the_first_release_saved_loads_whole():
    saved = dict(np.load(Path(__file__).parent / "data" / "memory_0bfa778.npz"))
    controller = Script(8, dict(zip(STORED_GUESSES, saved["roster"].T, strict=True))).controller
    estimator = controller.estimator
    memory.restore_shared(controller, saved)
    memory.restore_units(controller, np.arange(8), saved)
    loaded = {**memory.timing(estimator), **memory.learned(estimator)}
    loaded |= memory.copy_shared(controller)
    for name in saved.keys() - {"roster"}:
        then = tuple(slice(length) for length in saved[name].shape)
        np.testing.assert_array_equal(loaded[name][then], saved[name], name)
    assert (np.linalg.eigvalsh(loaded["covariance"]) > 0).all()
