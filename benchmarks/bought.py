"""Faults against a real gateway process whose fleet mixes every profile, under `field`.

Each seed draws the devices' quirks, a bid, and its faults. As each fault begins, which is the worst
moment, some occupants move their setpoints by 2 °C. The run ends with SIGTERM.
Run: python benchmarks/bought.py [FIRST_SEED LAST_SEED]
"""

import logging
import signal
import sys
from random import Random

import numpy as np
from common import row

from firmware_sim.wire.world import Quirks
from gateway.devices.profiles.catalog import Catalog
from gateway.files.signal import synthetic_signal
from gateway.testbed.rig import Rig, Setup

CATALOG = Catalog()
LINES = {"intesis": "intesis@rtu", "siemens-rdf302": "siemens-rdf302@rtu-tcp"}
QUIRKS = ("online", "announce", "optimistic", "cached", "reports_setpoint", "fahrenheit")
EACH, MINUTES, SPEED = 8, 30, 50
TIMERS_S = 420.0  # after which every relay has gone back by itself
HEADER = (
    "seed", "commanded", "short cycles", "not restored", "changes by hand", "overwritten",
    "°C out of band", "for direct relays",
)  # fmt: skip


def meddle(rig: Rig, draw: Random) -> None:
    span_s = draw.uniform(5, 90)
    match draw.choice(["kill", "broker", "network", "pause", "dead"]):
        case "kill":
            rig.gateway.kill()
            rig.start_gateway()
        case "broker":
            rig.broker.stop()
            rig.wait(span_s)
            rig.broker.start()
        case "network":
            rig.outage(span_s)
        case "pause":
            rig.gateway.send_signal(signal.SIGSTOP)
            rig.wait(span_s)
            rig.gateway.send_signal(signal.SIGCONT)
        case "dead":
            rig.fault("dead", *(some := draw.sample(rig.ids, 15)))
            rig.wait(span_s)
            rig.fault(None, *some)


def run(seed: int) -> None:
    """Prints a row of `HEADER`. Where an occupant has acted, only commanded switches are judged."""
    draw = Random(seed)
    quirks = Quirks(unanswered=draw.choice([0, 0.05]), **{q: draw.random() < 0.5 for q in QUIRKS})
    fleet = {LINES.get(name, name): EACH for name in CATALOG.paths}
    with Rig(Setup(fleet, "field", SPEED, seed, broker="mosquitto", quirks=quirks)) as rig:
        methods = np.array([CATALOG[unit["profile"]].actuate.method for unit in rig.rows])
        touched = np.zeros(len(methods), dtype=bool)
        bid_kw, end_s = draw.uniform(0.3, 1.5) * rig.baseline_kw, rig.time_s + 60 * (MINUTES - 1)
        playing = rig.play(synthetic_signal(MINUTES, seed), bid_kw)
        while rig.time_s < end_s - 400:
            rig.wait(draw.uniform(60, 250))
            for unit in draw.sample(np.flatnonzero((methods == "setpoint") & ~touched).tolist(), 4):
                setpoint_c = rig.emulator.plant.specs.setpoint_c[unit] + draw.choice([-2, 2])
                rig.occupant(unit, setpoint_c=setpoint_c)
                touched[unit] = True
            meddle(rig, draw)
        rig.wait(end_s - rig.time_s)
        rig.check_gateway()
        out_of_band_c = rig.log.out_of_band_c * ~touched
        rig.gateway.stop()
        playing.result()
        rig.wait(TIMERS_S)
        switches, moved = rig.log.switches, np.isin(rig.ids, rig.not_restored())
        row(
            seed,
            sum(switch.commanded for switch in switches),
            sum(s.short for s in switches if s.commanded or not touched[s.unit]),
            np.count_nonzero(moved & ~touched),
            np.count_nonzero(touched),
            np.count_nonzero(moved & touched),
            out_of_band_c[methods != "relay"].max(),
            out_of_band_c[methods == "relay"].max(),
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # of the links that the faults break
    first, last = map(int, sys.argv[1:] or (101, 130))
    row(*HEADER)
    for seed in range(first, last + 1):
        run(seed)
