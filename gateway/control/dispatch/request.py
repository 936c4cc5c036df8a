"""What the operator asks of the fleet."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

LARGEST_KW = 1e9


class Dispatch(BaseModel):
    """One of `target_kw`, `regulation_kw`, or `signal` with `capacity_kw`."""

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
    valid_s: float = Field(
        default=30.0, gt=0, le=86400, description="The dispatch lapses after this long."
    )

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if sum(v is not None for v in (self.target_kw, self.regulation_kw, self.signal)) != 1:
            raise ValueError("give exactly one of target_kw, regulation_kw and signal")
        if (self.signal is None) != (self.capacity_kw is None):
            raise ValueError("signal and capacity_kw go together")
        return self

    @property
    def relative(self) -> bool:
        """Whether `asked_kw` counts from the baseline instead of from zero."""
        return self.target_kw is None

    @property
    def asked_kw(self) -> float:
        """The request in kW, positive for more consumption."""
        if self.signal is not None and self.capacity_kw is not None:
            return -self.signal * self.capacity_kw
        return self.target_kw or self.regulation_kw or 0.0
