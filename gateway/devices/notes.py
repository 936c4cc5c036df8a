"""What the device side keeps in the journal, by kind and unit id. This is a stored format."""

import logging
from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Self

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


class DeviceNote(Note):
    """It belongs to an address, whatever the roster now calls that."""

    address: str
    profile: str = ""  # The first release left it out of a relay's note.

    owed: ClassVar[bool] = True  # It tells of something to put back, even in a former unit.


class SetpointNote(DeviceNote):
    """A setpoint that may have been moved, and the settings beside it as they were found."""

    kind = "setpoint"

    original_c: float
    ours_c: list[float]
    fahrenheit: bool
    high: bool
    to_start: bool
    at_s: float
    ts: float | None = None
    min_on_s: float
    min_off_s: float
    vouched: bool = True  # The guard's forecast was made for `original_c`.
    heat_c: float | None = None
    preset: float | None = None
    scheduled: bool | None = None
    resumes: bool = False  # Its schedule is to be resumed.
    was_back: bool = False  # The restore has been proved, and only a late write could undo it.


class RelayNote(DeviceNote):
    """A relay that may be away from its fail-safe state."""

    kind = "relay"

    began_s: float
    armed_s: float  # the earliest start of a timer that may still be running
    sent_s: float  # and the latest
    min_s: float | None = None  # the minimum time of the run or rest that it began
    returned: bool = False  # A write that brings it back has left.


class TimerNote(DeviceNote):
    """The settings of a relay's timer, as they were found."""

    kind = "timer"

    found: dict[str, float]


class TraitsNote(DeviceNote):
    """Where a device has turned out to differ from its profile."""

    kind = "traits"
    owed = False

    step: str | None = None
    finer_than: list[str] = []  # grids that it has shown a value off
    min_c: float | None = None
    max_c: float | None = None
    gap_c: float | None = None
    delay_s: float | None = None
    rounds_back: bool = False  # It cannot be given back a value that is off its grid.
    forgets: bool = False
    holds: bool = False
    answers_at_once: bool = False  # A cache has answered a reading as no routine report could.
    unanswering: bool = False  # It reports, but answers no question.
    suspected: str | None = None  # a grid or a limit that has been seen only once
    doubt: str | None = None
    doubt_ts: float = 0.0


class AnnouncementNote(Note):
    """The last usable announcement of an entity. Its key is the address, not the unit's id."""

    kind = "announcement"

    topic: str
    component: str
    alone: bool  # It was the only climate entity of its device.
    config: dict[str, Any]
    withdrawn: bool = False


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


class RoutineNote(Note):
    """Recent changes of a setpoint, each as its Unix time and its new value."""

    kind = "routine"

    changes: list[tuple[float, float]]
