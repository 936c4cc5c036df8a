import time

import pytest

from gateway.net.clock import UNKNOWN_GAP_S, Clock


def test_a_jump_of_the_wall_clock_does_not_move_plant_time(monkeypatch):
    clock, real = Clock(1), time.time
    saved = clock.save()
    monkeypatch.setattr(time, "time", lambda: real() + 7200)
    assert clock.now_s() < 60
    assert Clock(1, saved).now_s() < 60 or not saved["boot"]
    assert clock.unix() == pytest.approx(real() + 7200, abs=60)


def test_plant_time_goes_on_at_its_speed_across_a_restart():
    saved = Clock(50).save()
    if not saved["boot"]:
        pytest.skip("this system does not name its boots")
    saved |= {"plant_s": 1000, "real_s": saved["real_s"] - 100}
    assert Clock(50, saved).now_s() == pytest.approx(6000, abs=500)


@pytest.mark.parametrize("change", [{"boot": "another"}, {"speed": 2}, {"real_s": 1e15}])
def test_a_gap_that_cannot_be_proved_is_taken_to_be_long(change):
    assert Clock(1, Clock(1).save() | change).now_s() >= UNKNOWN_GAP_S
