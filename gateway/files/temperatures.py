"""Temperature columns, in °C or °F."""

from collections.abc import Iterable

import numpy as np

from gateway.files.numbers import celsius
from gateway.files.table import Table
from gateway.model.arrays import Floats

OUTDOOR_PLACES = ("outdoor", "outside", "ambient", "out", "external", "exterior", "outdoor_air")
_FAHRENHEIT = ("_f", "_fahrenheit", "_degf")
_CELSIUS = ("_c", "_celsius", "_degc")


def temperature_names(places: Iterable[str], *others: str) -> list[str]:
    """The ways to head a column with the temperature of these places, the likeliest first."""
    forms = (
        "{}",
        "{}_temp",
        "{}_temperature",
        "{}temp",
        "{}temperature",
        "temp_{}",
        "temperature_{}",
        "t_{}",
        "t{}",
    )
    stems = [form.format(place) for place in places for form in forms] + list(others)
    return [stem + unit for stem in stems for unit in (*_CELSIUS, *_FAHRENHEIT, "")]


def read_celsius(table: Table, column: int, highest_c: float) -> Floats:
    """A column in °C. One that is not headed °F, and is mostly above `highest_c`, is refused."""
    values = table.numbers(column)
    if table.names[column].endswith(_FAHRENHEIT):
        return celsius(values)
    if (values > highest_c).sum() > 0.2 * np.isfinite(values).sum():
        index = int(np.argmax(values > highest_c))
        table.refuse_cell(index, column, "looks like Fahrenheit: end the column's name in _f")
        return np.full(len(values), np.nan)
    return values
