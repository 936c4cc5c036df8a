"""The report's plots, as SVG in data URLs. Their colours suit a light page and a dark one."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gateway.analysis.report.account import Account
from gateway.analysis.report.tables import Table, unbroken
from gateway.model.arrays import Floats
from gateway.model.score import INTERVAL_S, PASS_MARK

POINTS = 2500
POWER, TARGET, SOC, INK, GOOD, BAD = (
    "#1499b3", "#f08a33", "#8673dd", "#7b8b98", "#2aa66c", "#dc5560"
)  # fmt: skip
_STYLE: Any = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
    **dict.fromkeys((f"axes.spines.{side}" for side in ("top", "right", "left", "bottom")), False),
    **{"axes.grid": True, "axes.grid.axis": "y", "axes.axisbelow": True, "grid.color": INK},
    **{"grid.alpha": 0.25, "ytick.left": False, "legend.frameon": False, "font.size": 9},
    "svg.hashsalt": "thermogate",
}


def plots(account: Account, intervals: Table, units: Table) -> dict[str, str]:
    found: dict[str, str] = {}
    with _drawing(found, "tracking", 12, 6) as figure:
        _tracking(figure, account, intervals)
    if account.ids:
        with _drawing(found, "units", 12, 2.2) as figure:
            _spread(figure, units)
    return found


@contextmanager
def _drawing(into: dict[str, str], name: str, width: float, height: float) -> Iterator[Figure]:
    with mpl.rc_context(_STYLE):
        figure = Figure((width, height))
        figure.subplots_adjust(0.055, 0.45 / height, 0.99, 1 - 0.35 / height, 0.15, 0.2)
        yield figure
        unsigned = dict.fromkeys(("Date", "Creator", "Type", "Format"))
        figure.savefig(drawn := io.BytesIO(), format="svg", transparent=True, metadata=unsigned)
    into[name] = f"data:image/svg+xml;base64,{base64.b64encode(drawn.getvalue()).decode()}"


def _tracking(figure: Figure, account: Account, intervals: Table) -> None:
    time_s = account.series["time_s"] - account.series["time_s"][0]
    unit, unit_s = ("Hours", 3600) if time_s[-1] > 3 * 3600 else ("Minutes", 60)
    gaps = np.flatnonzero(~unbroken(time_s)) + 1
    series = {
        name: _thinned(np.insert(column, gaps, np.nan))
        for name, column in (account.series | {"time_s": time_s}).items()
    }
    at, power_kw = series["time_s"] / unit_s, series["power_kw"]
    power, soc, scores = figure.subplots(3, sharex=True, height_ratios=[4, 1.2, 1.2])
    power.plot(at, series["baseline_kw"], color=INK, lw=1, ls="--", label="Baseline")
    power.plot(at, series["target_kw"], color=TARGET, lw=2.8, alpha=0.7, label="Target")
    power.plot(at, power_kw, color=POWER, lw=1.1, label="Power")
    power.margins(x=0, y=0.25)
    power.set(ylabel="kW", ylim=power.get_ylim())  # headroom must not flatten the lines
    reach = power_kw - series["less_kw"], power_kw + series["more_kw"]
    power.fill_between(at, *reach, color=POWER, alpha=0.1, lw=0, label="Headroom")
    power.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
    soc.plot(at, 100 * series["soc"], color=SOC)
    soc.set(ylabel="Charge, %", ylim=(0, 100))
    colours = [GOOD if value >= PASS_MARK else BAD for value in intervals["score"]]
    end_s = time_s[np.isfinite(account.series["target_kw"])].max(initial=0)
    start = intervals["start_s"] / unit_s
    width = np.minimum(end_s - intervals["start_s"], 0.98 * INTERVAL_S) / unit_s
    scores.bar(start, intervals["score"], width, align="edge", color=colours, alpha=0.55)
    scores.axhline(PASS_MARK, color=INK, lw=1, ls="--")
    scores.set(ylabel="Score", ylim=(0, 1), xlabel=f"{unit} of plant time from the first sample")
    scores.set_xlim(0, max(time_s[-1], 1) / unit_s)


def _thinned(values: Floats) -> Floats:
    """Means of neighbours, so that a week is no larger than an hour."""
    size = -(-len(values) // POINTS)
    return np.asarray(values[: len(values) // size * size].reshape(-1, size).mean(axis=1))


def _spread(figure: Figure, units: Table) -> None:
    labels = {"starts": "Starts", "out_of_band_c": "Furthest outside the band, °C"}
    for axes, (name, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        values = np.nan_to_num(units.get(name, np.zeros(0)))
        top = values.max(initial=0)
        bins = np.linspace(0, max(top, 0.1), 21)
        if name == "starts":
            bins = np.arange(0, top + 2 + top // 30, top // 30 + 1) - 0.5
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.hist(values, bins, color=POWER if name == "starts" else SOC, rwidth=0.9)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.set(xlabel=label, ylabel="Units")
