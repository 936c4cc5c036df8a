"""A series relay cannot read its thermostat, so it must notice a new setpoint in the room."""

from math import inf

import pytest

from gateway.devices.actuators.interface import Situation
from gateway.devices.actuators.relay.band import BandWatch
from tests.devices.actuators.homes import Relay
from tests.devices.actuators.stand import DIRECT, SERIES, Stand
from tests.devices.actuators.test_relay_states import can_leave, safe


def see(watch, running, temp_c=23.0, free=True, edge_c=0.5, **given):
    """Returns whether it may shed. A run is expected to end by 22.15 °C at the very latest."""
    fields = {"blind": False, "edge_sd_c": 0.05, "step_c": 0.1} | given
    watch.step(Situation(0, 0, running=running, temp_c=temp_c, edge_c=edge_c, **fields), free)
    return watch.may_shed(0, 300)


@pytest.mark.parametrize(
    ("temp_c", "direction", "may"),
    [(22.16, -1, True), (22.14, -1, False), (23.84, 1, True), (23.86, 1, False)],
)
def test_a_run_that_passes_its_expected_edge_ends_shedding(temp_c, direction, may):
    watch = BandWatch()
    assert see(watch, True, direction=direction)
    assert see(watch, True, temp_c, direction=direction) == may


def test_shedding_goes_on_once_the_thermostat_itself_has_shown_both_edges():
    watch = BandWatch()
    see(watch, True)
    see(watch, True, 22.0)
    assert not see(watch, False, 21.5)
    assert not see(watch, True, 22.5, free=False)
    assert not see(watch, False, 21.5)
    assert not see(watch, True, 22.5, blind=True)
    assert not see(watch, True, 22.5)  # It started unseen.
    assert not see(watch, False, 21.5)
    assert see(watch, True, 22.5)
    assert see(watch, True, 21.8)


def test_a_start_alone_is_not_both_edges():
    watch = BandWatch()
    see(watch, True)
    see(watch, True, 22.0)
    see(watch, False, 22.0, free=False)
    assert not see(watch, True, 22.5)
    assert see(watch, False, 21.5)
    assert see(watch, False, 10.0)


def test_sheds_that_hide_every_stop_end_until_the_thermostat_has_made_one():
    watch = BandWatch()
    see(watch, False)
    for now_s in 100, 700:
        watch.shed(now_s)
    see(watch, True)
    assert [watch.may_shed(now_s, 300) for now_s in (1299, 1300)] == [True, False]
    see(watch, False)
    assert watch.may_shed(5000, 300)


def test_an_occupant_who_turns_the_thermostat_down_behind_a_relay_gets_their_cooling():
    stand = Stand(SERIES, home := Relay(23.4), devices={"longest_shed_s": 700})
    home.setpoint_c = 21.0
    home.outlook = lambda: {"edge_c": 0.5, "speed_c_per_s": 1e-4, "temp_c": home.temp_c}
    while stand.run(5).now_s < 2000:
        if home.running and stand.may_switch and stand.actuator.reach_c[1] == inf:
            stand.command()
    assert home.running
    assert home.switches[-1][0] < 1510
    assert not home.short_cycles()


@pytest.mark.parametrize(("kind", "offered"), [(SERIES, False), (DIRECT, True)])
def test_a_series_relay_offers_no_shed_between_a_passed_edge_and_the_sight_of_both(kind, offered):
    stand = safe(kind)
    stand.say(running=1.0)
    for temp_c in 23.0, 22.0:
        stand.given = {"temp_c": temp_c}
        stand.step()
    assert can_leave(stand) == offered
    for running in 0.0, 1.0:
        stand.say(running=running)
        stand.step()
    assert can_leave(stand)
