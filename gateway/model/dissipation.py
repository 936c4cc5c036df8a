"""The dissipation α* that gives the largest sufficient battery: Section IV-A, solved exactly."""

import numpy as np

from gateway.model.arrays import Floats


def usable_fraction(a_per_h: Floats, alpha_per_h: Floats | float) -> Floats:
    """f/(Δ/b) = 1/(1 + |1 − α/a|): how much of a unit's capacity a battery of this α may use."""
    return 1 / (1 + np.abs(1 - alpha_per_h / a_per_h))


def max_min_alpha_per_h(a_per_h: Floats, endurance_h: Floats) -> float:
    """The α that maximises min f/s, for β ∝ s and endurance (Δ/b)/s. Lemmas 1 and 2 are cases.

    With w = 1/endurance, each s/f is the larger of a rising line wα/a and a falling line
    w(2 − α/a). Only the steepest rising line counts, and α* is where it meets the last
    falling one.
    """
    leak = a_per_h * endurance_h
    return float(np.max(2 * a_per_h / (1 + leak / leak.min())))


def max_sum_alpha_per_h(a_per_h: Floats, capacity_kwh: Floats) -> float:
    """The α that maximises Σf, for β ∝ f.

    Each f is convex on either side of its own a, so α* is some unit's a. Bisection drops every
    range that cannot win: inside it, the units outside sum to at most their value at one end.
    """
    a, group = np.unique(a_per_h, return_inverse=True)
    weight_kwh = np.bincount(group, capacity_kwh)
    if len(a) <= 128:
        return float(a[np.argmax(usable_fraction(a, a[:, None]) @ weight_kwh)])

    def sum_kwh(at: int, units: slice = slice(None)) -> float:
        return float(np.sum(weight_kwh[units] * usable_fraction(a[units], a[at])))

    tried = {at: sum_kwh(at) for at in (0, len(a) - 1)}
    ranges = [(0, len(a) - 1)]
    for low, high in ranges:
        inside = slice(low + 1, high)
        outside_kwh = max(tried[end] - sum_kwh(end, inside) for end in (low, high))
        if high - low > 1 and outside_kwh + weight_kwh[inside].sum() > max(tried.values()):
            middle = (low + high) // 2
            tried[middle] = sum_kwh(middle)
            ranges += [(low, middle), (middle, high)]
    return float(a[max(tried, key=tried.__getitem__)])
