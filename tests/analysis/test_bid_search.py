import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.analysis.bid.search import TOLERANCE, bracket, search
from gateway.analysis.bid.trial import Trial

MOST_KW = 1000.0


def fleet(knee_kw=math.inf, noise_kw=0.0, short_from_kw=math.inf):
    """Trials of a fleet whose error is a fixed noise, plus whatever is offered beyond a knee."""

    def attempt(kw):
        noise, beyond = 0.01 + noise_kw / kw, 0.5 * max(1 - knee_kw / kw, 0)
        shares = {"response": noise / (noise + beyond), "energy": beyond / (noise + beyond)}
        return Trial(kw, 1 - noise - beyond, int(kw > short_from_kw), 0, shares)

    return attempt


def found_kw(attempt, first_kw):
    low, _ = bracket(search(attempt, 0.9, first_kw, MOST_KW), 0.9)
    return low.capacity_kw if low and low.meets(0.9) else 0


@given(st.floats(30, 800), st.floats(20, 2000))
def test_the_bid_is_within_the_tolerance_below_the_largest_offer(knee_kw, first_kw):
    largest_kw = knee_kw / 0.82
    assert largest_kw / TOLERANCE <= found_kw(fleet(knee_kw), first_kw) <= largest_kw


def test_a_short_cycle_fails_an_offer_whatever_its_score():
    assert 200 / TOLERANCE <= found_kw(fleet(short_from_kw=200), 600) <= 200


def test_no_offer_exceeds_the_power_of_the_fleet():
    assert found_kw(fleet(), 100) == MOST_KW


def test_an_offer_that_drowns_in_noise_is_raised_rather_than_lowered():
    assert found_kw(fleet(knee_kw=500, noise_kw=30), 50) == pytest.approx(537, rel=0.04)


@pytest.mark.parametrize("hopeless", [{"noise_kw": 200}, {"short_from_kw": 0}, {"knee_kw": 1}])
def test_a_hopeless_search_ends_with_nothing(hopeless):
    assert found_kw(fleet(**hopeless), 600) == 0
