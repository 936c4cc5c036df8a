"""Renewals that a device proves, and a timer that is renewed by writing its setting again."""

from math import inf

import pytest

from gateway.control.safety.writes import Purpose
from tests.devices.actuators.homes import Relay
from tests.devices.actuators.stand import LOST, Stand, profile

_MARKED = {"can": "ask timer timer_mode timer_mark", "timer_offset": 100}
SERIES = profile("interrupt", settle_s=10, timer_modes=(5,), **_MARKED)
DIRECT = profile("relay", timer_modes=(0, 1, 2, 3), **_MARKED)
STAMPED = profile("interrupt", "ask timed_open timer timer_mark")


class Counting(Relay):
    """It shows the time that its timer has left."""

    restarts, shows, takes_timer = True, True, True

    def shown(self):
        left_s = self.flips_s - self.stand.now_s
        mark = (left_s + 100 if left_s < inf else 0.0) if self.shows else self.timer
        return {"timer": self.timer, "timer_mark": mark}

    def answer(self, question):
        settings = self.shown() | {"timer_mode": self.timer_mode}
        self.stand.post_up(self.state() | (settings if question == "settings" else {}))

    def take(self, action, value):
        if action != "timer":
            super().take(action, value)
        elif self.takes_timer:
            self.timer = value
            if self.restarts:
                self._start_timer(0)
            self.stand.post_up(self.shown())

    def outlook(self):
        return {"edge_c": 0.3, "speed_c_per_s": 1e-6, "temp_c": 23.0}


def held(kind=SERIES, **traits):
    """The relay leaves its fail-safe state at 11 s, for a room that needs no switch."""
    stand = Stand(kind, Counting(23.2, direct=kind is DIRECT, **traits)).to(10)
    stand.writes.clear()
    stand.command()
    return stand, stand.home


@pytest.mark.parametrize("kind", [SERIES, DIRECT])
def test_a_timer_that_is_a_setting_is_renewed_without_a_switch(kind):
    stand, home = held(kind)
    assert stand.to(600).actions[1:] == ["timer", "timer"]
    assert (home.away, len(home.switches), stand.problem) == (True, 1, None)


def test_a_renewal_that_crosses_a_press_of_the_button_leaves_the_relay_closed():
    stand, home = held()
    stand.until(lambda: len(stand.writes) == 2)
    home.press()
    stand.run(450)
    assert [cause for _, _, cause in home.switches] == ["write", "hand"]
    assert (stand.by_hand, home.closed) == (["relay"], True)


@pytest.mark.parametrize("traits", [{}, {"restarts": False}])
@pytest.mark.parametrize("pressed_s", [368, 371, 376])
def test_a_press_at_the_end_of_a_timer_that_was_renewed_is_the_occupants(pressed_s, traits):
    stand, home = held(**traits)
    stand.to(pressed_s)
    home.press()
    assert stand.by_hand == ["relay"]


@pytest.mark.parametrize(("mark", "by_hand"), [(1000.0, []), (1221.0, ["relay"])])
def test_a_later_start_of_its_timer_proves_a_renewal(mark, by_hand):
    stand = Stand(STAMPED)
    stand.say(relay=1.0, running=1.0)
    stand.device.switched_s = -inf
    stand.command()
    for now_s in range(1, 360):
        shown = mark if len(stand.writes) > 1 else 1000.0
        stand.leap(now_s).say(relay=0.0, running=0.0, timer=360.0, timer_mark=shown)
        stand.step()
    stand.leap(360).say(relay=1.0, running=1.0)
    assert (stand.times, stand.by_hand) == ([0, 221], by_hand)


@pytest.mark.parametrize("shows", [True, False])
def test_a_timer_that_a_rewrite_does_not_start_is_renewed_in_time_by_a_switch(shows):
    stand, home = held(restarts=False, shows=shows)
    assert stand.to(600).actions == ["open", "timer", "timer", "open", "open"]
    assert stand.wishes[-1].purpose is Purpose.RENEWAL
    assert (home.away, len(home.switches), stand.by_hand) == (True, 1, [])


def test_a_lost_rewrite_is_repeated_and_not_followed_by_a_switch():
    stand, home = held()
    stand.to(225)
    take, lost = home.take, [LOST]
    home.take = lambda *write: lost.pop() if lost else take(*write)
    assert stand.to(400).actions == ["open", "timer", "timer"]
    assert home.away


def test_a_timer_that_has_been_cancelled_is_started_again_before_it_is_due():
    stand, home = held()
    stand.to(100)
    home.flips_s = inf
    assert stand.until(lambda: home.flips_s < inf) < 180


def test_a_timer_of_its_own_that_works_our_way_is_used_and_put_back():
    stand, home = held(timer=760.0, timer_mode=5.0)
    assert (stand.run(5).problem, home.away, home.timer) == (None, True, 460)
    stand.given = {"hands_off": True}
    stand.run(400)
    assert (home.closed, home.timer, home.timer_mode, stand.notes) == (True, 760, 5, {})


def test_a_power_on_state_is_put_back_between_tries_of_a_timer_that_does_not_take():
    stand = Stand(SERIES, home := Counting(takes_timer=False))
    assert [stand.to(at_s).home.timer_mode for at_s in (290, 400, 890, 950)] == [5, 3, 3, 5]
    assert (home.closed, stand.exclusion) == (True, "no_timer")


def test_the_settings_do_not_go_back_while_a_repeated_write_of_the_timer_may_still_land():
    stand = Stand(SERIES, home := Counting())
    stand.down.extend([(0,), (0,), (35,)])
    stand.until(lambda: home.timer == 460)
    stand.given = {"dispatching": False}
    stand.run(500)
    assert (home.timer, home.timer_mode, stand.notes) == (0, 3, {})


def test_a_shutdown_waits_for_a_rewrite_to_land_before_it_puts_the_settings_back():
    stand, home = held()
    stand.until(lambda: len(stand.writes) == 3)
    stand.given = {"hands_off": True, "closing": True}
    stand.run(5)
    assert (home.closed, stand.actuator.kept_back(stand.situation)) == (True, True)
    stand.until(lambda: not stand.actuator.kept_back(stand.situation))
    assert stand.run(10).home.timer == 0


def test_a_shutdown_does_not_wait_for_a_relay_that_has_fallen_silent():
    stand, _ = held()
    stand.to(20).cut = True
    waits = []
    for _ in range(2):
        now = stand.run(60).situation
        waits += [stand.actuator.kept_back(now), stand.actuator.worth_waiting(now, inf)]
    assert waits == [True, True, False, False]


def test_an_outage_does_not_spend_the_write_budget_on_settings():
    stand = Stand(SERIES, home := Counting()).to(10)
    stand.cut, stand.given = True, {"dispatching": False}
    assert stand.to(1000).times[-1] <= 100
    stand.cut = False
    assert (stand.run(60).notes, home.timer, home.timer_mode) == ({}, 0, 3)


def test_a_direct_relay_that_is_found_closed_gets_its_timer_while_it_waits_to_be_opened():
    stand = Stand(DIRECT, home := Counting(23.2, direct=True, running=True))
    stand.device.switched_s, stand.given = 0, {"edge_c": 0.0}
    assert (stand.to(20).actions, home.flips_s < inf) == (["timer"], True)
