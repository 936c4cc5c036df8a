"""The bid for each hour of a day's weather, and its plot."""

import os
import signal
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from gateway.analysis.bid.offer import Bid, Limit, Progress, find_bid, no_bid, reach_kw
from gateway.analysis.bid.trial import Terms
from gateway.control.units import Units
from gateway.model import Loads, fleet_batteries
from gateway.model.arrays import Floats

COLOURS = {"energy": "#0072b2", "lockout": "#d55e00", "power": "#009e73", None: "#666666"}


@dataclass(frozen=True)
class Hour:
    """One hour's bid. One that was not simulated has no score."""

    hour: int
    ambient_c: float
    baseline_kw: float
    capacity_kw: float
    limit: Limit | None
    simulated: bool
    score: float | None
    reason: str
    unaided_short_cycles: int


def find_bids(units: Units, terms: Terms, progress: Progress, temps_c: list[float]) -> list[Bid]:
    """The bid at each temperature, on as many cores as there are."""
    bid_at = partial(find_bid, units, terms=terms)
    if (workers := min(len(temps_c), os.cpu_count() or 1)) < 2:
        return [bid_at(temp_c, progress=progress) for temp_c in temps_c]
    bids: list[Bid] = []
    # Workers ignore Ctrl-C: it reaches this process, which ends them on leaving the block.
    with get_context("spawn").Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        results = pool.imap(bid_at, temps_c)
        for temp_c in temps_c:
            progress(f"Simulating {temp_c:g} °C, temperature {len(bids) + 1} of {len(temps_c)}")
            bids.append(next(results))
    return bids


def hourly_bids(
    loads: Loads, temps_c: Floats, step_c: float, bids_at: Callable[[list[float]], list[Bid]]
) -> list[Hour]:
    """Simulates hours up to `step_c` apart, and interpolates the others cautiously."""
    fleets = {temp_c: fleet_batteries(loads, temp_c) for temp_c in temps_c.tolist()}
    most_kw = {temp_c: reach_kw(fleet) for temp_c, fleet in fleets.items()}
    anchors = _anchors([temp_c for temp_c, kw in most_kw.items() if kw], step_c)
    bids = {temp_c: no_bid(fleets[temp_c]) for temp_c, kw in most_kw.items() if not kw}
    bids |= zip(anchors, bids_at(anchors), strict=True)

    def between(temp_c: float) -> Bid:
        ends = [max(t for t in anchors if t < temp_c), min(t for t in anchors if t > temp_c)]
        kw = [bids[t].capacity_kw for t in ends]
        shares = [bids[t].capacity_kw / most_kw[t] for t in ends]
        lines_kw = np.interp(temp_c, ends, kw), most_kw[temp_c] * np.interp(temp_c, ends, shares)
        if not all(kw):
            failed_c = ends[kw.index(0)]
            return Bid(0.0, bids[failed_c].limit, f"no offer passed at {failed_c:g} °C")
        nearest = bids[min(ends, key=lambda t: abs(t - temp_c))]
        reason = f"interpolated between {ends[0]:g} and {ends[1]:g} °C"
        return Bid(float(min(lines_kw)), nearest.limit, reason)

    hours = []
    for hour, temp_c in enumerate(temps_c.tolist()):
        bid, baseline_kw = bids.get(temp_c) or between(temp_c), fleets[temp_c].baseline_kw
        outcome = bid.capacity_kw, bid.limit, bool(bid.trials), bid.score, bid.reason
        hours.append(Hour(hour, temp_c, baseline_kw, *outcome, bid.unaided_short_cycles))
    return hours


def _anchors(temps_c: list[float], step_c: float) -> list[float]:
    """The hottest, the coolest, and enough between to keep gaps within the step; hottest first."""
    falling = sorted(temps_c, reverse=True)
    anchors = falling[:1]
    for temp_c, next_c in zip(falling[1:], [*falling[2:], -np.inf], strict=False):
        if anchors[-1] - next_c > step_c:
            anchors.append(temp_c)
    return anchors


def plot_hours(hours: list[Hour], title: str, path: Path) -> None:
    """Bars of the bid, coloured by its limit, under the baseline; the temperature below."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    power, weather = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    for limit, colour in COLOURS.items():
        if some := [h for h in hours if h.limit == limit and h.capacity_kw]:
            at, kw = [h.hour + 0.5 for h in some], [h.capacity_kw for h in some]
            power.bar(at, kw, 0.85, color=colour, label=f"bid, limited by {limit}")
    if run := [h for h in hours if h.simulated]:
        at, kw = [h.hour + 0.5 for h in run], [h.capacity_kw for h in run]
        power.plot(at, kw, "k.", label="simulated; the others are interpolated")
    edges = range(len(hours) + 1)
    power.stairs([h.baseline_kw for h in hours], edges, baseline=None, color="k", label="baseline")
    power.set(title=title, ylabel="kW", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    weather.plot([h.hour + 0.5 for h in hours], [h.ambient_c for h in hours], color=COLOURS[None])
    weather.set(xlabel="Hour of the day", ylabel="Outdoors (°C)", xlim=(0, 24))
    weather.set_xticks(range(0, 25, 3))
    for axes in (power, weather):
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    figure.savefig(path, dpi=110)
