"""Dates and times of day as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache

from gateway.errors import InputError
from gateway.files.text import shown

_MONTHS = "january february march april may june july august september october november december"
SPREADSHEET_EPOCH = date(1899, 12, 30)
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_]))(\d{1,4})(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))\s*"
    r"(?:([ap])\.?m\.?)?\s*(?:(z|utc|gmt)?\s*(?:([+-])(\d\d):?(\d\d)?)?|[ecmp][sdp]t)$",
    re.IGNORECASE | re.ASCII,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")


@lru_cache(maxsize=4096)
def readings(text: str) -> tuple[date | None, date | None]:
    """A date read month first and day first. The two are equal where the spelling decides."""
    text = _WEEKDAY.sub("", text.strip().lower())
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.split(r"[\s,./-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).strip(" ,."))
    if len(parts) != 3 or len(text) > 40:
        return None, None
    a, b, c = parts
    if len(a) == 4 and a.isdigit():
        return (_date(a, b, c),) * 2
    if a.isalpha():
        return (_date(c, a, b),) * 2
    if b.isalpha() or "." in text:
        return (_date(c, b, a),) * 2
    return _date(c, a, b), _date(c, b, a)


def _date(year: str, month: str, day: str) -> date | None:
    try:
        named = [len(month) > 2 and name.startswith(month) for name in _MONTHS.split()]
        century = {2: 2000 if int(year) < 70 else 1900, 4: 0}[len(year)]
        return date(
            int(year) + century, named.index(True) + 1 if any(named) else int(month), int(day)
        )
    except (ValueError, KeyError, OverflowError):
        return None


def split_time(text: str) -> tuple[str, float | None, float | None]:
    """The date's text, the seconds since midnight and the zone's offset, each where given."""
    match = _CLOCK.search(text) if len(text) < 80 else None
    if not match:
        return text, None, None
    hour, minute, second, half, utc, sign, zone_h, zone_min = match.groups()
    hours, minutes, seconds = int(hour), int(minute or 0), float((second or "0").replace(",", "."))
    day = text[: match.start()].rstrip(" Tt_,\xa0")
    if minutes > 59 or seconds >= 61 or (half and hours > 12) or (day and hours > 24):
        return text, None, None
    if half:
        hours = hours % 12 + 12 * (half.lower() == "p")
    offset = 0.0 if utc else None
    if sign:
        offset = float(f"{sign}1") * (int(zone_h) * 3600 + int(zone_min or 0) * 60)
    return day, hours * 3600 + minutes * 60 + seconds, offset


def resolve_dates(texts: Iterable[str]) -> tuple[dict[str, date], str | None]:
    """The dates of one file in one order of day and month, and a doubt if nothing decides it."""
    both = {text: readings(text) for text in texts}
    orders = [{t: day for t, pair in both.items() if (day := pair[i])} for i in (0, 1)]
    if orders[0] == orders[1] or len(orders[0]) != len(orders[1]):
        return max(orders, key=len), None
    # A log runs from one day into the next, never from 1 February into 1 March.
    numbers = [{day.toordinal() for day in order.values()} for order in orders]
    runs = [any(number + 1 in days for number in days) for days in numbers]
    if runs[0] != runs[1]:
        return orders[runs[1]], None
    text = next(t for t, (first, second) in both.items() if first != second)
    return orders[0], (
        f"the date {shown(text)} could be month first or day first: write dates as YYYY-MM-DD"
    )


def spelled_date(text: str) -> str:
    """A spreadsheet's day number as a date, and any other text as it is."""
    if re.fullmatch(r"[2-7]\d{4}", text):
        return str(SPREADSHEET_EPOCH + timedelta(days=int(text)))
    return text


def choose_day(wanted: str | date, days: Iterable[date]) -> date | None:
    """The day that a user means: a whole date, `07-22`, `22 July`, or a day of the only month."""
    if isinstance(wanted, date):
        return wanted if wanted in days else None
    text = wanted.strip()
    whole = set(readings(text)) - {None}
    yearless = readings(f"2000-{text}" if re.fullmatch(r"\d\d-\d\d", text) else f"{text} 2000")
    parts = {(day.month, day.day) for day in yearless if day}
    if re.fullmatch(r"\d{1,2}", text, re.ASCII):
        parts = {(month, int(text)) for month in range(1, 13)}
    if not whole and not parts:
        raise InputError(f"the day {shown(wanted)} is not a date such as 2020-07-22")
    found = sorted({day for day in days if day in whole or (day.month, day.day) in parts})
    if len(found) > 1:
        raise InputError(f"the day {shown(wanted)} could be {found[0]} or {found[1]}: write it so")
    return found[0] if found else None
