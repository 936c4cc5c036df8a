"""What the whole gateway makes of the short cycles that it has a part in."""

from tests.devices.rooms import Shelly


def problems(site):
    site.gateway.report()
    return " ".join(site.gateway.status.health.problems)


async def undo_a_start(site):
    """A native thermostat obeys a start, and stops again four seconds later."""
    state = {"temp_c": 23.4, "compressor": "off", "since_s": 900}
    site.voices[:] = [lambda: site.say("thermostat/a/state", state)]
    await site.switch()
    for compressor in ("on", "off"):
        state |= {"compressor": compressor, "since_s": 0}
        await site.run(4)


async def test_a_unit_that_we_short_cycle_twice_is_out_across_crashes_until_it_is_opted_in(bench):
    await undo_a_start(site := bench())
    assert "short-cycled a compressor once" in problems(site)
    await undo_a_start(site := bench(gap_s=1000))
    await (site := bench(gap_s=1000)).cycle()
    assert site.state() == "short_cycled"
    assert "until it is opted in: 'a'" in problems(site)
    assert site.gateway.status.compressors.short_cycles_caused == 2
    assert await site.gateway.opt_out("a", False)
    await (site := bench()).cycle()
    assert site.state() != "short_cycled"
    assert problems(site) == ""


async def test_a_rest_that_the_occupant_ends_at_the_relay_is_counted_but_is_no_fault(bench):
    site = bench("shelly")
    room = Shelly(site, temp_c=23.2, running=True)
    await site.switch()
    await site.run(100)
    room.closed, room.flip_s = True, None
    await site.run(100)
    unit = site.gateway.unit_table()
    assert (unit["short_cycles_caused"][0], unit["short_cycled"][0]) == (1, False)
