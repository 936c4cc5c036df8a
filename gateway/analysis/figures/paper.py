"""Draws the paper's two result figures."""

import numpy as np
from matplotlib.figure import Figure

from gateway.analysis.figures.experiments import (
    LOCKOUT_SAMPLES,
    STEP_S,
    UNITS,
    capacity_bounds_kwh,
    stack_run,
)

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#666666"


def capacity_figure() -> Figure:
    """Sufficient and necessary capacity against heterogeneity."""
    spreads = np.linspace(0, 0.5, 21)
    bounds = [capacity_bounds_kwh(spread) for spread in spreads]
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    for name, colour in zip(bounds[0], (ORANGE, BLUE, GREEN), strict=True):
        sufficient, necessary = np.array([at[name] for at in bounds]).T
        axes.plot(100 * spreads, necessary, "--", color=colour, label=f"necessary, {name}")
        axes.plot(100 * spreads, sufficient, color=colour, label=f"sufficient, {name}")
    axes.set(
        title=f"Capacity of {UNITS:,} units against heterogeneity",
        xlabel="Spread of C around 2 kWh/°C (± %)",
        ylabel="Capacity (kWh)",
        xlim=(0, 50),
        ylim=(0, None),
    )
    axes.grid(alpha=0.3)
    axes.legend(ncols=3, loc="lower center", fontsize="small")
    return figure


def short_cycling_figure() -> Figure:
    """The four panels in which tracking fails as μ− reaches zero."""
    run = stack_run()
    t, battery, limits = run.time_s, run.battery, run.limits
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    figure.suptitle(
        f"The priority stack on {UNITS:,} units, with a lockout of {LOCKOUT_SAMPLES * STEP_S:g} s "
        "and a synthetic signal. Shaded: μ− ≤ 0"
    )
    power, energy, ramp, error = panels = figure.subplots(2, 2, sharex=True).ravel()

    power.plot(t, run.signal_kw, color=BLUE, label="signal r")
    power.plot(t, run.delivered_kw, ":", color=ORANGE, label="delivered")
    power.hlines(
        [-battery.n_minus_kw, battery.n_plus_kw], 0, t[-1], GREY, "dashed", label="−n−, n+"
    )
    power.set(title="(a) The signal is within the power limits", ylabel="kW")

    energy.plot(t, run.state_kwh, color=BLUE, label="state x")
    capacity_kwh = battery.capacity_kwh
    energy.hlines([-capacity_kwh, capacity_kwh], 0, t[-1], GREY, "dashed", label="± capacity")
    energy.set(title="(b) It is within the capacity", ylabel="kWh")

    ramp.plot(t, limits.mu_plus_kw, color=GREEN, label="μ+")
    ramp.plot(t, np.diff(run.signal_kw, prepend=0), color=BLUE, label="Δr")
    ramp.plot(t, -limits.mu_minus_kw, color=ORANGE, label="−μ−")
    ramp.set_yscale("symlog", linthresh=100, linscale=1.5)
    ramp.set_yticks(ticks := [-1000, -100, -50, 0, 50, 100, 1000], map(str, ticks))
    ramp.set(title="(c) It breaks Theorem 3's ramp limit", xlabel="Time (s)")
    ramp.set_ylabel("kW a sample (logarithmic beyond ±100)")

    error.plot(t, run.signal_kw - run.delivered_kw, color=BLUE, label="signal − delivered")
    error.set(title="(d) The fleet cannot follow it down", ylabel="kW", xlabel="Time (s)")

    stuck = limits.mu_minus_kw.round(6) <= 0
    for axes in panels:
        axes.fill_between(
            t, 0, 1, where=stuck, transform=axes.get_xaxis_transform(), color=GREY, alpha=0.15, lw=0
        )
        axes.set_xlim(0, t[-1])
        axes.grid(alpha=0.3)
        axes.legend(loc="upper right", bbox_to_anchor=(1, 0.88), fontsize="small")
    return figure


FIGURES = {"paper-capacity": capacity_figure, "paper-short-cycling": short_cycling_figure}
