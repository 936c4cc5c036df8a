"""The search for clusters when β ∝ f, as under `energy`.

The part of its capacity that a unit brings depends only on how near α is to its own a. The best
clusters are therefore ranges of a, and dynamic programming finds them.
"""

from collections.abc import Iterator

import numpy as np

from gateway.model.arrays import Floats, Ints
from gateway.model.dissipation import max_sum_alpha_per_h, usable_fraction

BINS = 256


def members(labels: Ints) -> list[Ints]:
    """The units of each cluster."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


class EnergySearch:
    """Rates and proposes partitions, given as each unit's cluster number."""

    def __init__(self, a_per_h: Floats, capacity_kwh: Floats) -> None:
        self.a = self.key = a_per_h
        self.unit_kwh = capacity_kwh

    def capacities_kwh(self, labels: Ints) -> Floats:
        """Each cluster's sufficient capacity at its own α*."""
        clusters = ((self.a[index], self.unit_kwh[index]) for index in members(labels))
        return np.array(
            [np.sum(kwh * usable_fraction(a, max_sum_alpha_per_h(a, kwh))) for a, kwh in clusters]
        )

    def proposals(self) -> Iterator[Ints]:
        """The best partitions into at most 2, 3, 4, … clusters, exact up to BINS values of a."""
        distinct, bins = np.unique(self.a, return_inverse=True)
        bins = bins * min(BINS, len(distinct)) // len(distinct)
        kwh = np.bincount(bins, self.unit_kwh)
        a = np.bincount(bins, self.unit_kwh * self.a) / kwh
        # below[c, j]: what the bins before j bring to a cluster whose α is bin c's a.
        below = np.pad(np.cumsum(kwh * usable_fraction(a, a[:, None]), axis=1), ((0, 0), (1, 0)))
        best = [below.max(axis=0)]
        while True:
            best.append((below + np.maximum.accumulate(best[-1] - below, axis=1)).max(axis=0))
            cuts = [len(a)]
            for earlier in reversed(best[:-1]):
                end = cuts[-1]
                last_kwh = (below[:, end, None] - below[:, : end + 1]).max(axis=0)
                cuts.append(int(np.argmax(earlier[: end + 1] + last_kwh)))
            yield np.searchsorted(sorted(set(cuts) - {0}), bins, side="right")
