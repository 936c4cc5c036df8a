"""What the demo shows while it runs, and at its end."""

from concurrent.futures import wait
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from gateway.files.signal import Signal
from gateway.testbed.rig import Rig
from gateway.testbed.scorecard import Run
from gateway.testbed.sim.simulate import WATCH_S

HOMES_WATCH_S = 720.0  # a bare roster gives no band, so most thermostats must show their own
REFRESH_REAL_S = 0.25
LINES = 10  # of progress, where there is no terminal


def follow_aloud(rig: Rig, signal: Signal, bid: float, console: Console) -> Run:
    """`rig.follow`, with progress. Raises RunError if the gateway ends."""
    watch_s = HOMES_WATCH_S if rig.emulator.plant.condition.homes else WATCH_S
    began_s, total_s, told = rig.time_s, watch_s + signal.duration_s, -1
    columns = BarColumn(20), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=total_s)

        def show(text: str) -> None:
            nonlocal told
            rig.check_gateway()
            done_s = rig.time_s - began_s
            bar.update(task, completed=done_s, description=text)
            if not console.is_terminal and (line := int(LINES * done_s / total_s)) > told:
                told = line
                console.print(f"{min(done_s / total_s, 1):4.0%}  {text}", markup=False)

        while (left_s := began_s + watch_s - rig.time_s) > 0:
            show("watching the fleet, to learn its rooms and lockouts")
            rig.wait(min(left_s, REFRESH_REAL_S * rig.setup.speed))
        capacity_kw = bid * rig.baseline_kw
        playing = rig.play(signal, capacity_kw)
        while not wait([playing], REFRESH_REAL_S).done:
            for _, value, baseline_kw in rig.operator.recorder.asked[-1:]:
                soc = rig.status.soc
                show(
                    f"target {baseline_kw - value * capacity_kw:,.0f} kW, "
                    f"power {rig.power_kw:,.0f} kW" + ("" if soc is None else f", charge {soc:.0%}")
                )
    return playing.result()


def is_strained(rig: Rig) -> bool:
    """Whether the machine was too busy for the run to show what the gateway can do."""
    health = rig.status.health
    missed = health.cycles_missed / max(health.cycles, 1) if health else 0
    return missed > 0.1 or rig.emulator.most_behind_s > 30


def card_table(card: dict[str, Any]) -> Table:
    table = Table("Scorecard, from the emulator's own log", "", box=None, pad_edge=False)
    soc_error = card["soc_error"]
    rows = {
        "Score, PJM's 2025 rule (0.75 qualifies)": f"{card['score']:.3f}",
        "Score, PJM's earlier rule": f"{card['legacy']['score']:.3f}",
        "Capacity": f"±{card['capacity_kw']:,.1f} kW",
        "RMS error": f"{card['rmse_kw']:,.1f} kW",
        "Short cycles": str(card["short_cycles"]),
        "Starts for each unit and hour": f"{card['starts_per_unit_hour']:.1f}",
        "Furthest outside a comfort band": f"{card['out_of_band_c']:.2f} °C",
        "The same for this fleet left alone": f"{card['out_of_band_alone_c']:.2f} °C",
        "Mean error in state of charge": "unknown" if soc_error is None else f"{soc_error:.3f}",
    }
    for row in rows.items():
        table.add_row(*row)
    return table
