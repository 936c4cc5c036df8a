"""100 generic thermostats in a real Home Assistant follow RegD at 30%, through a real gateway.

The houses are the emulator's, under `field`, and its log is the judge. Each has a power sensor.
`make test-peers` installs Home Assistant.

Run: python benchmarks/homeassistant.py [--speed 20] [--start 10:00] [--minutes 60] [--fahrenheit]
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from common import regd

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT))

from tests.peers.homeassistant.homes import running_homes  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", type=float, default=20)
    parser.add_argument("--start", default="10:00")
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fahrenheit", action="store_true")
    parser.add_argument("--peers", type=Path, default=ROOT / ".peers")
    args = parser.parse_args()
    if not (args.peers / "homeassistant").is_dir():
        sys.exit(f"{args.peers} holds no Home Assistant: run `make test-peers`")
    signal = regd(args.start, args.minutes)
    with (
        tempfile.TemporaryDirectory() as folder,
        running_homes(
            args.peers, Path(folder), 100, args.speed, fahrenheit=args.fahrenheit, seed=args.seed
        ) as homes,
    ):
        rig = homes.rig
        rig.start_gateway()
        run = rig.follow(signal, 0.3 * rig.baseline_kw)
        health, excluded = rig.status.health, rig.status.units.excluded
        status, card = rig.gateway.stop(), run.scorecard()
        figures = {
            **{key: card[key] for key in ("score", "out_of_band_c", "starts_per_unit_hour")},
            "short_cycles": len(homes.short_cycles()),
            "setpoint_changes": sum(homes.changes.values()),
            "not_restored": homes.moved(),
            "excluded": excluded,
            "problems": health.problems,
            "cycles_missed": health.cycles_missed,
            "most_behind_s": round(rig.emulator.most_behind_s, 1),
            "exit_status": status,
        }
        print(json.dumps(figures))


if __name__ == "__main__":
    main()
