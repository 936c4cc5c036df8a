"""Gateways behind a coordinator against one gateway with the same units, in virtual time.

Run: python benchmarks/coordinator_tracking.py [SIGNAL.csv START]
"""

import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmware_sim.conditions import CONDITIONS
from firmware_sim.plant import Plant
from firmware_sim.specs import Specs, draw_specs, guess_specs
from gateway.control.dispatch.request import Dispatch
from gateway.coordinator.cycle import Coordinator
from gateway.coordinator.messages import SiteStatus
from gateway.files.signal import Signal, read_signal, synthetic_signal
from gateway.scoring import score
from gateway.testbed.sim.loop import Loop, units_from
from gateway.testbed.sim.simulate import WATCH_S

PERIOD_S = 2.0
BID = 0.3  # of the baseline
MINUTES = 30
SEEDS = range(3)


@dataclass(frozen=True)
class Case:
    sizes: tuple[int, ...]
    direct: bool = False  # no coordinator
    dies_s: float = math.inf  # the first gateway stops for good
    restarts_s: float = math.inf  # the coordinator starts again


class Result(NamedTuple):
    score: float
    short_cycles: int
    starts: int
    soc_spread: float


def build_sites(sizes: tuple[int, ...], seed: int) -> dict[str, Loop]:
    """One drawn fleet and its roster, cut into sites."""
    field = CONDITIONS["field"]
    specs = draw_specs(sum(sizes), field, seed)
    both, sites = (specs, guess_specs(specs, field, seed)), {}
    for number, (size, end) in enumerate(zip(sizes, np.cumsum(sizes), strict=True)):
        true, guessed = (
            Specs(**{k: v[end - size : end].copy() for k, v in vars(s).items()}) for s in both
        )
        plant = Plant(true, field, 100 * seed + number, 32.0)
        sites[f"site-{number}"] = Loop(plant, units_from(guessed))
    return sites


def run(case: Case, signal: Signal, seed: int) -> Result:
    """Judged by the sum of the plants' own power, whether or not their gateways are alive."""
    sites = build_sites(case.sizes, seed)
    plants = [loop.plant for loop in sites.values()]
    for loop in sites.values():
        loop.run(WATCH_S)
    capacity_kw = BID * sum(plant.baseline_kw for plant in plants)

    def start() -> Coordinator:
        return Coordinator("all", dict.fromkeys(sites, math.inf), PERIOD_S, 15)

    coordinator, alive, rows = start(), dict(sites), []
    times_s = np.arange(0, signal.duration_s, PERIOD_S)
    for time_s, value in zip(times_s.tolist(), signal.at(times_s).tolist(), strict=True):
        if time_s == case.dies_s:
            del alive["site-0"]
        if time_s == case.restarts_s:
            retained, coordinator = coordinator.sites.baselines(time_s, 0), start()
            coordinator.sites.recall(retained, time_s)
            coordinator.listen(time_s)
        baseline_kw = sum(plant.baseline_kw for plant in plants)
        rows.append((value * capacity_kw, baseline_kw - sum(plant.power_kw for plant in plants)))
        dispatch = Dispatch(target_kw=baseline_kw - value * capacity_kw)
        dispatches = dict.fromkeys(sites, dispatch)
        if not case.direct:
            for name, loop in alive.items():
                said = SiteStatus.model_validate_json(loop.controller.status().model_dump_json())
                coordinator.hear(name, said, time_s)
            coordinator.dispatch(dispatch, time_s)
            targets_kw, valid_s = coordinator.step(time_s) or ({}, 0)
            dispatches = {
                n: Dispatch(target_kw=kw, valid_s=valid_s) for n, kw in targets_kw.items()
            }
        for name, loop in sites.items():
            if name in alive:
                loop.cycle(dispatches.get(name))
            else:
                loop.plant.advance(WATCH_S + time_s + PERIOD_S)
    socs = np.array([loop.plant.log.samples.soc[-1] for loop in alive.values()])
    return Result(
        score(times_s, *np.array(rows).T, capacity_kw).score,
        sum(plant.log.short_cycles for plant in plants),
        sum(int(plant.log.starts.sum()) for plant in plants),
        float(np.ptp(socs)),
    )


def main() -> None:
    signal = synthetic_signal(MINUTES)
    if len(sys.argv) > 1:
        signal = read_signal(sys.argv[1]).window(sys.argv[2], MINUTES)
    cases = {
        "one gateway, 500 units": Case((500,), direct=True),
        "4 gateways of 125": Case((125,) * 4),
        "25, 75, 150 and 250": Case((25, 75, 150, 250)),
        "4 of 125, one dies, restart": Case((125,) * 4, dies_s=600, restarts_s=1200),
    }
    print(f"{'':30} score  lowest  short cycles  starts  soc spread")
    for name, case in cases.items():
        scores, short, starts, spread = np.array([run(case, signal, seed) for seed in SEEDS]).T
        print(
            f"{name:30} {scores.mean():.3f}  {scores.min():.3f}  {short.sum():12.0f}"
            f"  {starts.mean():7.0f}  {spread.mean():.3f}"
        )


if __name__ == "__main__":
    main()
