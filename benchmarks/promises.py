"""Tries to break the gateway's promises, in virtual time.

Run: python benchmarks/promises.py [headroom] [release] [campaign]
     python benchmarks/promises.py devices FIRST LAST
     python benchmarks/promises.py trace SEED UNIT
"""

import gc
import logging
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy

import numpy as np
from common import main, regd, row

from firmware_sim.conditions import CONDITIONS
from gateway.control.dispatch.request import Dispatch
from gateway.files.signal import Signal
from gateway.testbed.sim import verdict
from gateway.testbed.sim.campaign import broken_promises
from gateway.testbed.sim.device_campaign import Outcome, run_devices
from gateway.testbed.sim.loop import Loop
from gateway.testbed.sim.simulate import build_loop, follow
from gateway.testbed.sim.trials import ask_for_everything, ask_to_hold


def trials(name: str, signal: Signal, bid: float) -> list[list[float]]:
    """Delivered over promised: at once, then for each hold."""
    found: list[list[float]] = [[], [], [], []]
    for seed in (1, 2):
        rng, loop = np.random.default_rng(seed), build_loop(500, CONDITIONS[name], seed=seed)

        def now_and_then(loop: Loop, rng: np.random.Generator = rng) -> None:
            luck = rng.random()
            for more in (True, False) if luck < 1 / 18 else ():
                tried = [ask_for_everything(loop, more)]
                tried += [ask_to_hold(loop, more, which) for which in range(3) if luck < 1 / 220]
                for ratios, trial in zip(found, tried, strict=False):
                    ratios += [trial.ratio] if trial else []

        follow(loop, signal, bid * loop.plant.baseline_kw, each_cycle=now_and_then)
    return found


def headroom() -> None:
    """500 units asked for everything, or for a hold, at random moments."""
    row("condition", "signal", "trials", "within 0.97 to 1.25", "least", "most", "holds", "worst")
    for name in ("paper", "field"):
        for label, signal, bid in (
            ("RegD at 30%", regd("10:00", 30), 0.3),
            ("the hard day at 70%, 02:30 to 03:10", regd("02:30", 40, hard=True), 0.7),
        ):
            at_once, *holds = trials(name, signal, bid)
            kept = float(np.mean([0.97 <= ratio <= 1.25 for ratio in at_once]))
            worst = [round(min(ratios, default=np.nan), 2) for ratios in holds]
            row(
                name,
                label,
                len(at_once),
                kept,
                min(at_once),
                max(at_once),
                sum(map(len, holds)),
                worst,
            )


def release() -> None:
    """The peak over the baseline in the 90 minutes after a dispatch: released, and dropped."""
    for name in ("paper", "field"):
        for share in (-0.5, 0.5):
            loop = build_loop(500, CONDITIONS[name], seed=1)
            loop.run(360)
            loop.run(900, Dispatch(regulation_kw=share * loop.plant.baseline_kw, valid_s=2))
            dropped, from_s = deepcopy(loop.plant), int(loop.time_s) + 300 * (share > 0)
            loop.run(5400)
            dropped.advance(loop.time_s)
            peaks = (
                p.log.samples.power_kw[from_s:].max() / p.baseline_kw for p in (loop.plant, dropped)
            )
            row(name, f"{share:+.0%} for 15 minutes", *map(float, peaks))


def campaign() -> None:
    """1,000 seeded runs of mixed faults."""
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(broken_promises, range(1000), chunksize=10))
    for seed, broken in enumerate(found):
        if broken:
            row(seed, *broken)
    row("runs", len(found), "with a broken promise", sum(map(bool, found)))


def timed_run(seed: int) -> tuple[Outcome | str, float]:
    """The outcome or the traceback, and the CPU time."""
    logging.disable()
    gc.set_threshold(100_000)  # The default walks the imported modules many times in a run.
    began_s = time.process_time()
    try:
        return run_devices(seed), time.process_time() - began_s
    except Exception:  # noqa: BLE001 - one seed must not end the campaign
        return f"seed {seed} raised: {traceback.format_exc()}", time.process_time() - began_s


def devices(first: int, last: int) -> None:
    """Seeded runs of the whole gateway over every profile. Prints each finding, then the totals."""
    counts, found = Counter[str](), Counter[tuple[str, str]]()
    furthest_c: dict[str, list[float]] = {}
    cpu_s = 0.0
    with ProcessPoolExecutor(2 if last > first else 1) as pool:
        for outcome, spent_s in pool.map(timed_run, range(first, last + 1)):
            counts["runs"], cpu_s = counts["runs"] + 1, cpu_s + spent_s
            if isinstance(outcome, str):
                counts["runs that raised an exception"] += 1
                print(outcome, flush=True)
                continue
            counts.update(outcome.verdict.counts)
            counts["runs with a finding"] += bool(outcome.verdict.findings)
            found.update((finding.kind, finding.label) for finding in outcome.verdict.findings)
            for holder, out_c in outcome.out_of_band_c.items():
                furthest_c.setdefault(holder, []).append(out_c)
            for line in outcome.failures():
                print(line, flush=True)
    print()
    for name, count in counts.items():
        row(name, count)
    for kind, whole in verdict.SHARE_OF.items():
        total = sum(count for (one, _), count in found.items() if one == kind)
        labelled = [
            f"{n} where {label}" for (one, label), n in found.items() if one == kind and label
        ]
        row(kind, total, f"{total / max(counts[whole], 1):.3%} of {whole}", *labelled)
    for holder, values in furthest_c.items():
        median_c, most_c = np.percentile(values, [50, 100]).round(2).tolist()
        row(
            f"furthest °C out of band in a run, under {holder}",
            f"median {median_c}",
            f"most {most_c}",
        )
    row("CPU seconds a run", cpu_s / counts["runs"])


def trace(seed: int, unit: str) -> None:
    """One unit's messages, settings and switches in one of those runs."""
    logging.disable()
    outcome = run_devices(seed, unit)
    described = next(text for text in outcome.units if text.split()[0] == unit)
    print(f"seed {seed} ({outcome.condition}), {described}", *outcome.trace, sep="\n")
    print(*(line for line in outcome.failures() if f"{described}:" in line), sep="\n")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["devices", first, last]:
            devices(int(first), int(last))
        case ["trace", seed, unit]:
            trace(int(seed), unit)
        case _:
            main({part.__name__: part for part in (headroom, release, campaign)})
