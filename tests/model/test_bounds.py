from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from gateway.model import (
    Loads,
    allocated_power_kw,
    band_position,
    first_violation,
    necessary_battery,
    nominal_power_kw,
    shares,
    sufficient_battery,
    temperature_after_c,
)
from tests.model.fleets import ALLOCATIONS, AMBIENT_C, EVEN_C, mixed, seeds

STEP_S = 120.0
alphas = st.none() | st.floats(0.05, 1.0)


@pytest.mark.parametrize("allocation", ALLOCATIONS)
def test_identical_units_have_no_gap_between_the_batteries(allocation):
    loads = Loads.of(1000)
    expected = approx((250, 1900, 3700, 0.25))
    assert astuple(sufficient_battery(loads, AMBIENT_C, allocation)) == expected
    assert astuple(necessary_battery(loads, AMBIENT_C)) == expected


@pytest.mark.parametrize(
    ("alpha", "sufficient_kwh", "necessary_kwh"),
    [(EVEN_C.a_per_h.mean(), 151.978, 281.507), (None, 187.5, 312.5)],
)
def test_evenly_spread_c_has_the_reference_capacities(alpha, sufficient_kwh, necessary_kwh):
    sufficient = sufficient_battery(EVEN_C, AMBIENT_C, alpha_per_h=alpha)
    necessary = necessary_battery(EVEN_C, AMBIENT_C, alpha)
    assert sufficient.capacity_kwh == approx(sufficient_kwh, abs=5e-4)
    assert necessary.capacity_kwh == approx(necessary_kwh, abs=5e-4)


@pytest.mark.parametrize(
    ("allocation", "limit"),
    [("charge", "n_plus_kw"), ("discharge", "n_minus_kw"), ("energy", "capacity_kwh")],
)
def test_each_allocation_is_best_for_its_own_limit(allocation, limit):
    values = {a: getattr(sufficient_battery(mixed(50), AMBIENT_C, a), limit) for a in ALLOCATIONS}
    assert max(values, key=values.get) == allocation


def test_a_unit_that_cannot_cycle_gets_no_share():
    loads = Loads.of(setpoint_c=[22.5, 35, 22.5], rated_kw=[5.6, 5.6, 1])
    power_kw = allocated_power_kw(loads, AMBIENT_C, shares(loads, AMBIENT_C), 2.0)
    assert power_kw == approx([3.9, 0, 1])


@pytest.mark.parametrize("bad", [{"allocation": "equal"}, {"alpha_per_h": 0}])
def test_a_meaningless_choice_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        sufficient_battery(EVEN_C, AMBIENT_C, **bad)


def edge_riding_signal(battery, rng):
    """Runs at full power to one edge of the battery, stays there, and then crosses over."""
    kept = np.exp(-battery.alpha_per_h * STEP_S / 3600)
    gain_h = (1 - kept) / battery.alpha_per_h
    signal_kw, x = [], 0.0
    for sign in np.repeat([1, -1] * 2, rng.integers(1, 250, 4)) * rng.choice([1, -1]):
        wanted_kw = (kept * x - sign * battery.capacity_kwh * (1 - 1e-9)) / gain_h
        signal_kw.append(np.clip(wanted_kw, -battery.n_minus_kw, battery.n_plus_kw))
        x = kept * x - gain_h * signal_kw[-1]
    return np.array(signal_kw)


def widest_position(loads, power_kw):
    temp_c, widest = loads.setpoint_c, 0.0
    for row in power_kw:
        temp_c = temperature_after_c(loads, AMBIENT_C, temp_c, row, STEP_S)
        widest = max(widest, np.abs(band_position(loads, temp_c)).max())
    return widest


@settings(max_examples=25)
@given(seeds, st.integers(1, 20), st.sampled_from(ALLOCATIONS), alphas)
def test_signals_inside_the_sufficient_battery_keep_every_unit_in_its_band(
    seed, units, allocation, alpha
):
    loads = mixed(units, seed)
    battery = sufficient_battery(loads, AMBIENT_C, allocation, alpha)
    signal_kw = edge_riding_signal(battery, np.random.default_rng(seed))
    assert first_violation(battery, signal_kw, STEP_S) is None
    beta = shares(loads, AMBIENT_C, allocation, alpha)
    power_kw = allocated_power_kw(loads, AMBIENT_C, beta, signal_kw)
    deviation_kw = power_kw - nominal_power_kw(loads, AMBIENT_C)
    assert deviation_kw.sum(axis=1) == approx(signal_kw, abs=1e-9)
    assert (power_kw > -1e-9).all() and (power_kw < loads.rated_kw + 1e-9).all()
    assert widest_position(loads, power_kw) <= 1 + 1e-9


def test_a_slightly_larger_battery_than_the_sufficient_one_pushes_a_unit_out():
    loads = mixed(20)
    signal_kw = edge_riding_signal(sufficient_battery(loads, AMBIENT_C), np.random.default_rng(0))
    power_kw = allocated_power_kw(loads, AMBIENT_C, shares(loads, AMBIENT_C), 1.1 * signal_kw)
    assert widest_position(loads, power_kw) > 1


@settings(max_examples=25)
@given(seeds, st.integers(1, 20), alphas, st.sampled_from([0.0, 0.2]))
def test_feasible_fleet_trajectories_lie_inside_the_necessary_battery(seed, units, alpha, dissent):
    loads, rng = mixed(units, seed), np.random.default_rng(seed)
    temp_c, signal_kw = loads.setpoint_c, []
    for side in np.repeat([1, -1] * 2, rng.integers(1, 150, 4)):
        sides = np.where(rng.random(units) < dissent, -side, side)
        edge_c = loads.setpoint_c + sides * loads.half_band_c * (1 - 1e-9)
        idle_c, running_c = (
            temperature_after_c(loads, AMBIENT_C, temp_c, duty * loads.rated_kw, STEP_S)
            for duty in (0, 1)
        )
        power_kw = loads.rated_kw * np.clip((edge_c - idle_c) / (running_c - idle_c), 0, 1)
        temp_c = temperature_after_c(loads, AMBIENT_C, temp_c, power_kw, STEP_S)
        assert np.abs(band_position(loads, temp_c)).max() <= 1
        signal_kw.append(np.sum(power_kw - nominal_power_kw(loads, AMBIENT_C)))
    battery = necessary_battery(loads, AMBIENT_C, alpha)
    assert first_violation(battery, signal_kw, STEP_S) is None
