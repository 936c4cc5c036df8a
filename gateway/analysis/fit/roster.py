"""A fit in a roster's terms, with where each value comes from."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gateway.analysis.fit.filters import forecast
from gateway.analysis.fit.identify import Fit
from gateway.control.estimate.thermal import COOL, LAGS, LEAK, MASS
from gateway.control.units import DEFAULTS
from gateway.files.history import History
from gateway.files.roster import RANGES

FEWEST_CYCLES = 5
POOR_RATIO = 0.8


@dataclass(frozen=True)
class Findings:
    """What a history says about its unit."""

    roster: dict[str, float]
    sources: dict[str, str]
    a_per_h: float
    cooling_c_per_h: float  # b·Pm
    warnings: list[str]


def findings(
    history: History, fit: Fit, rated_kw: float | None = None, cop: float | None = None
) -> Findings:
    """Temperatures show only two rates, so R and C rest on the power and COP given or assumed."""
    cool, cool_sd = _cooling_c_per_h(fit)
    a_per_h, warnings = _warming_per_h(fit, cool), []
    values = {
        "rated_kw": _power(history) if rated_kw is None else (rated_kw, "given"),
        **_band(history, fit),
        "cop": (DEFAULTS["cop"], "assumed") if cop is None else (cop, "given"),
    }
    if cool > 3 * cool_sd and a_per_h > 0:
        capacity = values["cop"][0] * values["rated_kw"][0] / cool
        values["r_c_per_kw"] = 1 / (a_per_h * capacity), "derived"
        values["c_kwh_per_c"] = capacity, "derived"
    else:
        warnings.append(
            "the log shows no clear cooling while the unit runs, so R and C are left out"
        )
    values = {
        name: values[name]
        for name, (low, high) in RANGES.items()
        if name in values and low <= values[name][0] <= high
    }
    if "half_band_c" not in values:
        warnings.append("the log shows too few regular cycles to tell the band")
    if (fit.holdout.ratio or 0) > POOR_RATIO:
        warnings.append("the model forecasts little better than persistence: do not rely on it")
    if history.impossible:
        warnings.append(f"{history.impossible} impossible temperatures were left out")
    roster = {name: float(f"{value:.4g}") for name, (value, _) in values.items()}
    sources = {name: source for name, (_, source) in values.items()}
    return Findings(roster, sources, a_per_h, cool, warnings)


def as_dict(fit: Fit, found: Findings) -> dict[str, Any]:
    """A fit as plain values, for JSON."""
    model = {
        "first_order": bool(fit.model.first_order[0]),
        "leak_per_h": float(fit.state[LEAK]),
        "mass_per_h": float(fit.state[MASS]),
        "delay_s": float(fit.model.delay_s(fit.series.row_s)[0]),
    }
    holdout = asdict(fit.holdout) | {"ratio": fit.holdout.ratio}
    return asdict(found) | {"model": model, "holdout": holdout}


def _cooling_c_per_h(fit: Fit) -> tuple[float, float]:
    """What running takes off the slope 5 to 15 minutes into a run, and its standard deviation.

    Slow lags and `cool` can stand in for each other in a fit, but this sum of them is well known.
    """
    lags_s = np.concatenate([fit.model.values["fast_s"], fit.model.values["slow_s"]])
    row = np.zeros_like(fit.state)
    row[COOL], row[LAGS] = 1, (np.exp(-900 / lags_s) - np.exp(-300 / lags_s)) * lags_s / 600
    return float(row @ fit.state), float(np.sqrt(abs(row @ fit.covariance @ row)))


def _warming_per_h(fit: Fit, cool: float) -> float:
    """The `a` with which a first-order house would need the same cooling, gains included."""
    series = fit.series
    start, end = series.origins[series.early], series.targets[series.early]
    from_s, to_s = series.time_s[start], series.time_s[end]
    slope = (series.indoor_c[end] - series.indoor_c[start]) * 3600 / (to_s - from_s)
    passive = np.mean(slope + cool * series.run.mean(from_s, to_s))
    outdoors_c = np.mean((series.outdoor_c - series.indoor_c)[[start, end]])
    # In mild weather the gains are all of the load, and the quotient means nothing.
    return float(passive / outdoors_c if outdoors_c > 1.5 and passive > 0 else fit.state[LEAK])


def _power(history: History) -> tuple[float, str]:
    power_kw = history.power_kw[(history.running > 0.99) & (history.power_kw > 0)]
    return (
        (float(np.median(power_kw)), "logged")
        if len(power_kw)
        else (DEFAULTS["rated_kw"], "assumed")
    )


def _band(history: History, fit: Fit) -> dict[str, tuple[float, str]]:
    """The band, from the filter's temperature at each start and at the stop after it."""
    series, trace = fit.series, fit.trace
    switch_s, started = series.run.switches()
    switch_s = switch_s + min(0.0, fit.model.delay_s(series.row_s)[0])
    slots = np.searchsorted(series.time_s[trace.points], switch_s, side="right") - 1
    seen = (slots >= 0) & (switch_s < series.time_s[series.targets[slots]])
    edge_c = np.full(len(switch_s), np.nan)
    if seen.any():
        edge_c[seen] = forecast(series, fit.model, trace.take(slots[seen]), switch_s[seen])[:, 0]
    # A switch that a change of setpoint caused, or a run across one, says nothing of the band.
    set_c = [np.interp(switch_s + s, history.time_s, history.setpoint_c) for s in (-600, 600)]
    seen &= ~(np.abs(set_c[1] - set_c[0]) > 0.1)
    moved = np.abs(np.diff(set_c[1])) > 0.1
    runs = np.flatnonzero(started[:-1] & seen[:-1] & seen[1:] & ~moved)
    band = {"setpoint_c": (float(np.nanmedian(series.indoor_c)), "fitted")}
    if len(runs) >= FEWEST_CYCLES:
        band["setpoint_c"] = float(np.median(edge_c[runs] + edge_c[runs + 1]) / 2), "fitted"
        band["half_band_c"] = float(np.median(edge_c[runs] - edge_c[runs + 1]) / 2), "fitted"
    logged_c = history.setpoint_c[(history.running > 0) & np.isfinite(history.setpoint_c)]
    if len(logged_c):
        band["setpoint_c"] = float(np.quantile(logged_c, 0.5, method="lower")), "logged"
    return band
