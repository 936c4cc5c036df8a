"""Theorem 1: a battery that contains a fleet's flexibility, and one that is contained in it.

Units that cannot cycle are left out of both, and get no share of a signal.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from gateway.model.arrays import Floats
from gateway.model.battery import NO_BATTERY, Battery
from gateway.model.dissipation import max_min_alpha_per_h, max_sum_alpha_per_h, usable_fraction
from gateway.model.tcl import Loads, can_cycle, nominal_power_kw

Allocation = Literal["charge", "discharge", "energy"]
"""β ∝ Pm − Po, which is tight for n+; β ∝ Po, for n−; or β ∝ f, for capacity."""


def power_weights_kw(loads: Loads, ambient_c: float, allocation: Allocation) -> Floats | None:
    """What β is proportional to; None for `energy`, whose weights depend on α."""
    if allocation not in get_args(Allocation):
        raise ValueError(f"allocation must be charge, discharge or energy, not {allocation!r}")
    if allocation == "energy":
        return None
    nominal_kw = nominal_power_kw(loads, ambient_c)
    return loads.rated_kw - nominal_kw if allocation == "charge" else nominal_kw


def optimal_alpha_per_h(loads: Loads, ambient_c: float, allocation: Allocation = "charge") -> float:
    """α*, at which the sufficient battery has the most capacity; 0 if no unit can cycle."""
    loads = _cycling(loads, ambient_c)
    weights_kw = power_weights_kw(loads, ambient_c, allocation)
    if not len(loads):
        return 0.0
    if weights_kw is None:
        return max_sum_alpha_per_h(loads.a_per_h, loads.capacity_kwh)
    return max_min_alpha_per_h(loads.a_per_h, loads.capacity_kwh / weights_kw)


def necessary_battery(loads: Loads, ambient_c: float, alpha_per_h: float | None = None) -> Battery:
    """Theorem 1's φn: the fleet can follow no signal outside it. α defaults to α*."""
    loads = _cycling(loads, ambient_c)
    if not len(loads):
        return NO_BATTERY
    alpha = _alpha_per_h(loads, ambient_c, "charge", alpha_per_h)
    nominal_kw = nominal_power_kw(loads, ambient_c)
    return Battery(
        capacity_kwh=float(np.sum((1 + np.abs(1 - loads.a_per_h / alpha)) * loads.capacity_kwh)),
        n_minus_kw=float(np.sum(nominal_kw)),
        n_plus_kw=float(np.sum(loads.rated_kw - nominal_kw)),
        alpha_per_h=alpha,
    )


def sufficient_battery(
    loads: Loads,
    ambient_c: float,
    allocation: Allocation = "charge",
    alpha_per_h: float | None = None,
) -> Battery:
    """Theorem 1's φs: the fleet can follow every signal inside it. α defaults to α*."""
    loads = _cycling(loads, ambient_c)
    if not len(loads):
        return NO_BATTERY
    alpha = _alpha_per_h(loads, ambient_c, allocation, alpha_per_h)
    beta = _beta(loads, ambient_c, allocation, alpha)
    nominal_kw = nominal_power_kw(loads, ambient_c)
    return Battery(
        capacity_kwh=float(np.min(_f_kwh(loads, alpha) / beta)),
        n_minus_kw=float(np.min(nominal_kw / beta)),
        n_plus_kw=float(np.min((loads.rated_kw - nominal_kw) / beta)),
        alpha_per_h=alpha,
    )


def shares(
    loads: Loads,
    ambient_c: float,
    allocation: Allocation = "charge",
    alpha_per_h: float | None = None,
) -> Floats:
    """Theorem 1's β: each unit's share of a signal. α defaults to α*."""
    beta = np.zeros(len(loads))
    able = can_cycle(loads, ambient_c)
    if able.any():
        alpha = _alpha_per_h(loads, ambient_c, allocation, alpha_per_h)
        beta[able] = _beta(loads.take(able), ambient_c, allocation, alpha)
    return beta


def allocated_power_kw(
    loads: Loads, ambient_c: float, beta: Floats, signal_kw: ArrayLike
) -> Floats:
    """Theorem 1's causal allocation, p = Po + βu: a row of units for each sample of u."""
    held_kw = np.clip(nominal_power_kw(loads, ambient_c), 0, loads.rated_kw)
    power_kw: Floats = held_kw + np.asarray(signal_kw, dtype=np.float64)[..., None] * beta
    return power_kw


def _cycling(loads: Loads, ambient_c: float) -> Loads:
    able = can_cycle(loads, ambient_c)
    return loads if able.all() else loads.take(able)


def _alpha_per_h(
    loads: Loads, ambient_c: float, allocation: Allocation, given: float | None
) -> float:
    if given is None:
        return optimal_alpha_per_h(loads, ambient_c, allocation)
    if not 0 < given < np.inf:
        raise ValueError(f"alpha_per_h must be positive, not {given}")
    return float(given)


def _f_kwh(loads: Loads, alpha_per_h: float) -> Floats:
    return loads.capacity_kwh * usable_fraction(loads.a_per_h, alpha_per_h)


def _beta(loads: Loads, ambient_c: float, allocation: Allocation, alpha_per_h: float) -> Floats:
    weights = power_weights_kw(loads, ambient_c, allocation)
    if weights is None:
        weights = _f_kwh(loads, alpha_per_h)
    return weights / float(weights.sum())
