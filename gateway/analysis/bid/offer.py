"""The largest capacity that a fleet can offer at a score with no short cycle, by simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

import numpy as np

from gateway.analysis.bid.search import bracket, search
from gateway.analysis.bid.trial import Terms, Trial, try_offer
from gateway.control.units import DEFAULTS, Units
from gateway.files.signal import Signal
from gateway.files.times import DAY_S, clock_text
from gateway.model import (
    Battery,
    FleetBatteries,
    battery_state_kwh,
    can_cycle,
    fleet_batteries,
)
from gateway.model.arrays import Ints

SIMULATED_UNITS = 1000
INTERVAL_S = 1800

Limit = Literal["energy", "power", "lockout"]
Progress = Callable[[str], None]

_CAUSES: dict[Limit, str] = {
    "energy": "rooms were near the edge of their bands",
    "lockout": "minimum on and off times left no unit free to switch",
}


@dataclass(frozen=True)
class Bid:
    """`limit` is None when no offer passes for a cause outside the fleet, such as delay."""

    capacity_kw: float
    limit: Limit | None
    reason: str
    score: float | None = None
    unaided_short_cycles: int = 0
    simulated_units: int = 0
    trials: tuple[Trial, ...] = ()


def hardest_parts(signal: Signal) -> tuple[Signal, ...]:
    """A signal of up to an hour whole; else its half hours that drain most, and store most."""
    if signal.duration_s <= 2 * INTERVAL_S:
        return (signal,)
    starts_s = np.arange(0, min(signal.duration_s, DAY_S) - INTERVAL_S + 1, INTERVAL_S)
    drained = signal.at(starts_s[:, None] + np.arange(0, INTERVAL_S, 2)).cumsum(axis=1)
    chosen = dict.fromkeys([drained.max(axis=1).argmax(), drained.min(axis=1).argmin()])
    clocks_s = signal.clock_s + starts_s[list(chosen)]
    clocks_s += 3600 * (clocks_s >= signal.skip_s)
    return tuple(signal.window(clock_text(at_s % DAY_S), INTERVAL_S / 60) for at_s in clocks_s)


def some_units(units: Units, index: Ints) -> Units:
    """These rows of a roster."""
    columns = {name: getattr(units, name)[index] for name in DEFAULTS}
    return Units.of([units.ids[k] for k in index], **columns)


def reach_kw(fleet: FleetBatteries) -> float:
    """The most that can be delivered both ways, and so the largest offer that is considered."""
    return min(fleet.baseline_kw, fleet.necessary.n_minus_kw, fleet.necessary.n_plus_kw)


def no_bid(fleet: FleetBatteries) -> Bid:
    """The bid of a fleet that has no reach."""
    return Bid(0.0, "power", fleet.reason or "no thermostat would start by itself")


def find_bid(
    units: Units,
    ambient_c: float,
    terms: Terms,
    *,
    progress: Progress = lambda text: None,
) -> Bid:
    """The largest offer that passed in simulation. A large fleet is sampled and scaled up."""
    loads = units.loads()
    fleet = fleet_batteries(loads, ambient_c, allocation="energy")
    if not (most_kw := reach_kw(fleet)):
        return no_bid(fleet)
    able = np.flatnonzero(can_cycle(loads, ambient_c))
    index = np.sort(np.random.default_rng(terms.seed).permutation(able)[:SIMULATED_UNITS])
    sample = some_units(units, index)
    share = float(sample.rated_kw.sum() / units.rated_kw[able].sum())
    signals, numbers = list(terms.signals), count(1)

    def attempt(capacity_kw: float) -> Trial:
        """The first failure, or else the lowest pass. What failed last is tried first."""
        passed = []
        for at, signal in enumerate(signals):
            progress(f"Simulation {next(numbers)}: {capacity_kw:,.1f} kW at {ambient_c:g} °C")
            trial = try_offer(sample, ambient_c, signal, capacity_kw * share, terms)
            if not trial.meets(terms.score):
                signals.insert(0, signals.pop(at))
                return replace(trial, capacity_kw=capacity_kw)
            passed.append(trial)
        return replace(min(passed, key=lambda trial: trial.score), capacity_kw=capacity_kw)

    guess_kw = min(0.6 * most_kw, *(_filling_kw(fleet.sufficient, s) for s in signals))
    trials = search(attempt, terms.score, guess_kw, most_kw)
    return replace(_verdict(trials, terms.score), simulated_units=len(index), trials=tuple(trials))


def _filling_kw(battery: Battery, signal: Signal) -> float:
    """The offer at which this signal just fills or empties the battery."""
    state_kwh = battery_state_kwh(battery, signal.at(np.arange(0, signal.duration_s, 2)), 2)
    return battery.capacity_kwh / max(float(np.abs(state_kwh).max()), 1e-9)


def _verdict(trials: list[Trial], score: float) -> Bid:
    low, high = bracket(trials, score)
    if low is None or not low.meets(score):
        best = max(trials, key=lambda trial: trial.score)
        limit, why = _cause(best)
        if best.error_shares["response"] > 0.5 and not best.short_cycles:
            why = (
                f"{best.capacity_kw:,.1f} kW scored {best.score:.3f}, with most of the error due "
                "to delay, noise or the size of one unit"
            )
            return Bid(0.0, None, f"no offer passed; at best, {why}")
        return Bid(0.0, limit, f"no offer passed; at best, {why}")
    limit, why = _cause(high) if high else ("power", "the fleet cannot move more power both ways")
    return Bid(low.capacity_kw, limit, why, low.score, low.unaided_short_cycles)


def _cause(failed: Trial) -> tuple[Limit, str]:
    offer = f"{failed.capacity_kw:,.1f} kW scored {failed.score:.3f}"
    if failed.short_cycles:
        return "lockout", f"{offer}, with short cycles: {failed.short_cycles}"
    limit = max(_CAUSES, key=lambda name: failed.error_shares[name])
    return (
        limit,
        f"{offer}; {failed.error_shares[limit]:.0%} of its error came while {_CAUSES[limit]}",
    )
