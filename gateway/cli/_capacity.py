"""The flags by which `play` and `score` take one capacity, or one for each direction."""

from typing import Annotated

import typer

from gateway.control.dispatch.request import LARGEST_KW, Capacity
from gateway.errors import InputError

LessKw = Annotated[
    float | None, typer.Option(help="Instead of `--capacity`: the capacity for consuming less.")
]
MoreKw = Annotated[
    float | None, typer.Option(help="With `--less-kw`: the capacity for consuming more.")
]


def capacity_from(both: float | None, less: float | None, more: float | None) -> Capacity:
    """One of the two directions may be 0, which means that it is not offered."""
    if both is not None and less is None and more is None:
        if not 0 < both <= LARGEST_KW:
            raise InputError(f"--capacity must be a number of kW above 0, not {both:g}")
        return Capacity.of(both)
    if both is not None or less is None or more is None:
        raise InputError("give either --capacity, or both --less-kw and --more-kw")
    if not (0 <= less <= LARGEST_KW and 0 <= more <= LARGEST_KW and less + more):
        raise InputError(
            f"--less-kw and --more-kw must be 0 or more, and not both 0, not {less:g} and {more:g}"
        )
    return Capacity(less, more)
