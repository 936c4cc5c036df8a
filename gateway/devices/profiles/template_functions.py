"""The functions that a template may use, with the results that Home Assistant gives."""

import json
import math
import operator
import re
from collections.abc import Callable
from functools import partial
from statistics import fmean
from string import Formatter
from typing import Any

from gateway.devices.profiles.template_limits import (
    Allowance,
    TooMuch,
    calculate,
    check_format,
    check_growth,
)

Function = Callable[..., Any]

JINJA_FILTERS = (
    *("abs", "capitalize", "count", "d", "default", "dictsort", "first", "items", "last", "length"),
    *("list", "lower", "max", "min", "reject", "rejectattr", "reverse", "select", "selectattr"),
    *("sort", "string", "title", "trim", "unique", "upper"),
)
_METHODS = (
    *("capitalize", "count", "endswith", "find", "get", "index", "isdigit", "isnumeric", "lower"),
    *("lstrip", "partition", "rsplit", "rstrip", "split", "splitlines", "startswith", "strip"),
    *("title", "upper", "is_integer"),
)
_TRUTH = dict.fromkeys(("1", "true", "yes", "on", "enable"), True)
_TRUTH |= dict.fromkeys(("0", "false", "no", "off", "disable"), False)
_NONE: Any = object()


def _forgiving(function: Function, place: int) -> Function:
    """Adds the argument `default` at `place`: the result for a value that cannot be converted."""

    def call(*args: Any, default: Any = _NONE, **kwargs: Any) -> Any:
        if len(args) > place:
            default, args = args[place], args[:place] + args[place + 1 :]
        try:
            return function(*args, **kwargs)
        except TooMuch:
            raise
        except (ValueError, TypeError, OverflowError, KeyError):
            if default is _NONE:
                raise ValueError(f"{args[0]!r:.40} cannot be converted") from None
            return default

    return call


def _int(value: Any, base: int = 10) -> int:
    try:
        return int(value, base) if isinstance(value, str) else int(float(value))
    except ValueError:
        return int(float(value))


def _round(value: Any, precision: int = 0, method: str = "common") -> float:
    number, scale = float(value), float(calculate("**", 10, precision))
    if method in ("ceil", "floor"):
        number = getattr(math, method)(number * scale) / scale
    else:
        number = round(number * 2) / 2 if method == "half" else round(number, precision)
    return int(number) if precision == 0 else number


def _bool(value: Any) -> bool:
    return _TRUTH[value.strip().lower()] if isinstance(value, str) else float(value) != 0


def _is_number(value: Any) -> bool:
    try:
        return math.isfinite(float(value))
    except (ValueError, TypeError, OverflowError):
        return False


def _iif(value: Any, if_true: Any = True, if_false: Any = False, if_none: Any = _NONE) -> Any:
    if value is None and if_none is not _NONE:
        return if_none
    return if_true if value else if_false


def _replace(text: Any, old: Any, new: Any, count: int = -1) -> str:
    check_growth(str(text).count(str(old)), new)
    return str(text).replace(str(old), str(new), count)


def _join(items: Any, d: str = "") -> str:
    check_growth(len(items), d)
    return d.join(map(str, items))


def _format(text: str, *args: Any, **kwargs: Any) -> str:
    """The method, whose fields could otherwise name an object's attributes."""
    fields = [(field or "", spec or "") for _, field, spec, _ in Formatter().parse(text)]
    check_format(text, (args, kwargs), any(re.search(r"\d{3}|\{", spec) for _, spec in fields))
    if any(re.search(r"[.\[]", field) for field, _ in fields):
        raise ValueError("a format may not look inside its values")
    return text.format(*args, **kwargs)


def _zfill(text: str, width: int) -> str:
    check_growth(width, "0")
    return text.zfill(width)


def _to_json(
    value: Any, ensure_ascii: bool = False, pretty_print: bool = False, sort_keys: bool = False
) -> str:
    """The layout is the same with `pretty_print`, since indents could swell it."""
    tight = None if ensure_ascii else (",", ":")
    return json.dumps(value, ensure_ascii=ensure_ascii, separators=tight, sort_keys=sort_keys)


def _range(*limits: int) -> list[int]:
    check_growth(len(numbers := range(*limits)), "ten digits")
    return list(numbers)


def _of_several(function: Function) -> Function:
    return lambda *values: function(values[0] if len(values) == 1 else values)


def _map(items: Any, name: str = "", *args: Any, attribute: str = "", default: Any = None) -> Any:
    """Lazily, so that each result is charged for before the next is made."""
    for item in items:
        if name:
            yield _MAPPED[name](item, *args)
            continue
        found = item
        for key in str(attribute).split("."):
            found = found.get(key, default) if isinstance(found, dict) else default
        yield found


def _method(name: str, subject: Any, *args: Any, **kwargs: Any) -> Any:
    if not isinstance(subject, str | dict | list | tuple | float):
        return subject[name]  # a missing value raises its own error here
    result = getattr(subject, name)(*args, **kwargs)
    return list(result) if name in ("keys", "values", "items") else result


def _search(how: str, allowance: Allowance, value: Any, find: str, ignorecase: bool = False) -> Any:
    found = getattr(allowance.pattern(find, str(value), ignorecase), how)(str(value))
    return found if how == "findall" else bool(found)


def _find_one(
    allowance: Allowance, value: Any, find: str, index: int = 0, ignorecase: bool = False
) -> Any:
    return _search("findall", allowance, value, find, ignorecase)[index]


def _substitute(
    allowance: Allowance, value: Any, find: str, replace: str = "", ignorecase: bool = False
) -> str:
    text = str(value)
    check_growth((len(text) + 1) * (len(text) if "\\" in replace else 1), replace)
    return allowance.pattern(find, text, ignorecase).sub(replace, text)


_BOTH: dict[str, Function] = {  # each is a filter and a function
    "float": _forgiving(float, 1),
    "int": _forgiving(_int, 1),
    "bool": _forgiving(_bool, 1),
    "is_number": _is_number,
    "iif": _iif,
    "sqrt": _forgiving(lambda value: math.sqrt(float(value)), 1),
    "log": _forgiving(lambda value, base=math.e: math.log(float(value), float(base)), 2),
    "average": _of_several(fmean),
    "clamp": lambda value, low, high: max(float(low), min(float(high), float(value))),
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "bitwise_xor": operator.xor,
}
_FUNCTIONS = _BOTH | {"min": _of_several(min), "max": _of_several(max), "range": _range}
_FUNCTIONS |= {"dict": lambda **values: values}
_MAPPED = _BOTH | {"round": _forgiving(_round, 3), "string": str}
_MAPPED |= {"lower": str.lower, "upper": str.upper, "trim": str.strip}

FILTERS: dict[str, Function] = {
    **_BOTH,
    "round": _MAPPED["round"],
    "multiply": _forgiving(lambda value, amount: float(value) * amount, 2),
    "add": _forgiving(lambda value, amount: float(value) + amount, 2),
    "sum": lambda items: sum(items),
    "map": _map,
    "contains": operator.contains,
    "replace": _replace,
    "join": _join,
    "format": lambda text, *args, **kwargs: calculate("%", str(text), kwargs or args),
    "safe": lambda value: value,
    "tojson": lambda value, indent=None: json.dumps(value, sort_keys=True),
    "to_json": _to_json,
    "from_json": _forgiving(json.loads, 1),
    ".replace()": _replace,
    ".join()": lambda text, items: _join(items, text),
    ".format()": _format,
    ".zfill()": _zfill,
    **{f".{name}()": partial(_method, name) for name in (*_METHODS, "keys", "values", "items")},
    **{
        f"{name}()": partial(lambda function, _, *args, **kwargs: function(*args, **kwargs), each)
        for name, each in _FUNCTIONS.items()
    },
}
SEARCHES: dict[str, Function] = {  # these are given the allowance first
    "regex_match": partial(_search, "match"),
    "regex_search": partial(_search, "search"),
    "regex_findall": partial(_search, "findall"),
    "regex_findall_index": _find_one,
    "regex_replace": _substitute,
}
TESTS: dict[str, Function] = {
    "is_number": _is_number,
    "contains": operator.contains,
    "list": lambda value: isinstance(value, list),
    "string_like": lambda value: isinstance(value, str),
    "divisibleby": lambda value, by: float(value) % by == 0,
    "even": lambda value: float(value) % 2 == 0,
    "odd": lambda value: float(value) % 2 == 1,
}
