"""The upstream topics, and the messages that are not the cycle's own."""

from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from gateway.control.status.schema import FleetStatus

LARGEST_BYTES = 4096  # of a dispatch or an ambient reading


class Topics(NamedTuple):
    """Everything under `thermogate/<name>/`."""

    dispatch: str
    ambient: str
    status: str
    history: str
    online: str

    @classmethod
    def of(cls, name: str) -> "Topics":
        return cls(*(f"thermogate/{name}/{leaf}" for leaf in cls._fields))


class Ambient(BaseModel):
    """The outdoor temperature."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    temp_c: float = Field(ge=-50, le=60)


class Health(BaseModel):
    """How the gateway itself is doing."""

    links: dict[str, bool] = Field(description="Whether each broker and bus is up.")
    messages: int = Field(description="Messages and polls received.")
    rejected: dict[str, int] = Field(description="Messages ignored, by cause.")
    cycle_ms: float = Field(description="Real time that the last cycle took.")
    cycles: int
    cycles_missed: int
    overloaded: bool = Field(description="Readings are falling behind, so no command is sent.")
    problems: list[str] = Field(description="What needs an operator, such as a full disk.")


class Status(FleetStatus):
    """Published once a period."""

    ts: float = Field(description="Real Unix seconds.")
    health: Health | None = None
