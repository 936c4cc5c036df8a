"""How `thermogate plan` scales and what its clusters gain; with `bid`, whether a bid holds up.

Run: python benchmarks/plan.py [bid]
"""

import subprocess
import sys
import tempfile
import time
import timeit
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from firmware_sim.conditions import CONDITIONS
from firmware_sim.specs import draw_specs
from gateway.analysis.bid.offer import find_bid, hardest_parts
from gateway.analysis.bid.trial import Terms, try_offer
from gateway.files.signal import synthetic_signal
from gateway.model import Loads, equal_splits, fleet_batteries, sufficient_battery
from gateway.testbed.sim.loop import units_from

AMBIENT_C = 32.0
CLUSTERS = 5
SIZES = (10_000, 100_000)
MAX_RATIO = 15


def synthetic_fleet(units: int) -> Loads:
    """Every parameter within ±20% of Table I, and setpoints within ±1 °C."""
    rng = np.random.default_rng(0)
    columns = {name: v * rng.uniform(0.8, 1.2, units) for name, v in vars(Loads.of()).items()}
    return Loads.of(**columns | {"setpoint_c": rng.uniform(21.5, 23.5, units)})


def command_s(loads: Loads) -> float:
    """The whole command: starting Python, reading the roster and printing."""
    with tempfile.TemporaryDirectory() as folder:
        roster = Path(folder) / "fleet.csv"
        table = np.column_stack([np.arange(len(loads)), *vars(loads).values()])
        np.savetxt(roster, table, "%.6g", ",", header=",".join(["id", *vars(loads)]), comments="")
        program = Path(sys.executable).with_name("thermogate")
        args = [program, "plan", roster, "--clusters", str(CLUSTERS), "--json"]
        run = partial(subprocess.run, args, check=True, stdout=subprocess.DEVNULL)
        return min(timeit.repeat(run, number=1, repeat=3))


def model_s(loads: Loads) -> float:
    """The mathematics alone."""
    run = partial(fleet_batteries, loads, AMBIENT_C, CLUSTERS)
    return min(timeit.repeat(run, number=1, repeat=5))


def bid_again() -> None:
    """Offers each bid again with other seeds, to the whole fleet where the search took a sample."""
    signals = hardest_parts(synthetic_signal(24 * 60))
    for name, size in (("paper", 500), ("field", 500), ("field", 5000)):
        terms = Terms(signals, 0.9, CONDITIONS[name])
        units = units_from(draw_specs(size, terms.condition, seed=0))
        began_s = time.process_time()
        bid = find_bid(units, AMBIENT_C, terms)
        print(
            f"{name}, {size} units: {bid.capacity_kw:.0f} kW, limited by {bid.limit}; "
            f"{len(bid.trials)} trials in {time.process_time() - began_s:.0f} s of CPU"
        )
        if bid.capacity_kw:
            others = (replace(terms, seed=seed) for seed in (1, 2, 3))
            again = [
                [try_offer(units, AMBIENT_C, signal, bid.capacity_kw, other) for signal in signals]
                for other in others
            ]
            scores = ", ".join(f"{min(t.score for t in trials):.3f}" for trials in again)
            short = sum(trial.short_cycles for trials in again for trial in trials)
            print(f"  scored {bid.score:.3f}; with other seeds {scores}, {short} short cycles")


def main() -> int:
    small, large = map(synthetic_fleet, SIZES)
    print(f"{CLUSTERS} clusters    {SIZES[0]:>9,} {SIZES[1]:>9,}  ratio (at most {MAX_RATIO})")
    ratios = []
    for name, seconds in {"command": command_s, "model alone": model_s}.items():
        small_s, large_s = seconds(small), seconds(large)
        ratios.append(large_s / small_s)
        print(f"{name:<13} {small_s:7.3f} s {large_s:7.3f} s  {ratios[-1]:5.1f}")

    print(f"\nSufficient capacity of {len(small):,} units, as a share of ΣΔ/b")
    print("allocation  clusters  equal splits  search")
    most_kwh = small.capacity_kwh.sum()
    for allocation in ("charge", "discharge", "energy"):
        for clusters in (1, 3, 5, 10):
            parts = (small.take(index) for index in equal_splits(small, clusters))
            equal = sum(sufficient_battery(p, AMBIENT_C, allocation).capacity_kwh for p in parts)
            found = fleet_batteries(small, AMBIENT_C, clusters, allocation).clustered_capacity_kwh
            print(f"{allocation:<11} {clusters:8} {equal / most_kwh:13.1%} {found / most_kwh:7.1%}")
    return int(max(ratios) > MAX_RATIO)


if __name__ == "__main__":
    sys.exit(bid_again() if sys.argv[1:] == ["bid"] else main())
