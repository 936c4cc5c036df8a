"""What counts as proof that a relay's timer runs, and what a shutdown has to wait for."""

from math import inf
from types import SimpleNamespace

import pytest

from gateway.control.safety.writes import Purpose
from gateway.devices.actuators.relay.countdown import Countdown
from tests.devices.actuators.stand import PULSED_SERIES, TTL_S, Stand, profile
from tests.devices.actuators.test_relay_renewal import DIRECT, SERIES, STAMPED, Counting, held
from tests.devices.actuators.test_relay_states import away, show, stays
from tests.devices.actuators.test_relay_timer import ready


class Unmarked(Counting):
    """Its profile reads a mark, but it shows only the setting."""

    def shown(self):
        return {"timer": self.timer}


def counting():
    """A timer of 360 s was started at 0 s."""
    countdown = Countdown(SimpleNamespace(life_s=40, echo_s=7), 360, rewritable=True)
    countdown.reset()
    countdown.start(0, rewritten=False)
    return countdown


def is_kept_back(stand):
    return stand.actuator.kept_back(stand.situation._replace(lockout_s=0))


@pytest.mark.parametrize(("read_s", "first_end_s"), [(39, 357), (40, 557)])
def test_a_mark_read_while_a_write_could_still_land_proves_no_later_renewal(read_s, first_end_s):
    countdown = counting()
    countdown.hear(1000, read_s)
    countdown.start(200, rewritten=False)
    countdown.hear(1030, 202)
    assert countdown.first_end_s == first_end_s


def test_a_mark_read_just_after_a_restart_proves_no_later_renewal():
    stand = stays(away(STAMPED), 200, timer=360.0)
    stand.crash()
    show(stand.leap(201), away=True, timer=360.0, timer_mark=1000.0)
    assert stays(stand, 260).actions == ["open", "open"]
    stays(stand, 359, timer_mark=1202.0)  # A write from before the crash has raised it.
    assert show(stand.leap(360), away=False).by_hand == []


@pytest.mark.parametrize(("proved_s", "explained"), [(356, False), (357, True)])
def test_a_timer_that_may_have_ended_before_its_renewal_landed_explains_a_return(
    proved_s, explained
):
    countdown = counting()
    countdown.hear(1000, 100)
    countdown.start(350, rewritten=True)
    countdown.hear(1350, proved_s)
    assert countdown.explains(350, 360, lenient=True) == explained


def test_a_relay_that_has_proved_a_rewrite_is_forgiven_five_that_fail():
    countdown = counting()
    countdown.hear(1000, 100)
    countdown.start(200, rewritten=True)
    countdown.hear(1200, 250)
    countdown.start(400, rewritten=True)
    takes = []
    for now_s in range(401, 407):
        countdown.hear(1200, now_s)
        takes.append(countdown.takes_rewrites)
    assert takes == [True] * 5 + [False]


def test_a_renewal_by_a_switch_is_followed_by_one_reading_that_proves_it():
    stand, _ = held(restarts=False)
    stand.until(lambda: stand.wishes[-1].purpose is Purpose.RENEWAL)
    stand.questions.clear()
    assert [question for _, question in stand.run(TTL_S).questions] == ["settings"]


def test_a_mark_is_read_before_a_rewrite_that_has_to_beat_it():
    can = "ask timer timer_mode timer_mark"
    kind = profile("interrupt", can, timer_modes=(5,), timer_offset=100, timer_s=200)
    stand = Stand(kind, Counting(), min_off_s=120).to(10)
    stand.command()
    while stand.now_s < 100:
        stand.run(1).home.report()
    assert stand.actions[-2:] == ["open", "timer"]
    assert (stand.times[-1] - 1, "settings") in stand.questions


def test_a_relay_that_shows_no_mark_is_not_trusted_to_count_and_is_renewed_by_a_switch():
    stand = Stand(SERIES, home := Unmarked()).to(10)
    stand.writes.clear()
    stand.command()
    assert stand.to(200).actions == ["open", "timer"]
    assert (stand.to(400).actions[2:], len(home.switches)) == (["timer", "open"], 1)


def test_a_rewrite_is_given_time_to_be_answered_before_the_next():
    stand, _ = held(restarts=False)
    first_s, second_s = stand.to(300).times[1:3]
    assert second_s - first_s >= stand.actuator.echo_s


def test_the_timer_that_a_relay_found_closed_is_given_is_not_renewed_before_it_is_due():
    stand = Stand(DIRECT, home := Counting(23.2, direct=True, running=True))
    assert (stand.to(200).actions, home.closed) == (["timer"], True)


def test_a_direct_relay_keeps_its_safe_power_on_state_while_its_timer_does_not_take():
    stand = Stand(DIRECT, home := Counting(direct=True, takes_timer=False, timer_mode=5.0))
    assert (stand.to(400).exclusion, home.timer_mode) == ("no_timer", 0)


@pytest.mark.parametrize(
    ("said", "exclusion"),
    [
        ({}, None),
        ({"numbered_relay": 1.0}, "shared_timer_mode"),
        ({"numbered_relay": 1.0, "other_relay": 0.0}, None),
    ],
)
def test_a_numbered_relay_is_taken_to_share_its_board_until_it_is_shown_alone(said, exclusion):
    stand = Stand(PULSED_SERIES)
    stand.say(relay=1.0, **said)
    stand.say(timer_mode=3.0)
    assert stand.exclusion == exclusion


def test_a_shutdown_is_kept_waiting_for_the_life_of_a_renewal():
    stand, _ = held()
    stand.until(lambda: len(stand.writes) == 2)
    assert [is_kept_back(stand.run(span_s)) for span_s in (TTL_S - 1, 1)] == [True, False]


def test_a_shutdown_is_kept_waiting_by_a_relay_that_may_have_been_switched_unheard():
    stand, _ = ready()
    stand.command()
    stand.run(5).crash(400)
    stand.home.press()
    show(stand.leap(stand.now_s + TTL_S), away=True)
    assert is_kept_back(stand)


def test_a_shutdown_is_not_kept_waiting_by_a_relay_that_has_had_time_to_settle():
    stand, home = held()
    stand.to(20).given = {"edge_c": inf}
    home.press()
    assert [is_kept_back(stand.leap(now_s)) for now_s in (49, 50)] == [True, False]
