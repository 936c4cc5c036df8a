import numpy as np
from pytest import approx

from gateway.analysis.figures.experiments import STEP_S, capacity_bounds_kwh, stack_run
from gateway.model import first_violation

UNIT_KW = 5.6


def test_the_capacity_figure_passes_through_the_reference_values():
    bounds = capacity_bounds_kwh(0.25)
    assert bounds["mean α"] == approx((151.978, 281.507), abs=5e-4)
    assert bounds["optimal α"] == approx((187.5, 312.5))
    assert 218.781 < bounds["3 clusters"][0] < 234.422


def test_a_signal_that_fits_the_battery_is_lost_just_when_mu_minus_reaches_zero():
    run = stack_run()
    assert first_violation(run.battery, run.signal_kw, STEP_S) is None
    error_kw = run.delivered_kw - run.signal_kw
    lost = np.abs(error_kw) > UNIT_KW
    assert error_kw.max() > 200
    assert (run.limits.available_on_kw[lost] < 1e-6).all()
    assert run.time_s[lost][0] == approx(run.time_s[run.limits.mu_minus_kw < 1e-6][0], abs=STEP_S)


def test_the_same_signal_is_followed_without_a_lockout():
    run = stack_run(lockout_samples=0)
    assert np.abs(run.delivered_kw - run.signal_kw).max() < UNIT_KW


def test_one_command_draws_both_figures(cli, tmp_path):
    result = cli("figures", "--out", tmp_path / "new", "--format", "svg")
    assert result.code == 0
    assert "necessary, 3 clusters" in (tmp_path / "new" / "paper-capacity.svg").read_text()
    assert "ramp limit" in (tmp_path / "new" / "paper-short-cycling.svg").read_text()


def test_a_folder_that_cannot_be_made_is_bad_input(cli, tmp_path):
    (tmp_path / "taken").touch()
    result = cli("figures", "--out", tmp_path / "taken")
    assert (result.code, "cannot be written" in result.err) == (2, True)
