"""What the device side keeps in the journal, by kind and unit id. This is a stored format."""

import logging
from collections.abc import Iterator
from typing import ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from gateway.journal import Journal

log = logging.getLogger(__name__)


class Note(BaseModel):
    """Times are plant seconds on the gateway's clock."""

    model_config = ConfigDict(allow_inf_nan=False)
    kind: ClassVar[str]

    version: Literal[1] = 1

    @classmethod
    def recall(cls, journal: Journal) -> Iterator[tuple[str, Self]]:
        """One that cannot be read stays in the journal, for the version that wrote it."""
        for unit_id, value in list(journal.recall(cls.kind).items()):
            try:
                yield unit_id, cls.model_validate(value)
            except ValidationError:
                log.error("the %s note of %r cannot be read: %.300r", cls.kind, unit_id, value)


class SetpointNote(Note):
    """A setpoint that may have been moved."""

    kind = "setpoint"

    profile: str
    address: str
    original_c: float
    ours_c: list[float]
    fahrenheit: bool
    high: bool
    to_start: bool
    at_s: float
    ts: float | None = None
    min_on_s: float
    min_off_s: float


class RelayNote(Note):
    """A relay that its timer holds away from its fail-safe state."""

    kind = "relay"

    address: str
    began_s: float
    armed_s: float  # the last time that the timer is known to have been started
    sent_s: float  # and the last that it may have been


class BudgetNote(Note):
    """The writes that a device has left."""

    kind = "write_budget"

    left: float
    at_s: float
    ts: float


class OccupantNote(Note):
    """A unit that sits out after a change by hand."""

    kind = "occupant"

    left_s: float
    at_s: float
    ts: float
