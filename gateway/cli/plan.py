"""`thermogate plan`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.errors import InputError
from gateway.files.roster import read_roster
from gateway.files.weather import RANGE_C
from gateway.model import Allocation, FleetBatteries, fleet_batteries


def command(
    fleet: Annotated[Path, typer.Argument(help="The roster. Only the column `id` is needed.")],
    ambient: Annotated[float, typer.Option(help="The outdoor temperature, °C.")] = 32.0,
    clusters: Annotated[int, typer.Option(min=1, help="Divide the fleet into this many.")] = 1,
    allocation: Annotated[
        Allocation, typer.Option(help="Share a signal for the most n+, n− or capacity.")
    ] = "charge",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show the battery that a fleet amounts to."""
    low, high = RANGE_C
    if not low <= ambient <= high:
        raise InputError(f"--ambient must be from {low:g} to {high:g} °C, not {ambient:g}")
    units = read_roster(fleet, need_profile=False).units
    plan = {"units": len(units), "ambient_c": ambient, "allocation": allocation}
    plan |= _batteries(fleet_batteries(units.loads(), ambient, clusters, allocation))
    print(json.dumps(plan, indent=2, allow_nan=False) if as_json else _battery_text(plan))


def _batteries(fleet: FleetBatteries) -> dict[str, Any]:
    return {
        "baseline_kw": fleet.baseline_kw,
        "necessary": asdict(fleet.necessary),
        "sufficient": asdict(fleet.sufficient),
        "clusters": [asdict(c.battery) | {"units": len(c.members)} for c in fleet.clusters],
        "clustered_capacity_kwh": fleet.clustered_capacity_kwh,
        "left_out": fleet.left_out,
        "reason": fleet.reason,
    }


def _battery_text(plan: dict[str, Any]) -> str:
    cycling = {"units": plan["units"] - plan["left_out"]}
    rows = {name.title(): plan[name] | cycling for name in ("necessary", "sufficient")}
    if clustered := len(plan["clusters"]) > 1:
        rows |= {f"Cluster {number}": row for number, row in enumerate(plan["clusters"], 1)}
    lines = [
        f"{plan['units']:,} units at {plan['ambient_c']:g} °C draw {plan['baseline_kw']:,.1f} kW "
        f"if left alone. Allocation: {plan['allocation']}.",
        "",
        "Battery         Units  Capacity kWh  Less (n−) kW  More (n+) kW     α /h",
        *(
            f"{name:<12} {row['units']:8,} {row['capacity_kwh']:13,.2f} {row['n_minus_kw']:13,.1f} "
            f"{row['n_plus_kw']:13,.1f} {row['alpha_per_h']:8.4f}"
            for name, row in rows.items()
        ),
    ]
    if clustered:
        lines.append(f"All clusters {cycling['units']:8,} {plan['clustered_capacity_kwh']:13,.2f}")
    if plan["reason"]:
        lines += ["", f"Note: {plan['reason']}."]
    return "\n".join(lines)
