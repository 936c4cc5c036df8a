import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from gateway.model import Loads, optimal_alpha_per_h, sufficient_battery
from tests.model.fleets import ALLOCATIONS, AMBIENT_C, EVEN_C, mixed, seeds


def test_lemma_1_the_smallest_c_sets_alpha():
    assert optimal_alpha_per_h(EVEN_C, AMBIENT_C) == approx(1 / (2 * 1.5), rel=1e-12)


def test_lemma_2_the_narrowest_band_sets_the_capacity():
    battery = sufficient_battery(Loads.of(half_band_c=np.linspace(0.2, 0.5, 100)), AMBIENT_C)
    assert (battery.capacity_kwh, battery.alpha_per_h) == approx((100 * 2 * 0.2 / 2.5, 0.25))


def test_the_energy_allocation_has_its_own_reference_alpha():
    battery = sufficient_battery(EVEN_C, AMBIENT_C, "energy")
    assert battery.capacity_kwh == approx(224.64, abs=5e-3)
    assert battery.alpha_per_h == approx(0.2345, abs=5e-5)


@given(seeds, st.integers(1, 30), st.sampled_from(ALLOCATIONS))
def test_no_other_alpha_gives_more_capacity(seed, units, allocation):
    loads = mixed(units, seed)
    best = sufficient_battery(loads, AMBIENT_C, allocation)
    for factor in (*np.geomspace(0.4, 2.5, 20), 1 - 1e-7, 1 + 1e-7):
        other = sufficient_battery(loads, AMBIENT_C, allocation, best.alpha_per_h * factor)
        assert other.capacity_kwh < best.capacity_kwh


@pytest.mark.parametrize("seed", range(5))
def test_the_energy_alpha_is_the_best_of_several_peaks(seed):
    rng = np.random.default_rng(seed)
    c = rng.choice([0.5, 2, 9], 600) * rng.uniform(0.9, 1.1, 600)
    loads = Loads.of(c_kwh_per_c=c, half_band_c=0.6 / c)
    a = loads.a_per_h
    every_kwh = (loads.capacity_kwh / (1 + np.abs(1 - a[:, None] / a))).sum(axis=1)
    assert optimal_alpha_per_h(loads, AMBIENT_C, "energy") == a[every_kwh.argmax()]
