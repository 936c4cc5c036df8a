import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fit import lagged_ratios, write_caar
from benchmarks.fit_houses import HOUSES, House, record, write_ecobee
from gateway.analysis.fit.identify import fit
from gateway.analysis.fit.roster import findings
from gateway.analysis.fit.series import series_of
from gateway.errors import InputError
from gateway.files.history import read_history


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "house.csv"
    return read_history(write_ecobee(path, record(HOUSES["busy, three days"])))


@pytest.fixture(scope="module")
def fitted(history):
    return fit(history)


def test_the_command_recovers_a_first_order_house(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write_ecobee(tmp_path / "house.csv", record(House(leak=0.2, cool=5, days=2)))
    result = json.loads(cli("fit", path, "--rated-kw", 4, "--json").out)
    assert (result["a_per_h"], result["cooling_c_per_h"]) == pytest.approx((0.2, 5), rel=0.04)
    expected = {"setpoint_c": 23.5, "r_c_per_kw": 2.5, "c_kwh_per_c": 2, "rated_kw": 4, "cop": 2.5}
    assert result["roster"].pop("half_band_c") == pytest.approx(0.3, abs=0.04)
    assert result["roster"] == pytest.approx(expected, rel=0.04)
    assert (result["sources"]["cop"], result["sources"]["rated_kw"]) == ("assumed", "given")
    assert result["holdout"]["rmse_c"] < 0.15 * result["holdout"]["persistence_rmse_c"]
    assert (tmp_path / "house-fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_house_with_mass_lag_and_gains_is_forecast_as_well_as_by_lagged_terms(history, fitted):
    assert fitted.holdout.ratio < min(0.4, 1.05 * min(lagged_ratios(history)))


def test_persistence_is_the_change_over_30_minutes_in_the_second_half(history, fitted):
    by_time = dict(zip(history.time_s, history.indoor_c, strict=True))
    late = history.time_s[len(history.time_s) // 2 :]
    whole = [t for t in late if all(t + 300 * k in by_time for k in range(7))]
    changes = [by_time[t + 1800] - by_time[t] for t in whole]
    assert fitted.holdout.forecasts == len(changes)
    assert fitted.holdout.persistence_rmse_c == pytest.approx(np.sqrt(np.mean(np.square(changes))))


def test_no_later_reading_reaches_the_parameters_or_a_forecast(history, fitted):
    cut_s = fitted.series.half_s + 3 * 3600
    noise = np.random.default_rng(0).normal(0, 1, len(history.time_s))
    spoiled = fit(replace(history, indoor_c=history.indoor_c + noise * (history.time_s > cut_s)))
    before = fitted.series.time_s[fitted.series.origins] <= cut_s
    assert np.array_equal(spoiled.state, fitted.state)
    assert spoiled.forecast_c[before] == pytest.approx(fitted.forecast_c[before], abs=1e-9)
    assert spoiled.holdout.rmse_c > 5 * fitted.holdout.rmse_c


def test_a_unit_that_does_not_cool_gets_no_thermal_values(history):
    walk_c = 23 + np.random.default_rng(0).normal(0, 0.05, len(history.time_s)).cumsum()
    useless = replace(history, indoor_c=np.where(history.time_s < 86_400, walk_c, np.nan))
    found = findings(useless, fit(useless))
    assert "r_c_per_kw" not in found.roster
    assert "no clear cooling" in found.warnings[0]


def test_a_part_row_is_placed_beside_the_run_that_it_belongs_to(history):
    running = np.zeros(len(history.time_s))
    running[1:4] = 0.2, 1, 0.5
    switch_s, started = series_of(replace(history, running=running)).run.switches()
    assert (switch_s.tolist(), started.tolist()) == ([540, 1050], [True, False])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h: {"running": 0 * h.running}, "never starts or stops"),
        (lambda h: {"indoor_c": 0 * h.running + 23}, "never changes"),
        (lambda h: {"outdoor_c": np.nan * h.running}, "usable values of outdoor_c"),
        (lambda h: {"time_s": 12 * h.time_s}, "too short or too sparse"),
    ],
)
def test_a_log_that_can_teach_nothing_is_refused(history, change, message):
    with pytest.raises(InputError, match=message):
        fit(replace(history, **change(history)))


def test_a_real_log_of_events_in_whole_degrees_is_fitted(cli, data, tmp_path):
    path = write_caar(data("caar"), tmp_path / "92.csv")
    lines = cli("fit", path, "--no-plot").out.splitlines()
    figures = {line[:15].strip(): line[15:23] for line in lines}
    assert float(figures["model"]) < 0.6 * float(figures["persistence"])
    assert 25 < float(figures["setpoint_c"]) < 27
