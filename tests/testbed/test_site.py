"""The whole gateway in virtual time."""

from contextlib import closing

import pytest

from firmware_sim.conditions import PAPER
from firmware_sim.specs import draw_specs
from firmware_sim.wire.emulator import Emulator
from gateway.control.dispatch.request import Dispatch
from gateway.control.settings import Settings
from gateway.testbed.mix import virtual_devices
from gateway.testbed.sim.site import Site
from gateway.testbed.sim.trace import Trace

MORE = Dispatch(target_kw=1000)


@pytest.fixture
def site():
    devices = virtual_devices({"homeassistant": 3, "intesis@rtu": 3})
    emulator = Emulator(devices, draw_specs(6, PAPER, 1), PAPER, seed=1, virtual=True)
    with closing(Site(emulator, 1, Settings(period_s=4, clusters=1))) as site:
        site.run(160)
        yield site


def nudge(site):
    """Dispatch until a setpoint is moved."""
    for _ in range(100):
        site.cycle(MORE)
        if site.emulator.not_restored():
            return
    raise AssertionError("nothing was nudged")


@pytest.mark.parametrize("lose_journal", [False, True])
def test_a_restart_puts_back_a_setpoint_only_if_the_journal_has_survived(site, lose_journal):
    nudge(site)
    site.crash(lose_journal=lose_journal)
    site.run(20)
    site.start()
    site.run(240)
    assert bool(site.emulator.not_restored()) is lose_journal


def test_a_shutdown_leaves_nothing_moved(site):
    nudge(site)
    site.shut_down()
    assert site.emulator.not_restored() == [] and not site.running


def test_the_operators_stop_outlasts_a_crash_and_both_transports_work_after_it(site):
    site.suspend(True)
    site.crash(in_cycle=True)
    site.start()
    site.run(160, MORE)
    assert not site.plant.log.writes.any()
    site.suspend(False)
    site.run(400, MORE)
    assert site.plant.log.writes[:3].any() and site.plant.log.writes[3:].any()


def test_no_dispatch_passes_without_the_broker_and_a_trace_shows_the_links_return(site):
    trace = Trace(site, 0)
    site.broker.stop(forget=True)
    site.run(40, MORE)
    trace.see_gateway()
    site.broker.start()
    site.run(4)
    lines = trace.lines()
    assert not site.plant.log.writes.any()
    assert any("no_link" in line for line in lines)
    assert any(line.endswith("<- hvac/unit-1/ac/link up") for line in lines)
