import math

import numpy as np
import pytest
from pytest import approx

from gateway.model import NO_BATTERY, Battery, battery_state_kwh, first_violation

BATTERY = Battery(250, 1900, 3700, 0.25)


def test_consuming_more_makes_the_state_negative():
    assert battery_state_kwh(BATTERY, [100] * 60, 60)[-1] == approx(-400 * (1 - math.exp(-0.25)))


def test_a_signal_that_touches_the_power_limits_fits():
    assert first_violation(BATTERY, [3700, -1900, 0], 2) is None


def test_power_that_only_makes_up_for_dissipation_fits_for_ever():
    assert first_violation(BATTERY, [62.5] * 1000, 3600) is None


@pytest.mark.parametrize(("power_kw", "limit"), [(3701, "n_plus_kw"), (-1901, "n_minus_kw")])
def test_too_much_power_is_named_at_its_first_sample(power_kw, limit):
    violation = first_violation(BATTERY, [0, 0, power_kw, -power_kw], 2)
    assert (violation.time_s, violation.limit) == (4, limit)
    assert str(abs(power_kw)) in violation.reason


@pytest.mark.parametrize(("power_kw", "word"), [(1000, "full"), (-1000, "empty")])
def test_running_out_of_energy_is_timed_between_samples(power_kw, word):
    violation = first_violation(BATTERY, [power_kw] * 10 + [9999], 300)
    assert violation.limit == "capacity_kwh"
    assert violation.time_s == approx(-3600 * math.log(1 - 62.5 / 1000) / 0.25)
    assert word in violation.reason


def test_a_battery_without_dissipation_fills_linearly():
    assert first_violation(Battery(10, 50, 50, 0), [20] * 9, 700).time_s == approx(1800)


def test_only_silence_fits_the_zero_battery():
    assert first_violation(NO_BATTERY, [0, 0], 2) is None
    assert first_violation(NO_BATTERY, [0, 1], 2).time_s == 2


def test_a_signal_with_a_gap_is_refused_rather_than_said_to_fit():
    with pytest.raises(ValueError, match="finite"):
        first_violation(BATTERY, [0, np.nan], 2)
