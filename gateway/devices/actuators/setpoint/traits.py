"""The setpoints that one thermostat takes: first as its profile says, then as it has shown."""

import logging
from collections.abc import Callable
from math import ceil, floor, inf, isnan
from typing import Any, NamedTuple

from gateway.devices.actuators.interface import SAME_C
from gateway.devices.device import Device
from gateway.devices.notes import TraitsNote

DOUBT_KEEPS_REAL_S = 86400.0

log = logging.getLogger(__name__)


class Grid(NamedTuple):
    """Evenly spaced setpoints."""

    step_c: float
    zero_c: float = 0.0

    def round(self, value_c: float, way: float = 0) -> float:
        """The setpoint below for a negative `way`, above for a positive one, else the nearest."""
        steps = round((value_c - self.zero_c) / self.step_c, 3)
        whole = ceil(steps) if way > 0 else floor(steps + 0.5 * (way == 0))
        return round(self.zero_c + whole * self.step_c, 6)

    def has(self, value_c: float) -> bool:
        # A device may show a value of its °F grid to a tenth of a °C.
        return abs(self.round(value_c) - value_c) <= (0.051 if self.zero_c else 0.01)

    def could_make(self, shown_c: float, written_c: float) -> bool:
        """Whether a device with this grid may show the one when it is sent the other."""
        near = abs(shown_c - written_c) < self.step_c
        return near and self.has(shown_c) and abs(self.round(written_c) - written_c) > 0.01


ZERO_F = -160 / 9
# The grids that thermostats have, finest first. The names are stored in the journal.
GRIDS = {
    "0.5 °F": Grid(5 / 18, ZERO_F),
    "0.5 °C": Grid(0.5),
    "1 °F": Grid(5 / 9, ZERO_F),
    "1 °C": Grid(1.0),
    "2 °F": Grid(10 / 9, ZERO_F),
}


class Traits:
    """`save` gets the note each time that something is learned."""

    def __init__(self, device: Device, save: Callable[[TraitsNote], None]) -> None:
        self._device, self._save = device, save
        self.note = TraitsNote(address=device.address, profile=device.profile_name)
        self._limits: tuple[object, tuple[float, float]] = None, (0, 0)  # with their basis
        self._held_c = inf, -inf  # the lowest and highest setpoint that it is known to take

    def learn(self, **facts: Any) -> None:
        if any(getattr(self.note, name) != value for name, value in facts.items()):
            self.note = self.note.model_copy(update=facts)
            self._save(self.note)

    def doubt(self, text: str, unix: float) -> None:
        """Tells the operator of a setting that may not be as its occupant left it."""
        if text != self.note.doubt:
            log.warning("%r: %s", self._device.id, text)
        self.learn(doubt=text, doubt_ts=unix)

    def age(self, unix: float) -> None:
        if self.note.doubt and abs(unix - self.note.doubt_ts) > DOUBT_KEEPS_REAL_S:
            self.learn(doubt=None)

    @property
    def askable(self) -> bool:
        """Whether a question can be put to it, and it has not turned out to ignore them."""
        return self._device.profile.wire.askable and not self.note.unanswering

    @property
    def grid(self) -> Grid:
        if self.note.step in GRIDS:
            return GRIDS[self.note.step]
        guess = self._device.profile.setpoint
        return Grid(guess.step_f / 1.8, ZERO_F) if self._device.fahrenheit else Grid(guess.step_c)

    def see_held(self, value_c: float) -> None:
        """Takes in a setpoint that the device really holds, which rules out grids and limits."""
        self._held_c = min(self._held_c[0], value_c), max(self._held_c[1], value_c)
        off = [name for name in self._possible_grids() if not GRIDS[name].has(value_c)]
        self.note.finer_than = [*self.note.finer_than, *off]  # It is saved with the next lesson.

    def hiding_grid(self, written_c: float, original_c: float) -> str | None:
        """A grid on which the device would show a nudge as if nothing had moved."""
        names = self._possible_grids()
        return next((n for n in names if GRIDS[n].could_make(original_c, written_c)), None)

    def explain(self, shown_c: float, written_c: float, original_c: float) -> str | None:
        """The grid or the limit by which a nudge may have become another value, if there is one."""
        if (shown_c - original_c) * (written_c - original_c) <= 0:
            return None
        grids = [n for n in self._possible_grids() if GRIDS[n].could_make(shown_c, written_c)]
        if grids:
            return grids[0]
        short = abs(shown_c - original_c) < abs(written_c - original_c)
        taken = self._held_c[0] <= written_c <= self._held_c[1]
        return f"a limit of {shown_c:.1f} °C" if short and not taken else None

    def accept(self, explanation: str, shown_c: float, written_c: float) -> None:
        """Learns what `explain` returned."""
        if explanation in GRIDS:
            self.learn(step=explanation)
        else:
            self.learn(**{"max_c" if shown_c < written_c else "min_c": shown_c})

    def limits_c(self, original_c: float, furthest_c: float) -> tuple[float, float]:
        """The lowest and highest setpoint that a nudge may use, or else the original."""
        device = self._device
        basis = original_c, device.heat_setpoint_c, device.fahrenheit, device.profile, self.note
        if basis != self._limits[0]:
            self._limits = basis, self._limits_c(original_c, furthest_c)
        return self._limits[1]

    def _limits_c(self, original_c: float, furthest_c: float) -> tuple[float, float]:
        guess, note, grid = self._device.profile.setpoint, self.note, self.grid
        if note.rounds_back and not grid.has(original_c):
            return original_c, original_c
        # A limit that the occupant's own setpoint is beyond is no limit.
        floors_c = guess.min_c, note.min_c, self._floor_c(original_c)
        lowest_c = max(c for c in (-inf, *floors_c) if c is not None and c < original_c + SAME_C)
        ceilings_c = inf, guess.max_c, note.max_c
        highest_c = min(c for c in ceilings_c if c is not None and c > original_c - SAME_C)
        lowest_c = grid.round(max(lowest_c - 0.01, original_c - furthest_c), 1)
        highest_c = grid.round(min(highest_c + 0.01, original_c + furthest_c), -1)
        return (
            lowest_c if lowest_c <= self.least_nudge_c(original_c, -1) else original_c,
            highest_c if highest_c >= self.least_nudge_c(original_c, 1) else original_c,
        )

    def least_nudge_c(self, original_c: float, way: float) -> float:
        """A step from the original as rounded, since that itself would pass for a restore."""
        grid = self.grid
        return grid.round(grid.round(original_c) + way * grid.step_c / 2, way)

    def _floor_c(self, original_c: float) -> float | None:
        """The lowest cooling setpoint that leaves the heating setpoint alone."""
        heat_c = self._device.heat_setpoint_c
        if isnan(heat_c) or heat_c >= original_c:
            return None
        apart_c, gap_c = original_c - heat_c, self._device.profile.setpoint.above_heating_c
        # If the occupant's own setpoints are closer than the profile's gap, there is no such gap.
        gap_c = self.note.gap_c or gap_c * (apart_c > gap_c - 0.01)
        return heat_c + min(max(gap_c, self.grid.step_c), apart_c)

    def _possible_grids(self) -> list[str]:
        return [name for name in GRIDS if name not in self.note.finer_than]
