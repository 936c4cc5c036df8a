"""Dividing a fleet into a few batteries: Section IV-B, and fleets that differ in everything."""

import numpy as np

from gateway.model.arrays import Floats, Ints
from gateway.model.bounds import Allocation, power_weights_kw
from gateway.model.partition_energy import EnergySearch, members
from gateway.model.partition_power import PowerSearch
from gateway.model.tcl import Loads

SEARCHED_CLUSTERS = 16
"""Beyond this many, the search would be slow and gain little, so clusters are only halved."""


def uniform_clusters_capacity_kwh(loads: Loads, clusters: int) -> float:
    """Theorem 2's capacity, for units that differ only in an evenly spread C."""
    n, m = len(loads), min(clusters, len(loads))
    low, high = loads.capacity_kwh.min(), loads.capacity_kwh.max()
    return float(n * (low + (high - low) / 2 * n / max(n - 1, 1) * (m - 1) / m))


def equal_splits(loads: Loads, clusters: int) -> list[Ints]:
    """Theorem 2's clusters: units in order of C, in groups of equal size."""
    order = np.argsort(loads.c_kwh_per_c, kind="stable")
    return np.array_split(order, min(clusters, len(loads))) if len(loads) else []


def best_splits(
    loads: Loads, ambient_c: float, clusters: int, allocation: Allocation
) -> list[Ints]:
    """Clusters of units that can all cycle, never worse than equal splits or fewer clusters."""
    n = len(loads)
    if clusters >= n:
        return list(np.arange(n)[:, None])
    if clusters == 1:
        return [np.arange(n)]
    unit_kwh = loads.capacity_kwh
    weights_kw = power_weights_kw(loads, ambient_c, allocation)
    search = (
        EnergySearch(loads.a_per_h, unit_kwh)
        if weights_kw is None
        else PowerSearch(loads.a_per_h, unit_kwh, weights_kw)
    )

    def halved(labels: Ints, capacities_kwh: Floats) -> Ints:
        """Halves the cluster that wastes most. Each half could keep its α, so nothing is lost."""
        waste_kwh = np.bincount(labels, unit_kwh) - capacities_kwh
        index = np.flatnonzero(labels == np.where(np.bincount(labels) > 1, waste_kwh, -1).argmax())
        half = len(index) // 2
        labels = labels.copy()
        labels[index[np.argpartition(search.key[index], half)[half:]]] = len(capacities_kwh)
        return labels

    def rated(labels: Ints, count: int) -> tuple[Ints, Floats]:
        while len(capacities_kwh := search.capacities_kwh(labels)) < count:
            labels = halved(labels, capacities_kwh)
        return labels, capacities_kwh

    (by_c,) = equal_splits(loads, 1)
    proposals = search.proposals()
    best = rated(np.zeros(n, np.intp), 1)
    for count in range(2, clusters + 1):
        equal = np.empty(n, np.intp)
        equal[by_c] = np.repeat(np.arange(count), n // count + (np.arange(count) < n % count))
        candidates = [equal, halved(*best)]
        if count <= SEARCHED_CLUSTERS:
            candidates.append(next(proposals))
        best = max((rated(labels, count) for labels in candidates), key=lambda c: c[1].sum())
    return members(best[0])
