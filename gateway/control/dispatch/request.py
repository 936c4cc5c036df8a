"""What the operator asks of the fleet."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, model_validator

from gateway.model.arrays import Floats

LARGEST_KW = 1e9


class Capacity(NamedTuple):
    """The power that a signal of 1 takes off the baseline, and that a signal of -1 adds to it."""

    less_kw: float
    more_kw: float

    @classmethod
    def of(cls, kw: float | tuple[float, float]) -> Self:
        """One number stands for both directions."""
        return cls(*kw) if isinstance(kw, tuple) else cls(kw, kw)

    def __str__(self) -> str:
        if self.less_kw == self.more_kw:
            return f"±{self.less_kw:,.1f} kW"
        return f"{self.less_kw:,.1f} kW less and {self.more_kw:,.1f} kW more"

    @property
    def mean_kw(self) -> float:
        return (self.less_kw + self.more_kw) / 2

    def request_kw(self, signal: ArrayLike) -> Floats:
        """What a signal asks for, with its own sign: positive is below the baseline."""
        return np.asarray(signal * np.where(np.greater(signal, 0), self.less_kw, self.more_kw))

    def assigned_kw(self, request_kw: ArrayLike) -> Floats:
        """The capacity that a score counts against: that of the direction asked for.

        A request of zero, or one in a direction that was not offered, gets the smaller of the
        capacities that were offered, so that it never flatters the score.
        """
        asked_kw = np.select(
            [np.greater(request_kw, 0), np.less(request_kw, 0)], [self.less_kw, self.more_kw]
        )
        return np.where(asked_kw > 0, asked_kw, float(min(self) or max(self)))

    def dispatch(self, signal: float) -> "Dispatch":
        """Equal capacities take the form with `capacity_kw`, which every release understands."""
        if self.less_kw == self.more_kw:
            return Dispatch(signal=signal, capacity_kw=self.less_kw)
        return Dispatch(signal=signal, less_kw=self.less_kw, more_kw=self.more_kw)


class Dispatch(BaseModel):
    """One of `target_kw`, `regulation_kw`, or `signal` with its capacity."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    target_kw: float | None = Field(
        default=None, ge=-LARGEST_KW, le=LARGEST_KW, description="The fleet's total power."
    )
    regulation_kw: float | None = Field(
        default=None,
        ge=-LARGEST_KW,
        le=LARGEST_KW,
        description="Added to the baseline: positive consumes more.",
    )
    signal: float | None = Field(
        default=None,
        ge=-10,
        le=10,
        description="The market's signal, normally -1 to 1: positive consumes less.",
    )
    capacity_kw: float | None = Field(
        default=None, ge=0, le=LARGEST_KW, description="The power that a signal of 1 stands for."
    )
    less_kw: float | None = Field(
        default=None,
        ge=0,
        le=LARGEST_KW,
        description="With `more_kw`, instead of `capacity_kw`: what a signal of 1 takes off.",
    )
    more_kw: float | None = Field(
        default=None, ge=0, le=LARGEST_KW, description="With `less_kw`: what a signal of -1 adds."
    )
    valid_s: float = Field(
        default=30.0, gt=0, le=86400, description="The dispatch lapses after this long."
    )

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if sum(v is not None for v in (self.target_kw, self.regulation_kw, self.signal)) != 1:
            raise ValueError("give exactly one of target_kw, regulation_kw and signal")
        given = tuple(v is not None for v in (self.capacity_kw, self.less_kw, self.more_kw))
        if self.signal is None and any(given):
            raise ValueError("capacity_kw, less_kw and more_kw go only with signal")
        if self.signal is not None and given not in ((True, False, False), (False, True, True)):
            raise ValueError("signal needs either capacity_kw, or both less_kw and more_kw")
        return self

    @property
    def relative(self) -> bool:
        """Whether `asked_kw` counts from the baseline instead of from zero."""
        return self.target_kw is None

    @property
    def capacity(self) -> Capacity:
        """Zero where the dispatch names none."""
        both_kw = self.capacity_kw or 0.0
        return Capacity(self.less_kw or both_kw, self.more_kw or both_kw)

    @property
    def assigned_kw(self) -> float | None:
        """The capacity that the response is scored against, if the dispatch names one."""
        return None if self.signal is None else float(self.capacity.assigned_kw(-self.asked_kw))

    @property
    def asked_kw(self) -> float:
        """The request in kW, positive for more consumption."""
        if self.signal is not None:
            return -self.signal * self.capacity[self.signal < 0]
        return self.target_kw or self.regulation_kw or 0.0

    @property
    def smooth_kw(self) -> float:
        """The request as the lead learns it, without the kink that unequal capacities put at 0."""
        return self.asked_kw if self.signal is None else -self.signal * max(self.capacity)

    def led_kw(self, smooth_kw: float) -> float:
        """The request that a predicted `smooth_kw` stands for, within the capacity."""
        if self.signal is None:
            return smooth_kw
        signal, reach = -smooth_kw / (max(self.capacity) or np.inf), max(abs(self.signal), 1.0)
        return -min(max(signal, -reach), reach) * self.capacity[signal < 0]
