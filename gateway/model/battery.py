"""The generalized battery of Definition 1, and whether a signal fits it."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gateway.model.arrays import Floats
from gateway.model.tcl import HOUR_S

ROUNDING = 1 + 1e-12
"""A signal scaled to touch a limit may pass it by this factor."""


@dataclass(frozen=True)
class Battery:
    """The signals with −n− ≤ u ≤ n+ whose state, ẋ = −αx − u from 0, keeps |x| ≤ capacity."""

    capacity_kwh: float
    n_minus_kw: float
    n_plus_kw: float
    alpha_per_h: float


NO_BATTERY = Battery(0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Violation:
    """The first moment at which a signal leaves a battery, and the limit that it passes."""

    time_s: float
    limit: Literal["n_minus_kw", "n_plus_kw", "capacity_kwh"]
    reason: str


def battery_state_kwh(battery: Battery, signal_kw: ArrayLike, step_s: float) -> Floats:
    """x at time 0 and after each held sample. Consuming more (u > 0) makes x negative."""
    signal = np.asarray(signal_kw, dtype=np.float64)
    if signal.ndim != 1 or not np.isfinite(signal).all() or not step_s > 0:
        raise ValueError("a signal is a series of finite numbers, a positive step apart")
    alpha, step_h = battery.alpha_per_h, step_s / HOUR_S
    kept = math.exp(-alpha * step_h)
    gain_h = -math.expm1(-alpha * step_h) / alpha if alpha else step_h
    states = accumulate(signal.tolist(), lambda x, u: kept * x - gain_h * u, initial=0.0)
    return np.fromiter(states, np.float64)


def first_violation(battery: Battery, signal_kw: ArrayLike, step_s: float) -> Violation | None:
    """When and why a signal (positive consumes more) first leaves a battery; None if it fits."""
    signal = np.asarray(signal_kw, dtype=np.float64)
    state_kwh = battery_state_kwh(battery, signal, step_s)
    above = signal > battery.n_plus_kw * ROUNDING
    below = signal < -battery.n_minus_kw * ROUNDING
    outside = above | below | (np.abs(state_kwh[1:]) > battery.capacity_kwh * ROUNDING)
    if not outside.any():
        return None
    k = int(outside.argmax())
    u, time_s = float(signal[k]), float(k * step_s)
    if above[k]:
        reason = f"it asks for {u:g} kW more, and the limit is {battery.n_plus_kw:g} kW"
        return Violation(time_s, "n_plus_kw", reason)
    if below[k]:
        reason = f"it asks for {-u:g} kW less, and the limit is {battery.n_minus_kw:g} kW"
        return Violation(time_s, "n_minus_kw", reason)
    time_s += HOUR_S * _time_to_edge_h(battery, float(state_kwh[k]), u)
    reason = f"the battery of {battery.capacity_kwh:g} kWh is {'full' if u > 0 else 'empty'}"
    return Violation(time_s, "capacity_kwh", reason)


def _time_to_edge_h(battery: Battery, state_kwh: float, power_kw: float) -> float:
    alpha, edge_kwh = battery.alpha_per_h, -math.copysign(battery.capacity_kwh, power_kw)
    if not alpha:
        return (state_kwh - edge_kwh) / power_kw
    return math.log((power_kw + alpha * state_kwh) / (power_kw + alpha * edge_kwh)) / alpha
