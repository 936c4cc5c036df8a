import pytest
from pytest import approx

from gateway.model import NO_BATTERY, Loads, fleet_batteries
from tests.model.fleets import ALLOCATIONS, AMBIENT_C


@pytest.mark.parametrize("allocation", ALLOCATIONS)
@pytest.mark.parametrize(
    ("units", "ambient_c", "baseline_kw", "why"),
    [(0, 32, 0, "no units"), (10, 15, 0, "too cool"), (10, 55, 56, "flat out")],
)
def test_a_fleet_that_cannot_cycle_has_a_zero_battery_and_a_reason(
    units, ambient_c, baseline_kw, why, allocation
):
    fleet = fleet_batteries(Loads.of(units), ambient_c, 3, allocation)
    assert fleet.necessary == fleet.sufficient == NO_BATTERY
    assert (fleet.clusters, fleet.clustered_capacity_kwh, fleet.left_out) == ([], 0, units)
    assert fleet.baseline_kw == approx(baseline_kw)
    assert why in fleet.reason


def test_units_left_out_count_in_the_baseline_and_in_no_cluster():
    loads = Loads.of(setpoint_c=[35, 22.5, 22.5, 22.5], rated_kw=[5.6, 5.6, 1, 5.6])
    fleet = fleet_batteries(loads, AMBIENT_C, clusters=9)
    assert fleet.baseline_kw == approx(2 * 1.899666 + 1)
    assert [list(cluster.members) for cluster in fleet.clusters] == [[1], [3]]
    assert (fleet.left_out, fleet.sufficient.capacity_kwh) == (2, approx(0.5))
    assert fleet.reason.startswith("2 of 4 units cannot cycle")


@pytest.mark.parametrize("allocation", ALLOCATIONS)
@pytest.mark.parametrize("units", [6, 40])
def test_identical_units_still_fill_every_cluster(allocation, units):
    fleet = fleet_batteries(Loads.of(units), AMBIENT_C, 4, allocation)
    assert (len(fleet.clusters), fleet.reason) == (4, None)
    assert fleet.clustered_capacity_kwh == approx(0.25 * units)
