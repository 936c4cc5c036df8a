import numpy as np
import pytest
from pytest import approx

from gateway.model import availability, band_position, dead_band_after, ramp_limits
from tests.model.fleets import AMBIENT_C, mixed


def test_ramp_limits_allow_for_the_larger_flow_and_can_be_negative():
    assert ramp_limits(10.0, 100.0, 5.0, 30.0) == (70.0, -20.0)


@pytest.mark.parametrize("tau", [0, 1, 30])
def test_aggregates_alone_give_the_same_powers_as_a_count_over_units(tau):
    loads, rng = mixed(400), np.random.default_rng(tau)
    kw = loads.rated_kw
    temp_c = loads.setpoint_c + loads.half_band_c * rng.uniform(-1, 1, 400)
    on, switched_at = rng.random(400) < 0.35, np.full(400, -np.inf)
    baseline_kw, rows = kw @ on, []
    for t in range(300):
        was = on
        temp_c, on = dead_band_after(loads, AMBIENT_C, temp_c, on, 2.0)
        starts_kw, stops_kw = kw @ (on & ~was), kw @ (was & ~on)
        # The theorem takes for granted that no thermostat cuts a minimum time short.
        clear = (on == was) & (t - switched_at > tau) & (np.abs(band_position(loads, temp_c)) < 0.3)
        on = on ^ (clear & (on == rng.integers(2)) & (rng.random(400) < 0.02))
        switched_at[on != was] = t
        free = t - switched_at > tau
        rows.append(
            (kw @ on - baseline_kw, starts_kw, stops_kw, kw @ (on & free), kw @ (~on & free))
        )
    r, starts_kw, stops_kw, on_kw, off_kw = np.array(rows).T

    found = availability(
        r, starts_kw, stops_kw, total_kw=kw.sum(), baseline_kw=baseline_kw, lockout_samples=tau
    )

    assert found.available_on_kw == approx(on_kw)
    assert found.available_off_kw == approx(off_kw)
    worst_kw = np.maximum(starts_kw, stops_kw)
    assert worst_kw.sum() > 0
    assert found.mu_minus_kw[1:] == approx(on_kw[:-1] - worst_kw[1:])
    assert found.mu_plus_kw[1:] == approx(off_kw[:-1] - worst_kw[1:])
