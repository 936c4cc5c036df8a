"""Theorem 3: what minimum on and off times leave available, from aggregates alone."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from gateway.model.arrays import Floats

Power = TypeVar("Power", float, Floats)


@dataclass(frozen=True)
class Availability:
    """Theorem 3's series. The signal may change by −μ− to μ+ on its way into each sample."""

    available_on_kw: Floats
    available_off_kw: Floats
    mu_plus_kw: Floats
    mu_minus_kw: Floats


def ramp_limits(
    available_on_kw: Power, available_off_kw: Power, limit_starts_kw: Power, limit_stops_kw: Power
) -> tuple[Power, Power]:
    """Theorem 3's (μ+, μ−), given what thermostats are about to switch. Either can be negative."""
    worst_kw = np.maximum(limit_starts_kw, limit_stops_kw)
    if isinstance(available_on_kw, np.ndarray):
        return available_off_kw - worst_kw, available_on_kw - worst_kw
    return float(available_off_kw - worst_kw), float(available_on_kw - worst_kw)


def availability(
    regulation_kw: ArrayLike,
    limit_starts_kw: ArrayLike,
    limit_stops_kw: ArrayLike,
    *,
    total_kw: float,
    baseline_kw: float,
    lockout_samples: int,
    initial_kw: float = 0.0,
) -> Availability:
    """Theorem 3 for a signal r that was met, and the power that thermostats switched by themselves.

    A unit that switches at t is unavailable from t to t + τ, where τ is `lockout_samples`.
    Before the first sample r is `initial_kw` and every unit is available.
    """
    r, starts, stops = (
        np.asarray(series, dtype=np.float64)
        for series in (regulation_kw, limit_starts_kw, limit_stops_kw)
    )
    if r.ndim != 1 or not r.shape == starts.shape == stops.shape or lockout_samples < 0:
        raise ValueError("the three series must be equally long, and the lockout not negative")

    def locked_kw(switched_kw: Floats) -> Floats:
        return np.convolve(np.append(0.0, switched_kw), np.ones(lockout_samples + 1))[: len(r) + 1]

    on_kw = baseline_kw + np.append(initial_kw, r)
    d = np.diff(on_kw) - (starts - stops)
    available_on = on_kw - locked_kw(starts + np.maximum(d, 0))
    available_off = total_kw - on_kw - locked_kw(stops + np.maximum(-d, 0))
    mu_plus, mu_minus = ramp_limits(available_on[:-1], available_off[:-1], starts, stops)
    return Availability(available_on[1:], available_off[1:], mu_plus, mu_minus)
