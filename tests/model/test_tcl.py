import numpy as np
import pytest
from pytest import approx

from gateway.model import (
    Loads,
    average_power_kw,
    can_cycle,
    cycle_times_s,
    dead_band_after,
    nominal_power_kw,
    temperature_after_c,
)
from tests.model.fleets import AMBIENT_C, mixed


def test_the_papers_unit_has_its_reference_cycle_and_powers():
    unit = Loads.of()
    on_s, off_s = cycle_times_s(unit, AMBIENT_C)
    assert (on_s[0], off_s[0]) == approx((486.533, 947.710), abs=5e-4)
    assert average_power_kw(unit, AMBIENT_C) == approx([1.899666], abs=5e-7)
    assert nominal_power_kw(unit, AMBIENT_C) == approx([1.9])


def test_a_simulated_thermostat_cycles_as_the_formulas_say():
    loads = mixed(5)
    temp_c, on = loads.setpoint_c + loads.half_band_c, np.ones(5, bool)
    states = []
    for _ in range(4000):
        states.append(on)
        temp_c, on = dead_band_after(loads, AMBIENT_C, temp_c, on, 1.0)
    for column, *expected in zip(np.array(states).T, *cycle_times_s(loads, AMBIENT_C), strict=True):
        stop, start = np.flatnonzero(np.diff(column))[:2] + 1
        assert [stop, start - stop] == approx(expected, rel=0.01)


def test_nominal_power_holds_the_setpoint():
    loads = mixed(5)
    held_kw = nominal_power_kw(loads, AMBIENT_C)
    after_c = temperature_after_c(loads, AMBIENT_C, loads.setpoint_c, held_kw, 1e5)
    assert after_c == approx(loads.setpoint_c)


@pytest.mark.parametrize(
    ("ambient_c", "average_kw", "cycles"),
    [(10, 0, False), (22.5, 0, False), (22.8125, 0, True), (50.4, 5.6, True), (50.5, 5.6, False)],
)
def test_a_unit_that_never_reaches_an_edge_draws_nothing_or_all(ambient_c, average_kw, cycles):
    assert average_power_kw(Loads.of(), ambient_c) == [average_kw]
    assert can_cycle(Loads.of(), ambient_c) == [cycles]


@pytest.mark.parametrize("bad", [{"cop": 0}, {"rated_kw": [1, -1]}, {"setpoint_c": np.nan}])
def test_an_impossible_parameter_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Loads.of(**bad)
