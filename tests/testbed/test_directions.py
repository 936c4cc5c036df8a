"""A capacity for each direction, from the dispatch to the report."""

import csv
import json

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from gateway.control.dispatch.request import Dispatch
from gateway.files.signal import synthetic_signal
from gateway.files.table import write_table
from gateway.scoring import score

TIME_S = np.arange(0, 600, 2.0)


@pytest.mark.parametrize(
    ("signal", "more_kw", "asked_kw", "assigned_kw"),
    [(0.4, 100, -120, 300), (-0.4, 100, 40, 100), (0, 100, 0, 100), (-0.4, 0, 0, 300)],
)
def test_a_signal_is_scaled_by_the_capacity_of_its_direction(
    signal, more_kw, asked_kw, assigned_kw
):
    payload = json.dumps({"signal": signal, "less_kw": 300, "more_kw": more_kw})
    dispatch = Dispatch.model_validate_json(payload)
    assert (dispatch.asked_kw, dispatch.assigned_kw) == (asked_kw, assigned_kw)
    assert dispatch.led_kw(dispatch.smooth_kw) == approx(asked_kw)


def test_the_lead_stays_within_each_directions_capacity():
    dispatch = Dispatch(signal=0.9, less_kw=300.0, more_kw=100.0)
    assert [dispatch.led_kw(kw) for kw in (-1000, 150, 1000)] == [-300, 50, 100]


@pytest.mark.parametrize(
    "fields",
    [
        {"signal": 1, "less_kw": 3},
        {"signal": 1, "less_kw": 3, "more_kw": -1},
        {"signal": 1, "less_kw": 3, "more_kw": 1, "capacity_kw": 2},
        {"target_kw": 1, "less_kw": 3, "more_kw": 1},
    ],
)
def test_half_a_form_or_a_mixture_of_two_is_refused(fields):
    with pytest.raises(ValidationError):
        Dispatch.model_validate(fields)


def test_an_error_counts_against_the_capacity_of_the_direction_asked():
    asked_kw = np.where(TIME_S < 300, 300.0, -100.0)
    scores = score(TIME_S, asked_kw, asked_kw - 30, (300, 100))
    assert (scores.score, scores.rmse) == approx((1 - (30 / 300 + 30 / 100) / 2, 30))


def test_a_large_capacity_that_is_never_called_on_does_not_raise_the_score():
    asked_kw = np.where(TIME_S < 300, 50.0, 0.0)
    scores = [score(TIME_S, asked_kw, asked_kw + 9, both).score for both in (100, (100, 9000))]
    assert scores[0] == scores[1]


def test_the_score_command_warns_of_directions_that_look_swapped(cli, tmp_path):
    rows = ([t, kw, kw] for t, kw in zip(TIME_S, np.where(TIME_S < 300, 300, -100), strict=True))
    write_table(path := tmp_path / "run.csv", ["time_s", "signal", "response"], rows)
    assert cli("score", path, "--less-kw", 300, "--more-kw", 100).err == ""
    assert (
        "positive for consuming less" in cli("score", path, "--less-kw", 100, "--more-kw", 300).err
    )
    assert cli("score", path, "--less-kw", 300).code == 2


def test_the_signal_that_is_not_neutral_keeps_asking_the_same_way():
    def hourly_means(neutral):
        values = [synthetic_signal(120, seed, neutral).value for seed in range(8)]
        return np.reshape(values, (8, 2, -1)).mean(axis=(0, 2))

    assert hourly_means(True) == approx([0, 0], abs=0.1)
    assert hourly_means(False) == approx([0.36, -0.36], abs=0.1)


def test_a_fleet_follows_unequal_capacities_and_the_report_and_score_agree(cli, tmp_path):
    rows = zip(TIME_S[:120], np.sin(TIME_S[:120] / 38), strict=True)
    write_table(path := tmp_path / "signal.csv", ["time_s", "signal"], rows)
    both = "--less-kw", 90, "--more-kw", 30
    flags = "--units", 200, "--condition", "paper", "--form", "signal", "--signal", path, "--json"
    saved = "--out", tmp_path / "run", "--report", tmp_path / "report.html"
    card = json.loads(cli("simulate", *both, *flags, *saved).out)
    log = np.genfromtxt(tmp_path / "run/run.csv", delimiter=",", names=True)
    assert (log["response"].max(), log["response"].min()) == approx((90, -30), abs=12)
    scored = json.loads(cli("score", tmp_path / "run/run.csv", *both, "--json").out)
    (row,) = csv.DictReader((tmp_path / "report-intervals.csv").read_text().splitlines())
    assert [scored["score"], float(row["score"])] == approx([card["score"]] * 2, abs=1e-3)
    assert (row["capacity_less_kw"], row["capacity_more_kw"]) == ("90", "30")
