"""The paper's two experiments, on the paper's own models."""

from dataclasses import dataclass

import numpy as np

from gateway.model import (
    Availability,
    Battery,
    Loads,
    availability,
    average_power_kw,
    band_position,
    battery_state_kwh,
    dead_band_after,
    fleet_batteries,
    necessary_battery,
    sufficient_battery,
)
from gateway.model.arrays import Floats

AMBIENT_C = 32.0
UNITS = 1000
CLUSTERS = 3
STEP_S = 1.0
LOCKOUT_SAMPLES = 120


def evenly_spread_c(spread: float) -> Loads:
    """Table I's fleet, with C evenly spread by up to this fraction either way."""
    return Loads.of(c_kwh_per_c=2 * np.linspace(1 - spread, 1 + spread, UNITS))


def capacity_bounds_kwh(spread: float) -> dict[str, tuple[float, float]]:
    """The (sufficient, necessary) capacity for each way of choosing α."""
    loads = evenly_spread_c(spread)
    mean_alpha = float(loads.a_per_h.mean())
    fleet = fleet_batteries(loads, AMBIENT_C, CLUSTERS)
    clusters = (necessary_battery(loads.take(c.members), AMBIENT_C) for c in fleet.clusters)
    return {
        "mean α": (
            sufficient_battery(loads, AMBIENT_C, alpha_per_h=mean_alpha).capacity_kwh,
            necessary_battery(loads, AMBIENT_C, mean_alpha).capacity_kwh,
        ),
        "optimal α": (fleet.sufficient.capacity_kwh, fleet.necessary.capacity_kwh),
        f"{CLUSTERS} clusters": (
            fleet.clustered_capacity_kwh,
            sum(battery.capacity_kwh for battery in clusters),
        ),
    }


@dataclass(frozen=True)
class StackRun:
    """The priority stack following a signal. Powers are deviations from the baseline."""

    time_s: Floats
    signal_kw: Floats
    delivered_kw: Floats
    battery: Battery
    state_kwh: Floats
    limits: Availability


def stack_run(lockout_samples: int = LOCKOUT_SAMPLES) -> StackRun:
    """Section V-C: a synthetic signal that fits the battery, but turns back within the lockout."""
    time_s = np.arange(0, 480, STEP_S)
    swing_kw = 500 + 850 * np.exp(-(((time_s - 90) / 110) ** 2))
    signal_kw = -swing_kw * np.sin(2 * np.pi * time_s / (130 + 0.25 * time_s))
    loads, rng = evenly_spread_c(0.25), np.random.default_rng(0)
    rated_kw = loads.rated_kw
    baseline_kw = float(average_power_kw(loads, AMBIENT_C).sum())
    temp_c = loads.setpoint_c + loads.half_band_c * rng.uniform(-1, 1, UNITS)
    on = rng.permutation(UNITS) < UNITS * baseline_kw / rated_kw.sum()
    initial_kw = float(rated_kw @ on) - baseline_kw
    switched = np.full(UNITS, -np.inf)
    rows = []
    for sample, wanted_kw in enumerate(baseline_kw + signal_kw):
        was = on
        temp_c, on = dead_band_after(loads, AMBIENT_C, temp_c, was, STEP_S)
        by_thermostat_kw = rated_kw @ (on & ~was), rated_kw @ (was & ~on)
        gap_kw = wanted_kw - rated_kw @ on
        free = (sample - switched > lockout_samples) & (on == was) & (on == (gap_kw < 0))
        stack = np.flatnonzero(free)
        stack = stack[np.argsort(np.sign(gap_kw) * band_position(loads, temp_c)[stack])]
        on[stack[np.cumsum(rated_kw[stack]) - rated_kw[stack] / 2 < abs(gap_kw)]] = gap_kw > 0
        switched[on != was] = sample
        rows.append((rated_kw @ on - baseline_kw, *by_thermostat_kw))
    delivered_kw, starts_kw, stops_kw = np.array(rows).T
    # Theorem 3 needs a signal that was met, so it is given what the fleet delivered.
    limits = availability(
        delivered_kw,
        starts_kw,
        stops_kw,
        total_kw=float(rated_kw.sum()),
        baseline_kw=baseline_kw,
        lockout_samples=lockout_samples,
        initial_kw=initial_kw,
    )
    battery = sufficient_battery(loads, AMBIENT_C)
    state_kwh = battery_state_kwh(battery, signal_kw, STEP_S)[1:]
    return StackRun(time_s, signal_kw, delivered_kw, battery, state_kwh, limits)
