"""A table's column of times, as seconds, and its rows in their order."""

import math
import re
from dataclasses import dataclass, replace
from datetime import UTC, date, timedelta, timezone, tzinfo

import numpy as np

from gateway.files.dates import SPREADSHEET_EPOCH, readings, resolve_dates, spelled_date, split_time
from gateway.files.numbers import MISSING
from gateway.files.table import Table
from gateway.files.text import shown
from gateway.model.arrays import Bools, Floats, Ints

DAY_S = 86_400
EPOCH = date(1970, 1, 1)
JUMP_DAYS = 100  # between two rows of a signal or a run

_SCALES = {
    f"{stem}{unit}": scale
    for stem in ("time_", "t_", "elapsed_")
    for unit, scale in {"s": 1, "sec": 1, "ms": 0.001, "min": 60, "h": 3600}.items()
} | {"seconds": 1, "second": 1, "minutes": 60, "minute": 60, "hours": 3600, "hour": 3600}
TIME_NAMES = (
    *("time", "timestamp", "datetime", "date_time", "time_stamp", "local_time", "time_utc"),
    *("datetime_beginning_ept", "datetime_beginning_utc", "logdate", "log_date", "ts", "t"),
    *_SCALES,
    "date",
)
_PARTS = ("year", "month", "day", "hour", "minute")

_COMPACT = re.compile(r"^((?:19|20)\d{6})T?(\d\d)(\d\d)(\d\d)?$")


@dataclass(frozen=True)
class Times:
    """A time column in seconds, NaN where it is empty or refused."""

    seconds: Floats  # from 1970 on the file's own clock if dated, else from midnight or a start
    dated: bool
    clocked: bool  # the seconds tell the time of day
    doubt: str | None = None  # why the one date in the file may be another; durations are sure
    zone: tzinfo | None = None  # of the file's own clock, if the times or their header state it


def day_start_s(day: date) -> float:
    """A day's midnight in the seconds of `Times`."""
    return float((day - EPOCH).days * DAY_S)


def day_at(seconds: float) -> date:
    """The day that holds these seconds of `Times`."""
    return EPOCH + timedelta(days=seconds // DAY_S)


def clock_text(seconds: float) -> str:
    """Seconds since midnight as `02:30`, with the seconds where there are any."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")


def time_columns(table: Table) -> list[int]:
    """The column of times, after that of dates or those of year, month and day where apart."""
    time, day = table.find(*TIME_NAMES), table.find("date")
    if time is None:
        return []
    if table.names[time] in _PARTS and set(_PARTS[:4]) <= set(table.names):
        return [column for name in _PARTS if (column := table.find(name)) is not None]
    dated, clock, _ = split_time("".join(table.first_row[time : time + 1]))
    apart = table.names[time] in ("time", "hour") or (clock is not None and not dated)
    return [day, time] if day is not None and day != time and apart else [time]


def read_times(table: Table, columns: list[int], *, slow: bool = False) -> Times:
    """The times in what `time_columns` found. A `slow` series never has rows a second apart."""
    when = _read_times(table, columns, slow)
    in_utc = table.names[columns[-1]].endswith("_utc")
    return replace(when, zone=UTC) if in_utc and not when.zone else when


def _read_times(table: Table, columns: list[int], slow: bool) -> Times:
    column = columns[-1]
    cells, scaled = table.cells[column], table.names[column] in _SCALES
    if len(columns) > 2:
        parts = zip(*(table.cells[c] for c in columns), strict=True)
        return _from_text(table, [_from_parts(*row) if any(row) else "" for row in parts])
    if not scaled and _COMPACT.fullmatch(next(filter(None, cells), "")):
        cells = [_COMPACT.sub(_from_compact, cell) for cell in cells]
    if len(columns) == 2:
        days = table.cells[columns[0]]
        cells = [_joined(day, cell) for day, cell in zip(days, cells, strict=True)]
    sample = [cell for cell in cells[:50] if cell]
    if 2 * sum(":" in cell or any(readings(cell)) for cell in sample) > len(sample) and (
        len(columns) == 2 or not scaled or ":" in "".join(sample)
    ):
        return _from_text(table, cells)
    when = _from_numbers(table, column, slow)
    return _with_dates(table, days, when) if len(columns) == 2 and not when.dated else when


def _from_parts(year: str, month: str, day: str, hour: str, minute: str = "") -> str:
    return f"{year}-{month}-{day} {hour if ':' in hour else f'{hour}:{minute:0>2}'}"


def _from_compact(match: re.Match[str]) -> str:
    return f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}"


def _joined(day: str, time: str) -> str:
    if len(time) > 8 and split_time(time)[0]:
        return time
    hour = f"{time}:00" if time.isdigit() and len(time) < 3 else time
    return f"{spelled_date(day).removesuffix(' 00:00:00')} {hour}".strip()


def _with_dates(table: Table, days: list[str], when: Times) -> Times:
    """Numbers beside a column of dates are a spreadsheet's times of day, or else run on."""
    if when.clocked:
        clocks = ["" if math.isnan(s) else clock_text(s) for s in when.seconds.tolist()]
        return _from_text(table, [c and _joined(d, c) for d, c in zip(days, clocks, strict=True)])
    steps = np.diff(when.seconds)
    if len(set(days) - {""}) > 1 and (steps < 0).any() and (steps > 0).any():
        raise table.error("has times that are plain numbers beside its dates: write them as 14:30")
    return when


def _from_numbers(table: Table, column: int, slow: bool) -> Times:
    values = table.numbers(column)
    table.refuse_cells(np.abs(values) > 1e14, column, "is not a time")
    values[np.abs(values) > 1e14] = np.nan
    known = values[np.isfinite(values)]
    scale = _SCALES.get(table.names[column])
    if scale is None and len(known) > 1:
        step, low, high = np.median(np.abs(np.diff(known))), known.min(), known.max()
        serial, fraction = low > 20_000 and high < 80_000, low >= 0 and high <= 1 and step < 1
        if step > 0 and (step <= 1 if slow else step < 0.05) and (serial or fraction):
            # a spreadsheet's days
            start = day_start_s(SPREADSHEET_EPOCH) if serial else 0
            return Times(np.round(values * DAY_S) + start, dated=bool(serial), clocked=True)
        if slow and 0 < step <= 1:
            raise table.error(
                f"{table.label(column)} could be hours or seconds: name it time_h or time_s"
            )
        scale = 0.001 if low > 1e11 else 1
    values = values * (scale or 1)
    known = values[np.isfinite(values)]
    unix = bool(len(known) and known.min() > 5e8 and known.max() < 5e9)
    return Times(values, dated=unix, clocked=unix, zone=UTC if unix else None)


def _from_text(table: Table, cells: list[str]) -> Times:
    clocks, offsets = np.full((2, len(cells)), np.nan)
    texts: dict[str, int] = {"": 0}
    which = np.zeros(len(cells), dtype=int)
    for index, cell in enumerate(cells):
        if cell:
            text, clock, offsets[index] = split_time(cell)
            clocks[index], which[index] = clock or 0, texts.setdefault(text, len(texts))
    dates, doubt = resolve_dates(texts)
    if doubt and len(set(dates.values())) > 1:
        raise table.error(doubt)
    # A spreadsheet shows a time with no date, and the midnight after it, on a day around 1900.
    real = {text: day_start_s(day) for text, day in dates.items() if day.year > 1904}
    starts = real or dict.fromkeys(["", *dates], 0.0)
    seconds = clocks + np.array([starts.get(text, math.nan) for text in texts])[which]
    for index in np.flatnonzero(np.isnan(seconds) & ~np.isnan(clocks)).tolist():
        table.refuse(index, f"{shown(cells[index])} is not a time such as 2020-07-22 14:30:00")
    known = np.flatnonzero(np.isfinite(seconds))
    if not real:
        seconds[known[1:]] += DAY_S * np.cumsum(np.diff(seconds[known]) < -DAY_S / 2)
    zone = None
    if (zoned := np.abs(offsets) < DAY_S).any():
        seconds[zoned] -= offsets[zoned] - offsets[zoned][0]
        zone = timezone(timedelta(seconds=offsets[zoned][0]))
    return Times(seconds, dated=bool(real), clocked=True, doubt=doubt, zone=zone)


def _timed_rows(table: Table, seconds: Floats, column: int, used: Bools) -> Ints:
    for index in np.flatnonzero(used & np.isnan(seconds)).tolist():
        if table.cells[column][index].lower() in MISSING:
            table.refuse(index, "has no time")
    return np.flatnonzero(used & np.isfinite(seconds))


def sorted_rows(table: Table, seconds: Floats, column: int, used: Bools) -> Ints:
    """The used rows by time. Where a time repeats, as clocks go back, the first row stands."""
    rows = _timed_rows(table, seconds, column, used)
    _, firsts = np.unique(seconds[rows], return_index=True)
    if len(firsts) < 0.6 * len(rows):
        raise table.error("most times repeat: give one series, with the date and time of each row")
    return rows[firsts]


def in_order(table: Table, seconds: Floats, column: int, used: Bools) -> Ints:
    """The used rows by time, which rises or falls throughout. Of equal times the last stands."""
    rows = _timed_rows(table, seconds, column, used)
    steps = np.diff(seconds[rows])
    if len(steps) and (steps < 0).all():
        return rows[::-1]
    if len(steps) > 1 and (steps == 0).mean() >= 0.5:
        raise table.error(
            f"most times repeat, as in row {table.rows[rows[1:][steps == 0][0]]}: "
            "a spreadsheet may have saved them without their seconds"
        )
    for index in rows[1:][steps < 0].tolist():
        table.refuse_cell(
            index,
            column,
            "is earlier than the row before; across a clock change, give UTC offsets",
        )
    for at in np.flatnonzero(steps > JUMP_DAYS * DAY_S).tolist():
        stray, other = (rows[at], "after") if 2 * at < len(steps) else (rows[at + 1], "before")
        cause = f"is over {JUMP_DAYS} days from the row {other}: was the logger's clock not set?"
        table.refuse_cell(int(stray), column, cause)
    return np.delete(rows, np.flatnonzero(steps == 0))


def days_of(seconds: Floats) -> list[date]:
    """The days that these seconds of `Times` touch, in order."""
    return [
        day_at(day * DAY_S) for day in np.unique(seconds[np.isfinite(seconds)] // DAY_S).tolist()
    ]
