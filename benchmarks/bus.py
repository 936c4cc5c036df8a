"""What 5 dead units cost the other 25 on a 19,200-baud bus, in real time.

The poll interval is short enough to keep the bus busy, which is the hard case.

Run: python benchmarks/bus.py [rtu | rtu-tcp]
"""

import asyncio
import sys
from contextlib import closing

import numpy as np

from gateway.config import read_config
from gateway.devices.layer import Devices
from gateway.files.roster import read_roster
from gateway.journal import Journal
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects
from gateway.testbed.rig import Rig, Setup

UNITS, DEAD, POLL_S = 30, [2, 9, 10, 17, 26], 0.5


async def reads_per_s(devices: Devices, span_s: float) -> float:
    """Of each unit that stays alive."""
    clock, reads = Clock(), 0
    devices.freeze()
    while clock.now_s() < span_s:
        await asyncio.sleep(0.1)
        reads += np.count_nonzero(~np.isin(devices.freeze().unit, DEAD))
    return reads / clock.now_s() / (UNITS - len(DEAD))


async def measure(rig: Rig) -> None:
    config = read_config(rig.config_path)
    with closing(Journal(config.state_dir)) as journal:
        devices = Devices(config, read_roster(config.fleet), rig.mqtt, Clock(), journal, Rejects())
        task = asyncio.create_task(devices.run())
        await asyncio.sleep(1)
        healthy = await reads_per_s(devices, 8)
        rig.fault("dead", *DEAD)
        for name, span_s in ("in the first 10 s", 10), ("in the next 20 s", 20):
            rate = await reads_per_s(devices, span_s)
            print(f"{name}: {rate:.2f} reads a second, {rate / healthy:.0%} of {healthy:.2f}")
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


if __name__ == "__main__":
    fleet = {f"native-modbus@{sys.argv[1] if sys.argv[1:] else 'rtu'}": UNITS}
    config = {"devices": {"poll_s": POLL_S}}
    with Rig(Setup(fleet, speed=1, config=config, start_gateway=False)) as rig:
        asyncio.run(measure(rig))
