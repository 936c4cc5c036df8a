"""A seeded search for a broken promise, under mixed faults in virtual time."""

from dataclasses import replace

import numpy as np

from firmware_sim.conditions import CONDITIONS
from gateway.control.settings import Settings
from gateway.files.signal import synthetic_signal
from gateway.testbed.sim.faults import Fault, FaultyLoop
from gateway.testbed.sim.simulate import build_loop, follow

UNITS, MINUTES, WATCH_S = 40, 25, 120.0
COMFORT_C = 0.1


def broken_promises(seed: int) -> list[str]:
    """One run with a condition, a bid and faults of its own. The emulator's log is the judge."""
    rng = np.random.default_rng([seed, 5])
    condition = CONDITIONS[rng.choice(["paper", "field", "harsh"])]
    omit = frozenset(name for name in ("since_s", "seq", "power_kw") if rng.random() < 0.5)
    reports = replace(
        condition.reports, duplicates=rng.choice([0, 0.1]), jitter_s=rng.choice([0, 2])
    )
    faults = [
        Fault(
            kind=kind,
            at_s=rng.uniform(0, 900),
            for_s=rng.uniform(*lasts_s),
            every_s=rng.uniform(*every_s),
        )
        for kind, lasts_s, every_s in (
            ("crash", (6, 200), (250, 700)),
            ("journal_lost", (6, 60), (700, 3000)),
            ("outage", (6, 400), (500, 1200)),
            ("garbage", (60, 600), (600, 1200)),
            ("silent", (60, 600), (700, 1500)),
            ("deaf", (60, 600), (700, 1500)),
        )
        if rng.random() < 0.7
    ]
    condition = replace(condition, omit=omit, reports=reports)
    sound = build_loop(UNITS, condition, seed=seed, settings=Settings(period_s=6, clusters=1))
    loop = FaultyLoop(sound, faults, seed)
    opted_out = np.arange(UNITS) < 2
    loop.controller.exclusions["opted_out"] = opted_out
    capacity_kw = rng.uniform(0.3, 1.5) * loop.plant.baseline_kw
    signal = synthetic_signal(MINUTES, seed)
    # Every status is built on the way, and one that held a NaN would raise.
    follow(loop, signal, capacity_kw, form="signal", watch_s=WATCH_S, status_s=60)
    log = loop.plant.log
    broken = [f"short cycle: {switch}" for switch in log.switches if switch.short]
    broken += [f"opted out: {s}" for s in log.switches if s.commanded and opted_out[s.unit]]
    if (out_c := log.out_of_band_c.max()) > COMFORT_C:
        broken.append(f"a room was {out_c:.2f} °C outside its band")
    return broken
