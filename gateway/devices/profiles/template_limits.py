"""What keeps a template from taking long or growing large."""

import operator
import re
from collections.abc import Iterable, Iterator
from typing import Any

MOST_WORK = 100_000  # for one rendering, in characters handled
ITEM_WORK = 20  # what any one value costs besides its characters
MOST_BITS = 256
OPERATORS = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"%": operator.mod, "**": operator.pow},
}
_WIDE = re.compile(r"%(\([^)]*\))?[-#0 +.\d]*(\d{3}|\*)|%\([^)]*\(")
_LITERAL = re.compile(r"\\[^1-9]|\[\^?\]?(?:\\.|[^\]\\])*\]", re.DOTALL)
_GROUP = re.compile(r"\(\?(?:[:=!<]|P<|i\))")


class TooMuch(ValueError):
    """Its text completes the sentence "the template …"."""

    def __init__(self, text: str = "does too much work") -> None:
        super().__init__(text)


class Allowance:
    """The work that one rendering has left. A turn of a loop costs the template's length."""

    __slots__ = ("_left", "_turn")

    def __init__(self, length: int) -> None:
        self._left, self._turn = MOST_WORK, length

    def spend(self, work: int) -> None:
        self._left -= work
        if self._left < 0:
            raise TooMuch

    def charge(self, value: Any) -> Any:
        """A lazy sequence becomes a list, so that it can be measured."""
        if isinstance(value, str):
            self.spend(ITEM_WORK + len(value))
            return value
        self.spend(ITEM_WORK)
        if isinstance(value, dict):
            for key, item in value.items():
                self.charge(key)
                self.charge(item)
        elif isinstance(value, list | tuple):
            for item in value:
                self.charge(item)
        elif isinstance(value, int) and value.bit_length() > MOST_BITS:
            raise TooMuch("makes too large a number")
        elif isinstance(value, Iterator):
            return [self.charge(item) for item in value]
        return value

    def loop(self, items: Iterable[Any]) -> list[Any]:
        turns = list(items)
        self.spend(len(turns) * self._turn)
        return turns

    def pattern(self, find: str, text: str, ignorecase: bool) -> re.Pattern[str]:
        """A regular expression, paid for at the most steps that backtracking could take."""
        bare = _GROUP.sub("(", _LITERAL.sub("x", find))
        if len(find) > 200 or re.search(r"\)[*+{]|\(\?|\\", bare):
            raise TooMuch("has a regular expression that could take too long")
        repeats, forks = sum(map(bare.count, "*+{")), sum(map(bare.count, "?|"))
        self.spend(1000 + (len(text) + 1) ** (repeats + 1) * 2**forks // 200)
        return re.compile(find, re.IGNORECASE if ignorecase else 0)


def check_growth(times: int, each: Any) -> None:
    """Before something is written out so many times."""
    if times * len(str(each)) > MOST_WORK:
        raise TooMuch


def check_format(text: str, values: Any, wide: bool) -> None:
    if wide:
        raise TooMuch("formats too wide a field")
    check_growth(text.count("%") + text.count("{"), values)


def calculate(sign: str, left: Any, right: Any) -> Any:
    """Text beside a number is read as a number, so `value * 10` repeats nothing."""
    if sign == "%" and isinstance(left, str):
        check_format(left, right, wide=len(left) > 500 or bool(_WIDE.search(left)))
    elif isinstance(left, int | float) or isinstance(right, int | float):
        left, right = (side if isinstance(side, int) else float(side) for side in (left, right))
        if sign == "**" and abs(right) > MOST_BITS:
            raise TooMuch("makes too large a number")
    return OPERATORS[sign](left, right)
