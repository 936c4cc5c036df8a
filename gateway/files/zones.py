"""Time zones. Times are seconds from 1970 as a wall clock shows them, as in `times.Times`."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from gateway.errors import InputError
from gateway.files.text import shown
from gateway.model.arrays import Floats

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE | re.ASCII)
_STEP_S = 1800  # Clocks change on the hour or the half hour.
_RANGE_S = (-6e10, 2.5e11)  # what `datetime` can hold, with a margin


def parse_zone(text: str) -> tzinfo:
    """A name such as `America/Chicago`, or a fixed offset from UTC such as `-5` or `+05:30`."""
    text = text.strip().replace("−", "-")
    if text.upper() in ("UTC", "GMT", "Z", "0"):
        return UTC
    if match := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"the time zone {shown(text)} is neither a name such as America/Chicago nor an offset "
            "from UTC such as -05:00"
        ) from None


def shifted(seconds: Floats, old: tzinfo, new: tzinfo, *, standard: bool = False) -> Floats:
    """The same moments on another zone's clock. `standard` times ignore daylight saving."""

    def shift(wall: datetime) -> timedelta:
        moment = wall.replace(tzinfo=old)
        offset = (moment.utcoffset() or timedelta()) - (moment.dst() or timedelta()) * standard
        return (wall - offset).replace(tzinfo=UTC).astimezone(new).replace(tzinfo=None) - wall

    steps, which = np.unique(seconds.clip(*_RANGE_S) // _STEP_S, return_inverse=True)
    walls = (datetime(1970, 1, 1) + timedelta(seconds=step * _STEP_S) for step in steps.tolist())
    shifts_s: Floats = np.array([shift(wall).total_seconds() for wall in walls])
    return seconds + shifts_s[which]
