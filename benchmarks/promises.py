"""Tries to break the gateway's promises, in virtual time.

Run: python benchmarks/promises.py [headroom] [release] [campaign]
"""

from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy

import numpy as np
from common import main, regd, row

from firmware_sim.conditions import CONDITIONS
from gateway.control.dispatch.request import Dispatch
from gateway.files.signal import Signal
from gateway.testbed.sim.campaign import broken_promises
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


if __name__ == "__main__":
    main({part.__name__: part for part in (headroom, release, campaign)})
