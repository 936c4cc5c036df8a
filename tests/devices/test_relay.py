import pytest

from tests.devices.rooms import Shelly


async def shed(bench):
    site = bench("shelly")
    room = Shelly(site, temp_c=23.2, running=True)
    await site.switch()
    await site.run(10)
    assert not room.running
    return site, room


async def test_an_interrupting_relay_offers_no_more_power(bench):
    site = bench("shelly")
    Shelly(site, temp_c=23.0)
    await site.run(400)
    assert site.state() == "available"
    assert site.controller.status().headroom.more_kw == 0
    assert not await site.cycle([0])


async def test_an_open_relay_is_held_by_its_timer_and_closed_at_the_warm_edge(bench):
    site, room = await shed(bench)
    while not room.running:
        await site.cycle()
    assert 23.35 < room.temp_c < 23.6
    assert room.shortest_s > 360
    assert all(write["on"] or write["toggle_after"] == 360 for write in room.writes)


async def test_the_timer_closes_the_relay_if_the_gateway_dies(bench):
    site, room = await shed(bench)
    for now_s in range(int(site.now_s), int(site.now_s) + 400, 2):
        room.pass_time(now_s)
    assert room.running
    assert room.shortest_s >= 300


@pytest.mark.parametrize("end", ["timer", "release"])
async def test_a_relay_is_not_opened_if_the_run_after_it_would_be_short(bench, end):
    """Its timer, or a shutdown, closes it whatever the room's temperature."""
    opened, columns = [], {"min_on_s": 240, "min_off_s": 200}
    for temp_c in (22.85, 22.9, 23.0, 23.3):
        site = bench("shelly", gap_s=1e6, **columns)
        room = Shelly(site, temp_c=temp_c, running=True)
        while room.running:
            await site.cycle([0])
        opened.append(not room.closed)
        if end == "release":
            await site.shut_down()
        for now_s in range(int(site.now_s), int(site.now_s) + 3000, 2):
            room.pass_time(now_s)
        assert room.switches[2] - room.switches[1] >= 240
    assert (opened[0], opened[-1]) == (False, True)


async def test_release_waits_out_the_lockout_before_closing_the_relay(bench):
    site, room = await shed(bench)
    await site.shut_down()
    assert room.closed
    assert room.shortest_s >= 300


async def test_a_restart_takes_over_an_open_relay(bench):
    _, room = await shed(bench)
    room.join(site := bench("shelly"))
    await site.run(400)
    assert site.state() not in ("occupant", "relay_open")
    assert len(room.switches) == 1 or room.shortest_s >= 300


async def test_a_relay_opened_by_hand_is_left_open(bench):
    site = bench("shelly")
    room = Shelly(site, temp_c=23.3, running=True)
    await site.run(20)
    room.closed = False
    await site.run(900)
    assert (room.writes, site.state()) == ([], "occupant")


async def test_a_relay_closed_by_hand_is_left_closed(bench):
    site, room = await shed(bench)
    room.closed, room.flip_s = True, None
    await site.run(300)
    assert (len(room.writes), site.state()) == (1, "occupant")


async def test_the_gateway_is_the_thermostat_of_a_direct_relay(bench):
    site, seen_c = bench("shelly-direct"), []
    room = Shelly(site, direct=True)
    site.voices.append(lambda: seen_c.append(room.temp_c))
    await site.run(3200)
    assert len(room.switches) == 3
    assert 22.4 < min(seen_c) < 22.65
    assert 23.35 < max(seen_c) < 23.6
    assert all("toggle_after" in write for write in room.writes if write["on"])


@pytest.mark.parametrize("probe_c", [0, 85])
async def test_a_dead_probe_lets_a_direct_relay_go(bench, probe_c):
    site = bench("shelly-direct")
    room = Shelly(site, direct=True, temp_c=23.3)
    while not room.running:
        await site.cycle()
    room.probe_c = probe_c
    await site.run(900)
    assert (room.closed, site.state()) == (False, "sensor_fault")
    assert room.shortest_s >= 180


async def test_a_direct_relay_found_closed_gets_its_timer_armed(bench):
    site = bench("shelly-direct")
    room = Shelly(site, direct=True, running=True)
    await site.run(20)
    assert room.flip_s


async def test_a_direct_relay_with_no_setpoint_is_never_closed(bench):
    site = bench("shelly-direct", setpoint_c=None)
    room = Shelly(site, direct=True, temp_c=28)
    await site.run(600)
    assert (room.writes, site.state()) == ([], "no_roster_setpoint")
