"""Numbers as people spell them: decimal commas, grouped thousands, a unit behind."""

import math
import re
import unicodedata
from collections.abc import Iterable

from gateway.model.arrays import Floats

MISSING = frozenset(
    {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "unavailable", "unknown"}
)

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_ONE_MARK = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?")
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. `1,234` proves nothing; `1,23` and `0,234` do."""
    marks = set()
    for cell in cells:
        if "," in cell or "." in cell:
            cell = cell.translate(_TYPOGRAPHY)
            match = _GROUPED.fullmatch(cell)
            if match and match[2]:
                marks.add(match[2])
            elif (match := _ONE_MARK.fullmatch(cell)) and not _EITHER.fullmatch(cell):
                marks.add(match[1])
    return marks


def parse_number(cell: str, mark: str | None, unit: str = "") -> float:
    """A finite number, NaN for a missing one, or a ValueError. `mark` settles `1,234`."""
    text = cell.lower()
    if text in MISSING:
        return math.nan
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).lower().removeprefix("'")
    if unit and text.endswith(unit):
        text = text.removesuffix(unit).rstrip(" °º")
    scale = 1.0
    if text.endswith("%") and unit not in ("kw", "c", "f", "s"):
        text, scale = text[:-1].rstrip(), 100.0
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    if either := _EITHER.fullmatch(text):
        if mark is None:
            raise ValueError(
                f"could be {text.replace(either[1], '')} or a decimal fraction: "
                "use one decimal mark and no thousands separator"
            )
        text = text.replace(either[1], "." if either[1] == mark else "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ValueError("is not a number")
    return value / scale


def celsius(fahrenheit: Floats) -> Floats:
    """A temperature in °F as °C."""
    return (fahrenheit - 32) / 1.8


def parse_yes_no(cell: str) -> float:
    """1 for yes, 0 for no, and NaN for an empty cell."""
    text = cell.lower()
    if text in ("yes", "y", "true", "on", "x", "1", "1.0"):
        return 1.0
    if text in ("no", "n", "false", "off", "0", "0.0"):
        return 0.0
    if text in MISSING:
        return math.nan
    raise ValueError("is neither yes nor no")
