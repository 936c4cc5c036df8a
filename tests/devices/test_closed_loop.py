"""Every profile against the emulator's own account of its dialect, over real sockets."""

import asyncio
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

from firmware_sim.wire.world import Quirks
from gateway.config import read_config
from gateway.control.cycle import Controller
from gateway.control.dispatch.request import Dispatch
from gateway.devices.layer import Devices
from gateway.devices.profiles.catalog import Catalog
from gateway.files.roster import read_roster
from gateway.journal import Journal
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects
from gateway.testbed.rig import Rig, Setup

CATALOG = Catalog()
LINES = {"intesis": "intesis@rtu", "siemens-rdf302": "siemens-rdf302@rtu-tcp"}
SPEED, EACH, WATCH_S, SWING_S = 50, 4, 200, 240


async def swing(rig, config):
    """Ask for less and for more in turn, until every profile has obeyed. Then release."""
    roster, clock, confirmed = read_roster(config.fleet), Clock(SPEED), Counter()
    with closing(Journal(config.state_dir)) as journal:
        devices = Devices(config, roster, rig.mqtt, clock, journal, rejects := Rejects())
        controller = Controller(devices.units, config.control, 0.0, 32.0, slack_s=10)
        asked = np.zeros(len(roster.units), dtype=bool)

        def cycle():
            controller.exclusions = devices.exclusions
            commands = controller.step(devices.freeze(), clock.now_s())
            asked[commands.unit] = True
            devices.act(controller, commands)
            for kind, unit in controller.estimator.in_flight.outcomes:
                confirmed.update(
                    roster.profiles[u] for u in unit if kind == "confirmed" and asked[u]
                )

        task = asyncio.create_task(devices.run())
        while len(confirmed) < len(CATALOG.paths) and clock.now_s() < 3000:
            if (now_s := clock.now_s()) > WATCH_S:
                controller.dispatch(Dispatch(target_kw=1e4 * (now_s // SWING_S % 2 == 0)), now_s)
            cycle()
            await clock.sleep(3)
        controller.suspend(True)
        await devices.release(cycle)
        assert not task.done()
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
    return confirmed, rejects.counts, controller.unit_table()["state"]


@pytest.fixture(scope="module")
def mixed():
    fleet = {LINES.get(name, name): EACH for name in CATALOG.paths}
    config = {"devices": {"release_real_s": 20}}
    setup = Setup(
        fleet, "field", SPEED, config=config, quirks=Quirks(announce=True), start_gateway=False
    )
    with Rig(setup) as rig:
        confirmed, rejected, states = asyncio.run(swing(rig, read_config(rig.config_path)))
        rig.wait(20)
        profiles = np.array([row["profile"] for row in rig.rows])
        moved = np.isin(rig.ids, rig.not_restored())
        yield profiles, rig.log, moved, states, confirmed, rejected


@pytest.mark.parametrize("name", CATALOG.paths)
def test_a_profile_closes_the_loop_in_a_fleet_that_mixes_them_all(mixed, name):
    profiles, log, moved, states, confirmed, rejected = mixed
    own = profiles == name
    switches = [switch for switch in log.switches if own[switch.unit]]
    assert confirmed[name]
    assert switches
    assert not [switch for switch in switches if switch.short]
    assert log.out_of_band_c[own].max() < 0.3
    assert "occupant" not in states[own]
    assert not rejected["malformed"]
    if name.startswith("tasmota") and moved[own].any():
        pytest.xfail("the gateway leaves PulseTime and PowerOnState set")
    assert not moved[own].any()
