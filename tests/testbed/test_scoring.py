import json
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.errors import InputError
from gateway.files.signal import synthetic_signal
from gateway.files.table import write_table
from gateway.scoring import score, score_2025

SIGNAL = synthetic_signal(60, seed=3)
T, ASKED = SIGNAL.time_s, 100 * SIGNAL.value


@pytest.mark.parametrize("samples", [2, 20, 200, 901, 1800])
def test_a_perfect_response_scores_one_however_short_the_run(samples):
    scores = score(T[:samples], ASKED[:samples], ASKED[:samples], 100)
    assert (scores.score, scores.rmse) == (1, 0)
    assert astuple(scores.legacy) == pytest.approx((1, 1, 1, 1))


def test_half_the_amplitude_loses_only_precision():
    assert astuple(score(T, ASKED, ASKED / 2, 100).legacy) == pytest.approx((5 / 6, 1, 1, 0.5))


def test_the_error_is_set_against_half_the_signal_and_half_the_capacity():
    assert score_2025(T, 0 * T - 40, 0 * T - 33, 100) == pytest.approx(1 - 7 / 70)


def test_ten_seconds_of_latency_are_forgiven_and_twenty_are_not():
    assert score_2025(T, ASKED, 100 * SIGNAL.at(T - 10), 100) == 1
    assert score_2025(T, ASKED, 100 * SIGNAL.at(T - 20), 100) < 0.95


def test_only_every_tenth_second_counts():
    assert score(T, ASKED, ASKED + 50 * (T % 10 != 0), 100).score == 1


def test_a_trailing_part_weighs_by_its_length():
    time_s = np.arange(0, 2400, 2.0)
    scores = score(time_s, 0 * time_s, 10.0 * (time_s >= 1800), 100)
    assert [astuple(i) for i in scores.intervals] == [(0, 1, 1800), (1800, pytest.approx(0.8), 600)]
    assert scores.score == pytest.approx(0.95)


def test_a_late_response_keeps_its_correlation_and_loses_delay():
    rough = np.random.default_rng(0).uniform(-1, 1, 366)
    legacy = score(np.arange(360) * 10, rough[6:], rough[:-6], 1).legacy
    assert (legacy.correlation, legacy.delay) == pytest.approx((1, 0.8))


def test_the_legacy_score_agrees_with_the_rule_written_as_loops():
    asked = ASKED[:600:5] + np.sin(np.arange(120))
    given = np.roll(asked, 3) + np.random.default_rng(0).normal(0, 20, 120)
    best = [
        max(((np.corrcoef(asked[k : k + 30], given[k + d : k + d + 30])[0, 1], 1 - d / 30)
             for d in range(31)), key=sum)
        for k in range(61)
    ]  # fmt: skip
    expected = [*np.mean(best, axis=0), 1 - np.abs(given - asked).mean() / np.abs(asked).mean()]
    assert astuple(score(T[:600:5], asked, given, 100).legacy)[1:] == pytest.approx(expected)


def test_no_response_earns_no_legacy_score_even_where_the_signal_is_flat():
    saturated = np.clip(5 * ASKED, -100, 100)
    assert score(T, saturated, 0 * T, 100).legacy.score == 0
    assert score(T, saturated, saturated, 100).legacy.score == pytest.approx(1)


def test_a_gap_is_left_out_and_reported():
    kept = (T <= 600) | (T >= 1200)
    scores = score(T[kept], ASKED[kept], ASKED[kept] / 2, 100)
    assert (scores.missing_s, scores.intervals[0].length_s) == (590, 1210)
    assert scores.legacy.score == pytest.approx(5 / 6)


def test_jittered_times_barely_move_the_score():
    late = 100 * SIGNAL.at(T - 30)
    jittered = 1.8e9 + T + np.random.default_rng(0).uniform(0, 0.2, len(T))
    expected = score_2025(T, ASKED, late, 100)
    assert score_2025(jittered, ASKED, late, 100) == pytest.approx(expected, abs=0.003)


@given(st.lists(st.tuples(st.floats(0, 4000), *[st.floats(-1e3, 1e3)] * 2), min_size=1))
def test_every_score_lies_between_zero_and_one(rows):
    scores = score(*np.transpose(rows), 100)
    assert all(0 <= value <= 1 + 1e-9 for value in (scores.score, *astuple(scores.legacy)))


@pytest.mark.parametrize("capacity", [0, -1, np.nan, np.inf, 1e-300])
def test_an_impossible_capacity_is_refused(capacity):
    with pytest.raises(InputError, match="capacity"):
        score(T, ASKED, ASKED, capacity)


def test_the_command_scores_a_log(cli, tmp_path):
    path = tmp_path / "run.csv"
    write_table(path, ["time_s", "signal", "response"], np.transpose([T, ASKED, ASKED / 2]))
    scores = json.loads(cli("score", path, "--capacity", 100, "--json").out)
    assert scores["score"] == pytest.approx(score_2025(T, ASKED, ASKED / 2, 100))
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean(ASKED[::5] ** 2)) / 2)
    assert list(scores["legacy"]) == ["score", "correlation", "delay", "precision"]
    assert "legacy     0.833" in cli("score", path, "--capacity", 100).out


def test_the_command_names_a_bad_row(cli, tmp_path):
    (path := tmp_path / "run.csv").write_text("time_s,signal,response\n0,1,1\n10,1,oops\n")
    result = cli("score", path, "--capacity", 1)
    assert (result.code, result.out) == (2, "")
    assert "row 3: response 'oops' is not a number" in result.err
