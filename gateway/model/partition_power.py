"""The search for clusters when β follows a power s, as under `charge` and `discharge`.

A unit has the endurance p = (Δ/b)/s and the leak q = ap. At its α*, a cluster's capacity is
tΣs, where t = min (p + Q/a)/2 and Q = min q. So two numbers, (Q, t), say which units a cluster
can admit, and each unit is best placed in the cluster of highest t that admits it. The search
moves one (Q, t) at a time to its best place, on a sample of the fleet.
"""

from collections.abc import Iterator

import numpy as np

from gateway.model.arrays import Floats, Ints

EXACT_UNITS = 12
SAMPLE_UNITS = 1000
LEAKS_TRIED = 24
SWEEPS = 6
SLACK = 1 - 1e-12
"""Keeps rounding from shutting a unit out of the cluster that it defines."""


class PowerSearch:
    """Rates and proposes partitions, given as each unit's cluster number."""

    def __init__(self, a_per_h: Floats, capacity_kwh: Floats, weights_kw: Floats) -> None:
        self.a = a_per_h
        self.s = weights_kw
        self.p = capacity_kwh / weights_kw
        self.q = a_per_h * self.p
        self.key = self.p

    def capacities_kwh(self, labels: Ints) -> Floats:
        """Each cluster's sufficient capacity at its own α*."""
        _, t = self._limits(labels)
        return t * np.bincount(labels, self.s)

    def proposals(self) -> Iterator[Ints]:
        """Good partitions into at most 2, 3, 4, … clusters; for a small fleet, the best."""
        return self._exact() if len(self.a) <= EXACT_UNITS else self._searched()

    def _exact(self) -> Iterator[Ints]:
        """Dynamic programming over subsets, each a bit mask."""
        n = len(self.a)
        inside = (np.arange(1, 2**n)[:, None] >> np.arange(n)) & 1 == 1
        leak = np.where(inside, self.q, np.inf).min(axis=1)
        t = np.where(inside, self.reach_h(leak), np.inf).min(axis=1)
        subset_kwh = np.append(0.0, t * (inside * self.s).sum(axis=1))
        whole = part = np.zeros(1, np.intp)
        for bit in 1 << np.arange(n):
            whole = np.concatenate([whole, whole | bit, whole | bit])
            part = np.concatenate([part, part, part | bit])
        best = [subset_kwh]
        while True:
            best.append(np.zeros(2**n))
            np.maximum.at(best[-1], whole, subset_kwh[part] + best[-2][whole ^ part])
            labels, left = np.zeros(n, np.intp), 2**n - 1
            for number, earlier in enumerate(reversed(best[:-1]), 1):
                parts = part[whole == left]
                taken = parts[np.argmax(subset_kwh[parts] + earlier[left ^ parts])]
                labels[(taken >> np.arange(n)) & 1 == 1] = number
                left ^= taken
            yield _renumbered(labels)

    def _searched(self) -> Iterator[Ints]:
        index, weights_kw = self._sample()
        grid = _Grid(self, index, weights_kw)
        leak, t = self._limits(np.zeros(len(self.a), np.intp))
        while True:
            leak, t = grid.improved(np.append(leak, leak[0]), np.append(t, t[0]))
            yield self._placed(leak, t)

    def reach_h(self, leak: Floats, index: Ints | slice = slice(None)) -> Floats:
        """The highest t at which each Q (rows) admits each unit (columns); 0 if it never does."""
        leak = leak[:, None]
        return (self.p[index] + leak / self.a[index]) / 2 * (self.q[index] >= leak * SLACK)

    def _limits(self, labels: Ints) -> tuple[Floats, Floats]:
        leak, t = np.full((2, labels.max() + 1), np.inf)
        np.minimum.at(leak, labels, self.q)
        np.minimum.at(t, labels, (self.p + leak[labels] / self.a) / 2)
        return leak, t

    def _sample(self) -> tuple[Ints, Floats]:
        """Units spread evenly by endurance, and the weakest ones, which a sample would miss."""
        if len(self.a) <= SAMPLE_UNITS:
            return np.arange(len(self.a)), self.s
        spread = np.argsort(self.p)[np.linspace(0, len(self.a) - 1, SAMPLE_UNITS).astype(np.intp)]
        weakest = [self.q.argmin(), (self.p + self.q.min() / self.a).argmin()]
        return np.append(spread, weakest), np.append(self.s[spread], [0.0, 0.0])

    def _placed(self, leak: Floats, t: Floats) -> Ints:
        """Each unit's best cluster; one that none admits joins the cluster of lowest t."""
        labels = np.zeros(len(self.a), np.intp)
        for number, j in enumerate(np.argsort(t)):
            labels[self.reach_h(leak[j : j + 1])[0] >= t[j] * SLACK] = number
        return _renumbered(labels)


def _renumbered(labels: Ints) -> Ints:
    """The same partition, with no empty cluster."""
    numbers: Ints = np.cumsum(np.bincount(labels) > 0) - 1
    return numbers[labels]


class _Grid:
    """The candidates for one cluster's (Q, t): some quantiles of q, each with every sampled t."""

    def __init__(self, search: PowerSearch, index: Ints, weights_kw: Floats) -> None:
        self.search, self.index, self.s = search, index, weights_kw
        q = np.sort(search.q[index])
        ranks = np.linspace(0, len(q), LEAKS_TRIED, endpoint=False).astype(np.intp)
        self.leaks = np.unique(q[ranks])
        self.reach = search.reach_h(self.leaks, index)
        self.order = np.argsort(-self.reach, axis=1)
        self.t = np.take_along_axis(self.reach, self.order, axis=1)
        self.sorted_s = weights_kw[self.order]

    def improved(self, leak: Floats, t: Floats) -> tuple[Floats, Floats]:
        """Moves each cluster in turn, newest first, until none gains."""
        offers = t[:, None] * (self.search.reach_h(leak, self.index) >= t[:, None] * SLACK)
        settled = 0
        for turn in range(SWEEPS * len(t)):
            j = (-1 - turn) % len(t)
            others = np.delete(offers, j, axis=0).max(axis=0)
            row, best_t = self._best(others)
            offer = best_t * (self.reach[row] >= best_t * SLACK)
            settled += 1
            if self.s @ np.maximum(others, offer) * 0.9999 > self.s @ offers.max(axis=0):
                leak[j], t[j], offers[j], settled = self.leaks[row], best_t, offer, 1
            if settled == len(t):
                break
        return leak, t

    def _best(self, others: Floats) -> tuple[int, float]:
        """The candidate that adds most to the t which other clusters offer each unit."""
        held = others[self.order]
        s = self.sorted_s * (self.t > held)
        gain = self.t * s.cumsum(axis=1) - (s * held).cumsum(axis=1)
        # Those sums charge a candidate for units that would stay in a better cluster.
        for level in np.unique(others):
            at = others == level
            staying_kw = ((self.reach[:, at] > level) * self.s[at]).sum(axis=1)
            gain += staying_kw[:, None] * np.maximum(level - self.t, 0)
        ceiling = self.reach[:, others == 0].min(axis=1, initial=np.inf)
        gain[self.t > ceiling[:, None]] = -np.inf
        row, column = divmod(int(gain.argmax()), gain.shape[1])
        return row, float(self.t[row, column])
