"""EnergyPlus weather files, whose columns have places instead of names."""

from datetime import date

import numpy as np

from gateway.files import times
from gateway.files.table import Table, column_name
from gateway.files.times import DAY_S
from gateway.model.arrays import Floats

HOUR, DRY_BULB = 3, 6  # columns
_FIELDS = ["year", "month", "day", "hour", "minute", "flags", "dry_bulb_c"]
_MISSING_C = 99.9


def find_header(rows: list[list[str]]) -> int | None:
    names = [column_name(cells[0]) for cells in rows]
    return names.index("data_periods") if {"location", "data_periods"} <= set(names) else None


def read_rows(table: Table) -> tuple[times.Times, Floats]:
    """The time and the temperature of each row."""
    per_hour = table.header[2] if len(table.header) > 2 else "1"
    table.names = _FIELDS + [""] * 40
    table.load([*range(5), DRY_BULB])
    when, temp_c = _times(table, hourly=per_hour == "1"), table.numbers(DRY_BULB)
    temp_c[temp_c >= _MISSING_C] = np.nan
    return when, temp_c


def _times(table: Table, hourly: bool) -> times.Times:
    """Hour 1 ends at 01:00. A typical year's rows are all moved into one year."""
    year, month, day, hour, minute = (table.numbers(column) for column in range(5))
    fields = np.nan_to_num([year, month, day]).clip(0, 9999).astype(int)
    leap = ((month == 2) & (day == 29)).any()
    first = int(fields[0, 0]) if len(set(year.tolist())) == 1 else 2000 if leap else 2001
    years = first + np.cumsum(np.diff(month, prepend=month[0]) == -11)
    seconds = hour * 3600 + (0 if hourly else np.where(minute > 0, minute - 60, 0) * 60)
    for index, parts in enumerate(zip(years.tolist(), *fields[1:].tolist(), strict=True)):
        try:
            if not 0 <= seconds[index] <= DAY_S:
                raise ValueError
            seconds[index] += times.day_start_s(date(*parts))
        except ValueError:
            table.refuse(index, "does not start with a year, month, day and hour")
    return times.Times(seconds, dated=True, clocked=True)
