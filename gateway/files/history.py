"""One thermostat's recorded history: an ecobee runtime export, or a plain table."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gateway.files import times
from gateway.files.numbers import MISSING
from gateway.files.table import Table, header_with, open_table
from gateway.files.temperatures import OUTDOOR_PLACES, read_celsius, temperature_names
from gateway.model.arrays import Bools, Floats

_INDOOR = [  # ecobee's first: its other columns are named by their owner, often after rooms
    *temperature_names((), "current_temp"),
    *temperature_names(("indoor", "inside", "room", "zone", "in", "interior", "indoor_air")),
    *temperature_names((), "current_temperature", "thermostat_temperature", "temp", "temperature"),
]
_OUTDOOR = temperature_names(OUTDOOR_PLACES)
_SETPOINT = temperature_names(
    ("cool_set", "cool_setpoint", "cooling_setpoint", "setpoint", "target")
)
_RUN_STEMS = (
    *("cool_stage_1", "compcool1", "compressor", "run", "running", "runtime", "run_time", "on"),
    *("cooling", "cool", "cool_runtime", "duty", "ac", "hvac", "hvac_action", "is_on", "relay"),
    *("state", "status"),
)
_RUN_UNITS = {"_s": 1, "_sec": 1, "_seconds": 1, "_min": 60, "_minutes": 60}
_RUN_ENDS = (
    "",
    "_on",
    "_state",
    "_status",
    "_running",
    "_fraction",
    "_frac",
    "_cycle",
    "_pct",
    "_percent",
)
_RUN = [stem + end for stem in _RUN_STEMS for end in (*_RUN_UNITS, *_RUN_ENDS)]
_HEAT = ("heat_stage_1_sec", "aux_heat_1_sec", "aux_heat_sec", "compheat1", "auxheat1")
_WORDS = {
    **dict.fromkeys(("on", "true", "yes", "cool", "cooling", "run", "running"), 1.0),
    **dict.fromkeys(("off", "false", "no", "idle", "stopped", "fan"), 0.0),
    **dict.fromkeys(("heat", "heating", *MISSING), math.nan),
}
_INDOOR_RANGE_C = (0.5, 50.0)  # a dead probe reads 0 or 85
_OUTDOOR_RANGE_C = (-70.0, 60.0)


@dataclass(frozen=True)
class History:
    """Rows in order of time, with NaN for what a row lacks."""

    path: Path
    time_s: Floats  # from 0 at the first row
    indoor_c: Floats
    outdoor_c: Floats
    running: Floats  # the compressor's state, or its share of the row; NaN while heating
    setpoint_c: Floats
    power_kw: Floats
    impossible: int = 0  # temperatures that no sensor in order gives, left out


def read_history(path: str | Path) -> History:
    """Reads time, indoor and outdoor temperature and run state; setpoint and power where given."""
    wanted = (
        "an ecobee runtime export's header, or the columns time, indoor_c, outdoor_c and running"
    )
    table = open_table(path, header_with(times.TIME_NAMES, {*_INDOOR, *_OUTDOOR}), wanted)
    clock = times.time_columns(table)
    indoor, outdoor, run = table.find(*_INDOOR), table.find(*_OUTDOOR), table.find(*_RUN)
    if indoor is None or outdoor is None or run is None:
        found = {"indoor_c": indoor, "outdoor_c": outdoor, "running": run}
        lacking = " and ".join(name for name, column in found.items() if column is None)
        raise table.error(f"needs {wanted}; it lacks {lacking}")
    setpoint, power = table.find(*_SETPOINT), table.find("power_kw")
    heat = [column for name in _HEAT if (column := table.find(name)) is not None]
    table.load([*clock, indoor, outdoor, run, setpoint, power, *heat])
    when = times.read_times(table, clock)
    indoor_c, outdoor_c = read_celsius(table, indoor, 45), read_celsius(table, outdoor, 52)
    state = _run_state(table, run)
    rows = times.sorted_rows(
        table,
        when.seconds,
        clock[-1],
        np.isfinite(indoor_c) | np.isfinite(outdoor_c) | np.isfinite(state),
    )
    absent = np.full(len(table), np.nan)
    setpoint_c = absent if setpoint is None else read_celsius(table, setpoint, 50)
    power_kw = absent if power is None else table.numbers(power)
    heating: Bools = np.nansum([absent, *(table.numbers(column) for column in heat)], axis=0) > 0
    table.finish()
    if len(rows) < 2:
        raise table.error("needs at least two rows with readings")
    time_s = when.seconds[rows] - when.seconds[rows[0]]
    running = _share(table, run, np.where(heating, np.nan, state), when.seconds)[rows]
    table.finish()
    impossible = _drop_outside(indoor_c, _INDOOR_RANGE_C) + _drop_outside(
        outdoor_c, _OUTDOOR_RANGE_C
    )
    return History(
        table.path,
        time_s,
        indoor_c[rows],
        outdoor_c[rows],
        running,
        setpoint_c[rows],
        power_kw[rows],
        impossible,
    )


def _run_state(table: Table, column: int) -> Floats:
    """The column as numbers, with words such as `on` and `off` as 1 and 0."""
    cells = table.cells[column]
    words = np.array([_WORDS.get(cell.lower(), -1) for cell in cells], dtype=float)
    table.cells[column] = [
        cell if word == -1 else "" for cell, word in zip(cells, words, strict=True)
    ]
    values = np.where(words == -1, table.numbers(column), words)
    table.cells[column] = cells
    return values


def _share(table: Table, column: int, state: Floats, seconds: Floats) -> Floats:
    """Run state as a share of the row, from a state, a fraction, a percentage or a run time."""
    name, step_s = (
        table.names[column],
        float(np.median(np.diff(np.unique(seconds[np.isfinite(seconds)])))),
    )
    unit_s = next((scale for end, scale in _RUN_UNITS.items() if name.endswith(end)), None)
    most = np.nanmax(state, initial=0)
    if unit_s:
        whole = step_s / unit_s
    elif name.endswith(("_pct", "_percent")) or "%" in table.header[column]:
        whole = 100 if most > 1 else 1
    elif np.nanmean(np.append(state[state > 0] > 2, 0)) < 0.5:
        whole = 1
    elif abs(most - step_s) <= 0.02 * step_s or 100 < most < step_s:
        whole = step_s
    else:
        raise table.error(
            f"{name} goes up to {most:g}, which could be seconds, minutes or a percentage: "
            "end the column's name in _s, _min or _pct"
        )
    wrong = (state < 0) | (state > 1.05 * whole)
    if wrong.mean() < 0.005:  # a logger's rare slip, as at a clock change, is only a gap
        return np.where(wrong, np.nan, np.minimum(state / whole, 1.0))
    table.refuse_cells(wrong, column, f"is outside 0 to {whole:g}, for rows {step_s:g} s apart")
    return np.minimum(state / whole, 1.0)


def _drop_outside(values: Floats, limits: tuple[float, float]) -> int:
    outside = (values < limits[0]) | (values > limits[1])
    values[outside] = np.nan
    return int(outside.sum())
