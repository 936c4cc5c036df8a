"""Four gateways, a coordinator and three NATS nodes as real processes, under `field`.

Run: python -m benchmarks.cluster [one four kills worst] [--signal FILE --start 10:00] [--speed 25]

`one` is a single gateway with the same units. In `kills` a node, a gateway and the coordinator
each get SIGKILL in turn; only the coordinator comes back. The node leads the sessions' stream,
and has two of the gateways. In `worst` it has every client, the thermostats and the operator too.
"""

import argparse
import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.cluster_nodes import SESSIONS, Nodes, running_nodes
from gateway.files.roster import write_roster
from gateway.files.signal import Signal, read_signal, synthetic_signal
from gateway.net.broker import free_port
from gateway.testbed.rig import Rig, Setup
from gateway.testbed.rig.parts import THERMOGATE, Program
from gateway.testbed.rig.site import site_config, write_config
from gateway.testbed.sim.simulate import WATCH_S

BID = 0.3  # of the baseline
RESTART_AFTER_S = 20.0


class Pilot(NamedTuple):
    rig: Rig
    nodes: Nodes
    first_node: int
    gateways: list[Program]
    coordinator: Program


@contextmanager
def pilot(folder: Path, sites: int, units: int, speed: float, spread: int = 1) -> Iterator[Pilot]:
    """One emulator whose units are dealt out to the sites. One site has no coordinator.

    Each client starts `spread` nodes further along the list than the last.
    """
    with ExitStack() as stack:
        nodes = stack.enter_context(running_nodes(folder))
        first = nodes.leaders()[SESSIONS]
        setup = Setup(
            units,
            "field",
            speed,
            broker=nodes.urls_from(first + 2 * spread),
            name="all",
            start_gateway=False,
        )
        rig = stack.enter_context(Rig(setup, folder / "rig"))

        def program(command: str, name: str, *layers: dict[str, Any]) -> Program:
            write_config(path := folder / f"{name}.toml", *layers)
            made = Program([*THERMOGATE, command, path], folder / f"{name}.log")
            stack.callback(made.kill)
            return made

        names, gateways = [f"site-{i}" for i in range(sites)] if sites > 1 else ["all"], []
        for i, name in enumerate(names):
            write_roster(folder / f"{name}.csv", rig.rows[i::sites])
            own = {"fleet": f"{name}.csv", "state_dir": name}
            http = {"http": {"listen": f"127.0.0.1:{free_port()}"}}
            mqtt = {"mqtt": {"url": nodes.urls_from(first + i * spread)}}
            site = site_config(rig.emulator, name, rig.mqtt)
            gateways.append(program("run", name, site, own, http, mqtt))
        shared = {"name": "all", "gateways": names, "clock": site["clock"]}
        mqtt = {"mqtt": {"url": nodes.urls_from(first + spread)}}
        coordinator = program("coordinate", "coordinator", shared, mqtt)
        for each in [*gateways, coordinator] if sites > 1 else gateways:
            each.start()
        rig.wait_until(lambda: rig.status.units.total == units, "every gateway")
        yield Pilot(rig, nodes, first, gateways, coordinator)


def follow(made: Pilot, signal: Signal, kills: bool, watch_s: float = WATCH_S) -> dict[str, Any]:
    """The scorecard, from the emulator's power: a dead gateway's houses count too."""
    rig, quarter_s = made.rig, signal.duration_s / 4
    rig.wait(watch_s)
    playing = rig.play(signal, BID * rig.baseline_kw)
    if kills:
        for victim in made.nodes.programs[made.first_node], made.gateways[1], made.coordinator:
            rig.wait(quarter_s)
            victim.kill()
        rig.wait(RESTART_AFTER_S)
        made.coordinator.start()
    run = playing.result()
    error = np.abs(run.power_kw - run.target_kw) / run.capacity_kw
    parts = np.array_split(error, max(round(signal.duration_s / 90), 1))
    return run.scorecard() | {"errors": " ".join(f"{part.mean():.2f}" for part in parts)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=["one", "four", "kills", "worst"])
    parser.add_argument("--signal", help="default: a synthetic one")
    parser.add_argument("--start")
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--units", type=int, default=500)
    parser.add_argument("--speed", type=float, default=25)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the logs")
    args = parser.parse_args()
    logging.disable(logging.WARNING)  # of the links that the kills break
    signal = read_signal(args.signal) if args.signal else synthetic_signal(args.minutes)
    signal = signal.window(args.start, args.minutes)
    for run in args.runs:
        sites = {"one": 1, "four": 4, "kills": 4, "worst": 4}[run]
        with (
            tempfile.TemporaryDirectory() as scratch,
            pilot(
                Path(tempfile.mkdtemp(prefix=run, dir=args.keep or scratch)),
                sites,
                args.units,
                args.speed,
                spread=int(run != "worst"),
            ) as made,
        ):
            card = follow(made, signal, run in ("kills", "worst"))
            print(
                f"{run}: score {card['score']:.3f}, {card['short_cycles']} short cycles, "
                f"{card['starts_per_unit_hour']} starts a unit-hour; the emulator was at most "
                f"{made.rig.emulator.most_behind_s:.1f} s behind\n"
                f"  mean error for each 90 s, as a share of the bid: {card['errors']}",
                flush=True,
            )


if __name__ == "__main__":
    main()
