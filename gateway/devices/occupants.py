"""The occupant wins: after a change by hand, a unit sits out."""

import logging
from collections.abc import Sequence

import numpy as np

from gateway.control.readings import Readings
from gateway.devices.budgets import elapsed_s
from gateway.devices.notes import OccupantNote
from gateway.journal import Journal
from gateway.model.arrays import Bools
from gateway.net.clock import Clock

SAME_C = 0.03

log = logging.getLogger(__name__)


class Occupants:
    """It is only ever shown the occupant's setpoint, so any change in that is the occupant's."""

    def __init__(self, ids: Sequence[str], hold_s: float, clock: Clock, journal: Journal) -> None:
        self._ids, self._hold_s, self._clock, self._journal = ids, hold_s, clock, journal
        self._setpoint_c, self._cooling = np.full((2, len(ids)), np.nan)
        self._until_s: dict[int, float] = {}
        if notes := dict(OccupantNote.recall(journal)):
            for unit, name in enumerate(ids):
                if note := notes.pop(name, None):
                    left_s = min(note.left_s, hold_s) - elapsed_s(clock, note.at_s, note.ts)
                    self._until_s[unit] = clock.now_s() + left_s
            for name, note in notes.items():
                if elapsed_s(clock, note.at_s, note.ts) > note.left_s:
                    journal.forget(note.kind, name)

    def see(self, readings: Readings) -> None:
        unit = readings.unit
        for what, known, values in (
            ("setpoint", self._setpoint_c, readings.setpoint_c),
            ("mode", self._cooling, readings.cooling),
        ):
            before = known[unit]
            for changed in unit[np.abs(values - before) > SAME_C]:
                self.touched(int(changed), what)
            known[unit] = np.where(np.isnan(values), before, values)

    def expect(self, unit: int, setpoint_c: float) -> None:
        """The setpoint that an earlier run knew."""
        if unit < len(self._ids):
            self._setpoint_c[unit] = setpoint_c

    def touched(self, unit: int, what: str) -> None:
        now_s = self._clock.now_s()
        if unit not in self._until_s:
            log.info("%r: its %s was changed by hand, so it sits out", self._ids[unit], what)
        elif self._until_s[unit] > now_s + 0.99 * self._hold_s:
            return  # a dial that is being turned need not reach the disk at every click
        self._until_s[unit] = now_s + self._hold_s
        note = OccupantNote(left_s=self._hold_s, at_s=now_s, ts=self._clock.unix())
        self._journal.remember(note.kind, self._ids[unit], note.model_dump())

    def sitting_out(self, now_s: float) -> Bools:
        for unit in [unit for unit, until_s in self._until_s.items() if until_s <= now_s]:
            del self._until_s[unit]
            self._journal.forget(OccupantNote.kind, self._ids[unit])
        out = np.zeros(len(self._ids), dtype=bool)
        out[list(self._until_s)] = True
        return out
