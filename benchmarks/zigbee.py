"""500 Zigbee thermostats follow a signal through a real gateway, which then gets SIGTERM.

They report no power, so the fleet's power is only as right as the roster's `rated_kw`. By default
that column is true. With `--guessed` it is as wrong as the rest of the roster, and the dispatch is
relative to the baseline.

Run: python benchmarks/zigbee.py [--signal FILE --start 10:00] [--guessed]
"""

import argparse
import json
import time

import numpy as np

from firmware_sim.wire.world import Quirks
from gateway.files.roster import write_roster
from gateway.files.signal import read_signal, synthetic_signal
from gateway.scoring import score
from gateway.testbed.rig import Rig, Setup


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signal")
    parser.add_argument("--start")
    parser.add_argument("--guessed", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    signal = (
        read_signal(args.signal).window(args.start, 30) if args.signal else synthetic_signal(30)
    )
    quirks = Quirks(reports_setpoint=False)
    setup = Setup(
        {"zigbee2mqtt": 500}, "field", 50, args.seed, broker="mosquitto", quirks=quirks,
        start_gateway=False,
    )  # fmt: skip
    with Rig(setup) as rig:
        if not args.guessed:
            true_kw = rig.emulator.plant.specs.rated_kw.tolist()
            rows = [row | {"rated_kw": kw} for row, kw in zip(rig.rows, true_kw, strict=True)]
            write_roster(rig.folder / "fleet.csv", rows)
        rig.start_gateway()
        capacity_kw = 0.3 * rig.baseline_kw
        run = rig.follow(signal, capacity_kw, form="signal" if args.guessed else "target")
        moved, began_s = len(rig.not_restored()), time.monotonic()
        status = rig.gateway.stop()
        stopped_s = time.monotonic() - began_s
        rig.wait(10)
        left_alone_kw = np.interp(run.time_s, run.truth.time_s, run.truth.baseline_kw)
        asked_kw, given_kw = run.signal * capacity_kw, left_alone_kw - run.power_kw
        figures = {
            "score": round(score(run.time_s, asked_kw, given_kw, capacity_kw).score, 4),
            "cycles_missed": rig.status.health.cycles_missed,
            "moved_at_sigterm": moved,
            "exit_status": status,
            "exit_real_s": round(stopped_s, 2),
        }
        print(json.dumps(figures | rig.call(rig.emulator.summary)))


if __name__ == "__main__":
    main()
