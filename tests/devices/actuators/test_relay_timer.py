"""A relay whose timer is a setting: set and read back before it is used, and put back after."""

from math import inf, nan

import pytest

from gateway.devices.notes import TimerNote
from tests.devices.actuators.homes import Relay
from tests.devices.actuators.stand import (
    LOST,
    PROMPT,
    PULSED_DIRECT,
    PULSED_SERIES,
    SERIES,
    Stand,
    profile,
)

UNCONFIRMED = "its relay does not confirm its timer, so it is not switched"


def installed(kind=PULSED_SERIES, **relay):
    stand = Stand(kind, Relay(direct=kind.actuate.method == "relay", **relay))
    return stand, stand.home


def is_ready(stand):
    return stand.actuator.reach_c[not stand.actuator.direct] == inf


def ready(kind=PULSED_SERIES, **relay):
    stand, home = installed(kind, **relay)
    stand.until(lambda: is_ready(stand))
    stand.writes.clear()
    stand.questions.clear()
    return stand, home


def test_the_settings_are_read_noted_written_in_order_and_read_back_before_the_relay_opens():
    stand, _ = installed()
    stand.run(1).command()
    stand.wanted = None
    assert stand.run(1).disk == {
        "timer": TimerNote(address="here", profile="sketch", found={"timer_mode": 3, "timer": 0})
    }
    assert stand.until(lambda: is_ready(stand)) == 4
    assert stand.writes == [(2, "timer_mode", 5), (3, "timer", 460)]
    assert stand.questions == [(1, "settings")]
    assert stand.unfinished == "its relay's timer is still set as the gateway needs it"
    assert stand.actuator.worth_waiting(stand.situation, 1)


def test_a_series_relay_opens_only_once_its_note_is_on_the_disk():
    stand, _ = ready()
    stand.command()
    assert (stand.actions, "relay" in stand.disk) == (["open"], True)


def test_a_direct_relay_is_not_kept_from_cooling_by_a_full_disk():
    stand, _ = ready(PULSED_DIRECT)
    stand.command()
    assert [(wish.action, wish.noted) for wish in stand.wishes] == [
        ("timer", False),
        ("close", False),
    ]


@pytest.mark.parametrize(("found", "set_to"), [(2.0, 2), (5.0, 0)])
def test_a_power_on_state_that_serves_is_left_alone(found, set_to):
    _, home = ready(PULSED_DIRECT, timer_mode=found)
    assert (home.timer_mode, home.timer) == (set_to, 460)


def test_a_timer_with_no_mode_is_set_alone():
    stand = Stand(profile("interrupt", "ask timer"))
    stand.say(relay=1.0, running=1.0, timer=0.0, other_relay=1.0)
    stand.run(1).say(timer=360.0)
    assert (stand.writes, is_ready(stand), stand.problem) == ([(1, "timer", 360)], True, None)


def test_a_lost_timer_setting_is_written_again_and_the_relay_stays_closed_until_it_shows():
    stand, _ = installed()
    stand.down.extend([PROMPT, PROMPT, LOST, LOST, LOST])
    assert stand.until(lambda: is_ready(stand)) == 18
    assert stand.times == [2, 3, 10, 17]


def test_a_retained_setting_confirms_nothing():
    stand = Stand(PULSED_SERIES)
    stand.say(relay=1.0, running=1.0)
    stand.say(retained=True, timer=460.0, timer_mode=5.0)
    assert (is_ready(stand.run(20)), stand.asked, stand.writes) == (False, [1, 8, 15], [])


def test_a_relay_that_never_confirms_its_timer_is_excluded_with_the_reason():
    stand, _ = installed()
    stand.cut = True
    assert stand.until(lambda: stand.problem) == 302
    assert (stand.problem, stand.exclusion) == (UNCONFIRMED, "no_timer")
    stand.cut = False
    assert stand.run(15).problem is None


def test_the_settings_are_read_again_as_they_age_and_not_believed_when_they_are_old():
    stand, _ = ready()
    stand.cut = True
    assert stand.until(lambda: not is_ready(stand)) == 3 + 300
    assert stand.asked[0] == 3 + 151


def test_settings_that_were_read_long_before_a_dispatch_are_read_again():
    for dispatch_s, writes in (150, 1), (151, 0):
        stand = Stand(PULSED_SERIES)
        stand.say(relay=1.0, running=1.0, timer=0.0, timer_mode=3.0)
        stand.leap(dispatch_s).step()
        assert (len(stand.writes), len(stand.questions)) == (writes, 1 - writes)


@pytest.mark.parametrize(("online", "written"), [(1.0, ["timer"]), (0.0, [])])
def test_a_device_that_has_restarted_is_read_and_set_again(online, written):
    stand, home = ready()
    home.timer = 0.0
    stand.say(online=online)
    assert is_ready(stand) == (not written)
    assert stand.run(20).actions == written


@pytest.mark.parametrize(
    ("kind", "given", "mode"),
    [
        (PULSED_SERIES, {"dispatching": False}, 3.0),
        (PULSED_SERIES, {"hands_off": True}, 3.0),
        (PULSED_DIRECT, {"closing": True}, 5.0),
        (PULSED_DIRECT, {"roster_setpoint_c": nan}, 5.0),
    ],
)
def test_the_settings_are_put_back_in_the_opposite_order_and_read_before_they_are_forgotten(
    kind, given, mode
):
    stand, _ = ready(kind, timer_mode=mode)
    stand.given = given
    assert stand.until(lambda: not stand.notes) == 19
    assert stand.writes == [(10, "timer", 0), (11, "timer_mode", mode)]
    assert (stand.run(400).questions, stand.unfinished, stand.problem) == (
        [(18, "settings")],
        None,
        None,
    )


def test_a_restart_puts_back_the_settings_that_were_found_before_it():
    stand, home = ready()
    stand.given = {"dispatching": False}
    stand.crash(100)
    stand.renewed_s = -inf
    stand.run(30)
    assert (home.timer, home.timer_mode, stand.notes) == (0, 3, {})
    assert stand.times[0] == 104 + 7


@pytest.mark.parametrize(
    ("relay", "exclusion", "reason"),
    [
        (
            {"timer": 20.0},
            "no_timer",
            "its relay has a timer that someone else has set: clear that",
        ),
        (
            {"other_relay": True},
            "shared_timer_mode",
            "its relays share one power-on state: set that to 5 yourself, or use a board with one "
            "relay",
        ),
    ],
)
def test_a_set_up_whose_other_behaviour_would_change_is_refused(relay, exclusion, reason):
    stand, home = installed(**relay)
    stand.run(400).say(other_relay=0.0)
    assert (stand.writes, stand.notes, stand.exclusion, stand.problem) == (
        [],
        {},
        exclusion,
        reason,
    )
    home.timer, home.timer_mode = 0.0, 5.0
    assert not any(stand.run(1).problem == UNCONFIRMED for _ in range(160))
    assert (is_ready(stand), stand.actions) == (True, ["timer"])


def test_a_timer_that_is_already_as_we_need_it_is_taken_and_left():
    stand, home = ready(timer=460.0, timer_mode=5.0)
    stand.given = {"dispatching": False}
    assert (stand.run(30).writes, stand.notes, home.timer) == ([], {}, 460)


def test_the_timer_stays_set_for_as_long_as_the_relay_is_open_and_is_renewed():
    stand, home = ready(temp_c=22.6)
    stand.command()
    stand.given = {"dispatching": False}
    assert (stand.run(400).actions, home.closed) == (["open", "open"], False)


def test_a_relay_that_is_opened_by_hand_does_not_close_itself():
    stand, home = ready()
    stand.run(20)
    home.press()
    assert (stand.run(500).actions, home.closed) == (["timer", "timer_mode"], False)


def test_a_relay_that_opens_long_after_our_unseen_write_keeps_its_timer_for_a_while():
    """It may be that write, and without the timer nothing would close it."""
    stand, home = ready()
    stand.down.append(LOST)
    stand.command()
    stand.run(100)
    home.timer_works = False
    home.press()
    assert stand.until(lambda: len(stand.writes) == 2) == 4 + 720


def test_a_relay_that_is_opened_by_hand_after_a_shed_of_ours_does_not_keep_the_timer():
    stand, home = ready()
    stand.command()
    stand.run(50)
    home.press()
    stand.run(50)
    home.press()
    assert stand.run(5).actions == ["open", "timer", "timer_mode"]


def test_a_direct_relay_that_is_found_closed_gets_its_timer_from_the_setting_and_then_renewals():
    stand, home = installed(PULSED_DIRECT, running=True, temp_c=23.5)
    assert stand.run(300).writes == [(2, "timer", 460), (223, "close", 360)]
    assert (stand.notes["relay"].armed_s, home.closed, stand.problem) == (2, True, None)


def test_a_direct_relay_that_is_found_closed_keeps_in_mind_a_timer_that_was_already_set():
    stand, home = installed(PULSED_DIRECT, running=True, temp_c=23.5, timer=460.0, timer_mode=5.0)
    assert (stand.run(100).actions, home.closed) == (["timer_mode"], True)


@pytest.mark.parametrize(
    ("step", "lockout_s", "kept"), [(0, 100, False), (1, 0.5, True), (9, 100, True), (9, 0, False)]
)
def test_a_shutdown_is_kept_waiting_by_a_relay_that_must_close_before_its_timer_is_put_back(
    step, lockout_s, kept
):
    for stand in ready()[0], Stand(SERIES, Relay()).run(1):
        if step:
            stand.command()
            stand.run(step - 1)
        now = stand.situation._replace(lockout_s=lockout_s)
        assert stand.actuator.kept_back(now) == (kept and stand.profile is PULSED_SERIES)


def test_a_restart_takes_over_both_an_open_relay_and_its_timer():
    stand, home = ready()
    stand.command()
    stand.run(5).crash(10)
    stand.given = {"hands_off": True}
    stand.run(400)
    assert (home.closed, home.timer, home.timer_mode, stand.notes) == (True, 0, 3, {})


def test_a_board_with_two_relays_is_not_refused_before_its_power_on_state_is_known():
    stand = Stand(PULSED_SERIES)
    stand.say(relay=1.0, other_relay=1.0)
    assert stand.exclusion is None


def test_a_timer_that_the_owner_had_set_may_be_the_one_that_runs_after_a_press():
    stand, home = ready(PULSED_DIRECT, timer=460.0)
    stand.to(60).say(online=1.0)
    home.timer = 0.0
    home.press()
    assert (stand.run(10).actions, stand.notes["relay"].armed_s) == (["timer"], 60)
