"""One thermostat's recorded history: an export of layouts.toml, or a plain table."""

import math
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from gateway.files import times
from gateway.files.layouts import load_export, open_export
from gateway.files.numbers import MISSING
from gateway.files.table import Table, header_with
from gateway.files.temperatures import OUTDOOR_PLACES, degrees_of, read_celsius, temperature_names
from gateway.files.weather import RANGE_C
from gateway.model.arrays import Bools, Floats, Ints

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
_HEAT = ("heating_s", "heat_stage_1_sec", "aux_heat_1_sec", "aux_heat_sec", "compheat1", "auxheat1")
_WORDS = {
    **dict.fromkeys(("on", "true", "yes", "cool", "cooling", "run", "running"), 1.0),
    **dict.fromkeys(("off", "false", "no", "idle", "stopped", "fan"), 0.0),
    **dict.fromkeys(("heat", "heating", *MISSING), math.nan),
}
_INDOOR_RANGE_C = (0.5, 50.0)  # a dead probe reads 0 or 85
_KW_PER_UNIT = {"power_kw": 1.0, "power_w": 0.001}
_MOST_KW = 500.0
_FILL_S, _HOLDS_S = 300.0, 12 * 3600.0
_COLUMNS = ("indoor_c", "outdoor_c", "running", "setpoint_c", "power_kw")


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
    second_stage: float = 0.0  # the share of the run time in which a second stage ran too
    start_s: float | None = None  # the first row in the seconds of `Times`, if it has a sure date
    zone: tzinfo | None = None
    outdoor_apart: bool = False  # The same file may hold the outdoor temperature as weather.

    def take(self, rows: Ints, time_s: Floats) -> "History":
        """These rows, at these times."""
        taken = {name: getattr(self, name)[rows] for name in _COLUMNS}
        start_s = None if self.start_s is None else self.start_s + float(time_s[0])
        return replace(self, time_s=time_s - time_s[0], start_s=start_s, **taken)


def read_history(path: str | Path, source: str | None = None) -> History:
    """Reads time, indoor temperature and run state; the other columns where they are given.

    `source` chooses among the thermostats of a file that holds several.
    """
    wanted = "a thermostat export's header, or the columns time, indoor_c, outdoor_c and running"
    plain = header_with(times.TIME_NAMES, {*_INDOOR, *_OUTDOOR})
    table, layout = open_export(path, "history", plain, wanted)
    clock, indoor, run = times.time_columns(table), table.find(*_INDOOR), table.find(*_RUN)
    if not clock or indoor is None or run is None:
        found = {"time": clock or None, "indoor_c": indoor, "running": run}
        lacking = " and ".join(name for name, column in found.items() if column is None)
        raise table.error(f"needs {wanted}; it lacks {lacking}")
    outdoor, power = table.find(*_OUTDOOR), table.find(*_KW_PER_UNIT)
    setpoints = table.find(*_SETPOINT), table.find("upper_setpoint")
    mode, stage = table.find("mode"), table.find("second_stage")
    heat = [column for name in _HEAT if (column := table.find(name)) is not None]
    columns = [*clock, indoor, outdoor, run, *setpoints, power, mode, stage, *heat]
    load_export(table, layout, columns, source, "--source")
    when, absent = times.read_times(table, clock), np.full(len(table), np.nan)
    degrees = degrees_of(table, indoor, 45, layout.degrees)

    def temp_c(column: int | None, highest_c: float) -> Floats:
        return absent.copy() if column is None else read_celsius(table, column, highest_c, degrees)

    indoor_c, outdoor_c, state = temp_c(indoor, 45), temp_c(outdoor, 52), _run_state(table, run)
    used = np.isfinite(indoor_c) | np.isfinite(outdoor_c) | np.isfinite(state)
    rows = times.sorted_rows(table, when.seconds, clock[-1], used | layout.changes_only)
    setpoint_c = np.fmax(*(temp_c(column, 50) for column in setpoints))
    power_kw = absent if power is None else _power_kw(table, power)
    heating: Bools = np.nansum([absent, *(table.numbers(column) for column in heat)], axis=0) > 0
    heating |= (state > 0) & np.array([word.lower() == "heat" for word in table.text(mode)])
    state[heating] = np.nan
    second = absent if stage is None else np.where(heating, np.nan, table.numbers(stage))
    table.finish()
    if len(rows) < 2:
        raise table.error("needs at least two rows with readings")
    running = _share(table, run, state, when.seconds)
    table.finish()
    impossible = _drop_outside(indoor_c, _INDOOR_RANGE_C) + _drop_outside(outdoor_c, RANGE_C)
    history = History(
        table.path,
        when.seconds,
        *(indoor_c, outdoor_c, running, setpoint_c, power_kw),
        impossible=impossible,
        second_stage=float(np.nansum(second) / (np.nansum(np.fmax(state, second)) or 1)),
        start_s=0.0 if when.dated and not when.doubt else None,
        zone=when.zone or layout.fixed_zone,
        outdoor_apart=layout.outdoor_apart,
    ).take(rows, when.seconds[rows])
    return _filled(history) if layout.changes_only else history


def _filled(history: History) -> History:
    """A log of changes with each row repeated while it holds, up to the longest likely silence."""
    spans_s = np.diff(history.time_s, append=history.time_s[-1])
    counts = np.where(spans_s > _HOLDS_S, 1, np.maximum((spans_s / _FILL_S).round(), 1)).astype(int)
    rows = np.repeat(np.arange(len(counts)), counts)
    repeats = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return history.take(rows, history.time_s[rows] + repeats * _FILL_S)


def _power_kw(table: Table, column: int) -> Floats:
    power_kw = table.numbers(column) * _KW_PER_UNIT[table.names[column]]
    too_high = power_kw > _MOST_KW
    if too_high.sum() > 0.01 * (power_kw > 0).sum():
        cause = f"is above {_MOST_KW:g}: is it in watts? Then name the column power_w"
        table.refuse_cell(int(too_high.argmax()), column, cause)
    return power_kw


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
