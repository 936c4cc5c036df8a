from functools import cache

import numpy as np
import pytest
from pytest import approx

from gateway.model import (
    Loads,
    equal_splits,
    fleet_batteries,
    partition_power,
    sufficient_battery,
    uniform_clusters_capacity_kwh,
)
from tests.model.fleets import ALLOCATIONS, AMBIENT_C, EVEN_C, mixed


def clustered_kwh(loads, clusters, allocation="charge"):
    return fleet_batteries(loads, AMBIENT_C, clusters, allocation).clustered_capacity_kwh


def split_kwh(loads, splits, allocation):
    return sum(
        sufficient_battery(loads.take(np.array(s)), AMBIENT_C, allocation).capacity_kwh
        for s in splits
    )


def brute_force_kwh(loads, clusters, allocation):
    one_kwh = cache(lambda group: split_kwh(loads, [group], allocation))

    def best(unit, groups):
        if unit == len(loads):
            return sum(map(one_kwh, groups))
        ways = [[*groups[:i], (*g, unit), *groups[i + 1 :]] for i, g in enumerate(groups)]
        if len(groups) < clusters:
            ways.append([*groups, (unit,)])
        return max(best(unit + 1, way) for way in ways)

    return best(0, [])


@pytest.mark.parametrize(
    ("clusters", "capacity_kwh"),
    [(1, 187.5), (2, 218.781), (4, 234.422), (5, 237.550), (10, 243.806), (1000, 250)],
)
def test_theorem_2_and_the_search_both_give_the_reference_capacity(clusters, capacity_kwh):
    shuffled = EVEN_C.take(np.random.default_rng(0).permutation(1000))
    fleet = fleet_batteries(shuffled, AMBIENT_C, clusters)
    assert uniform_clusters_capacity_kwh(shuffled, clusters) == approx(capacity_kwh, abs=5e-4)
    assert fleet.clustered_capacity_kwh == approx(capacity_kwh, abs=5e-4)
    assert [len(c.members) for c in fleet.clusters] == [1000 // clusters] * clusters


@pytest.mark.parametrize("allocation", ALLOCATIONS)
@pytest.mark.parametrize("clusters", [2, 3, 4])
def test_a_small_fleet_is_clustered_as_well_as_by_brute_force(allocation, clusters):
    for seed in range(3):
        loads = mixed(8, seed)
        best_kwh = brute_force_kwh(loads, clusters, allocation)
        assert clustered_kwh(loads, clusters, allocation) == approx(best_kwh, rel=1e-12)


@pytest.mark.parametrize("allocation", ["charge", "discharge"])
def test_the_search_for_large_fleets_comes_close_to_brute_force(allocation, monkeypatch):
    monkeypatch.setattr(partition_power, "EXACT_UNITS", 0)
    fleets = [mixed(8, seed) for seed in range(15)]
    ratios = [clustered_kwh(f, 3, allocation) / brute_force_kwh(f, 3, allocation) for f in fleets]
    assert min(ratios) > 0.96
    assert np.mean(ratios) > 0.995


@pytest.mark.parametrize("allocation", ALLOCATIONS)
@pytest.mark.parametrize(
    ("units", "counts"), [(19, [1, 2, 3, 5, 16, 17, 18, 19]), (1500, [1, 2, 3, 4])]
)
def test_clusters_are_never_worse_than_equal_splits_or_fewer_clusters(allocation, units, counts):
    loads, fewer_kwh = mixed(units, units), 0.0
    for count in counts:
        fleet = fleet_batteries(loads, AMBIENT_C, count, allocation)
        splits = [cluster.members for cluster in fleet.clusters]
        assert len(splits) == count
        assert sorted(np.concatenate(splits)) == list(range(units))
        assert fleet.clustered_capacity_kwh == approx(split_kwh(loads, splits, allocation))
        equal_kwh = split_kwh(loads, equal_splits(loads, count), allocation)
        assert fleet.clustered_capacity_kwh >= max(equal_kwh, fewer_kwh) * (1 - 1e-12)
        fewer_kwh = fleet.clustered_capacity_kwh


def test_a_fleet_that_differs_in_everything_gains_far_more_than_from_equal_splits():
    loads = mixed(5000)
    assert clustered_kwh(loads, 5) > 1.6 * split_kwh(loads, equal_splits(loads, 5), "charge")


@pytest.mark.parametrize("allocation", ALLOCATIONS)
def test_kinds_of_house_in_unequal_numbers_each_get_a_cluster(allocation):
    loads = Loads.of(c_kwh_per_c=np.repeat([1.0, 2.0, 5.0], [3, 2500, 400]))
    assert clustered_kwh(loads, 3, allocation) == approx(loads.capacity_kwh.sum())
