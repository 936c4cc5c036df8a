"""Outdoor temperatures, from an EnergyPlus weather file or a table."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from gateway.errors import InputError
from gateway.files import times
from gateway.files.table import Table, column_name, header_with, open_table
from gateway.files.temperatures import OUTDOOR_PLACES, read_celsius, temperature_names
from gateway.files.times import DAY_S
from gateway.model.arrays import Floats

RANGE_C = (-70.0, 60.0)
_NAMES = temperature_names(
    OUTDOOR_PLACES,
    "temp",
    "temperature",
    "dry_bulb",
    "drybulb",
    "dry_bulb_temperature",
    "air_temp",
    "air_temperature",
    "temp_air",
    "temperature_2m",
)
_EPW_FIELDS = ["year", "month", "day", "hour", "minute", "flags", "dry_bulb_c"]
_EPW_MISSING_C = 99.9
_MAX_GAP_S = 6 * 3600


@dataclass(frozen=True)
class WeatherDay:
    """The temperature as a function of the seconds since one midnight, on into the days after."""

    day: date | None
    time_s: Floats
    temp_c: Floats

    def __call__(self, seconds: ArrayLike) -> Floats:
        temp_c: Floats = np.interp(np.asarray(seconds, dtype=float), self.time_s, self.temp_c)
        return temp_c


@dataclass(frozen=True)
class Weather:
    """A series of outdoor temperatures."""

    path: Path
    time_s: Floats  # since the first day's midnight
    temp_c: Floats
    first_day: date | None  # None where the file has no dates
    typical: bool = False  # a typical year, whose months come from different years
    doubt: str | None = None

    def day(self, day: str | date | None = None) -> WeatherDay:
        """One day by its date, such as `2020-07-22` or `07-22`; by default the hottest."""
        if day is None or day == "hottest":
            return self.hottest_day()
        if self.first_day is None or self.doubt:
            raise InputError(f"{self.path}: {self.doubt or 'has no dates to choose a day by'}")
        days = times.days_of(self.time_s + times.day_start_s(self.first_day))
        if self.typical:
            whole = {day} if isinstance(day, date) else set(times.readings(day)) - {None}
            day = f"{only:%m-%d}" if len(whole) == 1 and (only := whole.pop()) else day
        if (found := times.choose_day(day, days)) is None:
            raise InputError(f"{self.path}: has no day {day}; it runs from {days[0]} to {days[-1]}")
        chosen = self._from((found - self.first_day).days)
        ends_s = chosen.time_s[1:]
        gaps = (
            (np.diff(chosen.time_s) > _MAX_GAP_S)
            & (ends_s > 0)
            & (chosen.time_s[:-1] < DAY_S - _MAX_GAP_S)
        )
        if gaps.any():
            raise InputError(
                f"{self.path}: {found} has over {_MAX_GAP_S // 3600} hours with no reading"
            )
        return chosen

    def hottest_day(self) -> WeatherDay:
        """The day with the highest mean temperature, among those that the file covers well."""
        numbers, which, counts = np.unique(
            self.time_s // DAY_S, return_inverse=True, return_counts=True
        )
        means = np.bincount(which, self.temp_c) / counts
        means[counts < 0.75 * np.percentile(counts, 75)] = -np.inf
        return self._from(int(numbers[np.argmax(means)]))

    def _from(self, number: int) -> WeatherDay:
        day = self.first_day and date.fromordinal(self.first_day.toordinal() + number)
        return WeatherDay(None if self.doubt else day, self.time_s - number * DAY_S, self.temp_c)


def read_weather(path: str | Path) -> Weather:
    """Reads an EPW file, or a table of time and outdoor temperature."""
    wanted = "the layout of an EPW file, or a header with time and temp_c or temp_f"
    table = open_table(path, _find_header, wanted)
    if typical := table.names[0] == "data_periods":
        per_hour = table.header[2] if len(table.header) > 2 else "1"
        table.names = _EPW_FIELDS + [""] * 40
        table.load([0, 1, 2, 3, 4, 6])
        clock, column = [3], 6
        when, temp_c = _epw_times(table, hourly=per_hour == "1"), table.numbers(column)
        temp_c[temp_c >= _EPW_MISSING_C] = np.nan
    else:
        clock, column = times.time_columns(table), table.find(*_NAMES) or 0
        table.load([*clock, column])
        when, temp_c = times.read_times(table, clock, slow=True), read_celsius(table, column, 52)
    low, high = RANGE_C
    table.refuse_cells(
        (temp_c < low) | (temp_c > high), column, f"is outside {low:g} to {high:g} °C"
    )
    table.finish()
    rows = times.sorted_rows(table, when.seconds, clock[-1], np.isfinite(temp_c))
    table.finish()
    if not len(rows):
        raise table.error("has no temperatures")
    seconds = when.seconds[rows]
    first_day = times.day_at(seconds[0]) if when.dated else None
    start_s = times.day_start_s(first_day) if first_day else 0
    return Weather(table.path, seconds - start_s, temp_c[rows], first_day, typical, when.doubt)


def _find_header(rows: list[list[str]]) -> int | None:
    names = [column_name(cells[0]) for cells in rows]
    if "location" in names and "data_periods" in names:
        return names.index("data_periods")
    return header_with(times.TIME_NAMES, _NAMES)(rows)


def _epw_times(table: Table, hourly: bool) -> times.Times:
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
