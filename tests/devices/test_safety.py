"""The device layer's promises that need the whole gateway: its driver, journal and shutdown."""

from types import SimpleNamespace

import numpy as np
import pytest

from gateway.commissioning import probe
from gateway.control.safety.writes import Purpose, Wish
from gateway.errors import RunError
from tests.devices.bench import ROW
from tests.devices.rooms import Polled, Shelly, Tasmota, Zigbee

# A gateway locks every unit for its minimum time at first, so short ones make a quick test.
BRISK = {"min_on_s": 60, "min_off_s": 80}


class Forgetful(Zigbee):
    """It decides afresh at each write, and so does not go on running inside its band."""

    def arrives(self, value):
        self.calling = False
        return super().arrives(value)


async def shed(bench, kind=Shelly):
    site = bench(kind.__name__.lower(), **BRISK)
    room = kind(site, temp_c=23.2, running=True)
    await site.switch()
    await site.run(10)
    assert not room.closed
    return site, room


@pytest.mark.parametrize(("profile", "address"), [("native-mqtt", ""), ("intesis", Polled.ADDRESS)])
def test_a_transport_takes_nothing_but_a_write_that_the_guard_has_passed(bench, profile, address):
    site = bench(profile, address)
    wish = Wish(Purpose.COMMAND, "start")
    for unguarded in wish, SimpleNamespace(unit=0, expires_s=np.inf, **wish._asdict()):
        with pytest.raises(TypeError, match="only what the guard has passed"):
            site.devices.links.of(0).write(unguarded)
    assert site.sent == []


@pytest.mark.parametrize("why", ["opt-out", "stop"])
async def test_an_open_relay_closes_as_soon_as_its_rest_allows_after_an_opt_out_or_a_stop(
    bench, why
):
    site, room = await shed(bench)
    await (site.gateway.opt_out("a", True) if why == "opt-out" else site.gateway.suspend(True))
    await site.run(90)
    assert (room.closed, len(room.writes)) == (True, 2)
    assert 80 <= room.shortest_s < 95


async def test_a_shutdown_puts_everything_back_although_the_controller_raises(bench):
    site = bench("zigbee2mqtt", **BRISK)
    room = Zigbee(site)
    await site.switch()
    await site.run(4)
    room.lose, site.controller.step = 1, lambda *_: 1 / 0
    assert room.setpoint_c < 23
    await site.shut_down()
    assert (room.setpoint_c, dict(site.journal.recall("setpoint"))) == (23, {})


async def test_a_relay_is_closed_after_its_rest_although_the_controller_raises(bench):
    site, room = await shed(bench)
    site.controller.step = lambda *_: 1 / 0
    await site.shut_down()
    assert room.closed
    assert 80 <= room.shortest_s < 95  # Its timer would take longer.


@pytest.mark.parametrize("kind", [Shelly, Tasmota])
async def test_a_relay_that_has_left_the_roster_is_closed_and_its_timer_is_put_back(bench, kind):
    _, room = await shed(bench, kind)
    room.join(site := bench(rows=[{"id": "other", "profile": "native-mqtt"}]))
    await site.run(150)
    assert (room.closed, room.flip_s, room.settings) == (True, None, kind.FOUND)
    assert room.shortest_s >= 80
    assert not (site.journal.recall("relay") or site.journal.recall("timer"))


async def test_a_thermostat_that_decides_afresh_gets_one_short_cycle_and_no_second(bench):
    site = bench("zigbee2mqtt", **BRISK)
    room = Forgetful(site, temp_c=22.9)
    await site.switch()
    await site.run(60)
    assert room.shortest_s < 60
    site.gateway.checkpoints.save_all()
    room.join(site := bench("zigbee2mqtt", **BRISK))
    room.switches.clear()
    await site.switch()
    await site.run(120)
    assert room.shortest_s >= 60
    assert (room.setpoint_c, site.gateway.unit_table()["short_cycles_caused"][0]) == (23, 1)


@pytest.mark.parametrize("kind", [Zigbee, Forgetful])
async def test_probe_watches_a_switch_for_its_whole_minimum_time(bench, monkeypatch, kind):
    site, shown = bench("zigbee2mqtt", **BRISK), []
    room = kind(site)

    async def pause(_):
        site.journal.writer.drain()
        site.pass_period()

    monkeypatch.setattr(probe, "Gateway", lambda *_: site.gateway)
    monkeypatch.setattr(probe.Probe, "_pause", pause)
    one = probe.Probe(site.config, site.gateway.roster, 0, None, site.journal, shown.append)
    if kind is Forgetful:
        with pytest.raises(RunError, match="under its minimum of 60 s: that is a short cycle"):
            await one.switch(600)
    else:
        await one.switch(600)
        assert site.now_s >= room.switches[0] + 55
        assert any("the run has lasted its minimum of 60 s" in line for line in shown)
    assert room.setpoint_c == 23


async def test_a_zigbee_switch_takes_at_most_two_and_a_half_writes_when_nothing_is_lost(bench):
    site = bench("zigbee2mqtt", **BRISK)
    room = Zigbee(site, temp_c=23.0)
    for _ in range(4):
        await site.switch()
    await site.run(60)
    assert len(room.switches) == 4
    assert len(room.writes) <= 2.5 * 4


async def test_what_was_learned_of_a_thermostat_survives_a_restart_and_a_new_name(bench):
    site = bench("zigbee2mqtt", **BRISK)
    room = Zigbee(site, step_c=1.0, temp_c=23.2)
    room.echoes = False
    await site.switch()
    await site.run(60)
    assert room.writes == [22.5, 23]
    renamed = {"id": "renamed", "profile": "zigbee2mqtt", "address": "a"} | ROW | BRISK
    room.join(site := bench(rows=[renamed]))
    room.temp_c = 22.8
    await site.switch()
    await site.run(60)
    assert (room.writes[2:], room.setpoint_c) == ([24, 23], 23)


@pytest.mark.parametrize("profile", ["zigbee2mqtt", "intesis"])
async def test_a_unit_that_heats_in_its_automatic_mode_is_not_dispatched_as_if_it_cooled(
    bench, profile
):
    site = bench(profile, Polled.ADDRESS * (profile == "intesis"), **BRISK)
    if profile == "intesis":
        room = Polled(site)
        room.registers = {1: 0, 37: 1}
    else:
        room = Zigbee(site, pushes_state=False)
        room.read = lambda: None
        room.cache |= {"system_mode": "auto", "running_state": "heat"}
    for now_s in range(0, 140, 2):
        if now_s == 30 and profile == "zigbee2mqtt":
            room.cache["running_state"] = "idle"  # Between two runs it is still a heater.
        assert not await site.cycle([0])
    assert (room.writes, site.state()) == ([], "heating")


async def test_a_mode_that_is_changed_at_the_wall_and_never_reported_is_read_before_a_nudge(bench):
    site = bench("zigbee2mqtt", **BRISK)
    room = Zigbee(site)
    await site.switch()
    room.cache["system_mode"] = "off"
    await site.run(20)
    assert (room.writes, site.state()) == ([], "occupant")


@pytest.mark.parametrize(("gap_s", "sits_out"), [(86400, False), (80000, True)])
async def test_a_change_that_comes_at_the_same_time_each_day_is_a_schedule(bench, gap_s, sits_out):
    for _ in range(2):
        site = bench("zigbee2mqtt", gap_s=gap_s)
        room = Zigbee(site)
        await site.run(10)
        room.by_hand(25.0)
        await site.run(4)
    assert (site.state() == "occupant") == sits_out
