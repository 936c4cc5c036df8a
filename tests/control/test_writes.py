"""The rules for writes, at 100 s and with a life of 40 s, for a compressor that runs."""

from math import inf

import pytest

from gateway.control.safety.writes import Compressor, Purpose, Wish, Write, screen

COMMAND, RENEWAL, RESTORE, SETTING = Purpose
STOPS, KEEPS = {"on": False}, {"on": True}


def passed(purpose, wish, known):
    compressor = Compressor(running=True, heard_s=90, lockout_s=0)._replace(**known)
    return screen(7, Wish(purpose, "open", 360, 2, **wish), compressor, 100, 40)


def test_a_write_is_its_wish_with_a_unit_and_an_expiry():
    write = passed(SETTING, {}, {})
    assert (write.unit, write.action, write.value, write.copies) == (7, "open", 360, 2)
    assert write.expires_s == 140


def test_nothing_but_the_guard_can_make_a_write():
    with pytest.raises(TypeError, match=r"^only the guard makes a write$"):
        Write(object(), 0, Wish(COMMAND, "start"), inf)


def test_a_command_passes_only_while_its_switch_is_permitted_and_has_not_happened():
    assert passed(COMMAND, STOPS, {"commanded_until_s": 101}).expires_s == 101
    assert not passed(COMMAND, STOPS, {"commanded_until_s": 100})
    assert not passed(COMMAND, KEEPS, {"commanded_until_s": 101})


def test_a_renewal_passes_only_if_it_cannot_be_a_switch():
    assert passed(RENEWAL, KEEPS | {"timer_ends_s": 141}, {})
    assert not passed(RENEWAL, KEEPS | {"timer_ends_s": 140}, {})
    assert not passed(RENEWAL, STOPS, {})
    assert not passed(RENEWAL, KEEPS, {"commanded_until_s": 101})


@pytest.mark.parametrize("known", [{"commanded_until_s": 101}, {"renewing": True}])
def test_a_timer_is_not_changed_while_a_write_that_needs_it_is_under_way(known):
    assert not passed(SETTING, {}, known)


@pytest.mark.parametrize(
    ("wish", "known", "passes"),
    [
        (STOPS, {}, True),
        (STOPS, {"lockout_s": 0.5}, False),
        (STOPS, {"about_to_switch": True}, True),
        (STOPS, {"renewing": True}, False),
        (STOPS | {"heard_after_s": 90}, {}, False),
        (STOPS | {"vouched_until_s": 101}, {"lockout_s": 99}, True),
        (STOPS | {"vouched_until_s": 100}, {"lockout_s": 99}, False),
        (KEEPS, {"lockout_s": 9}, True),
        (KEEPS, {"heard_s": -inf}, False),
        (KEEPS, {"about_to_switch": True, "lockout_s": 40}, False),
        (KEEPS, {"about_to_switch": True, "lockout_s": 41}, True),
        ({}, {}, True),
        ({}, {"lockout_s": 9}, False),
        ({}, {"about_to_switch": True}, False),
    ],
)
def test_a_restore_passes_only_if_it_cannot_cut_a_run_short(wish, known, passes):
    assert bool(passed(RESTORE, wish, known)) == passes
