"""Each compressor's recent starts."""

import numpy as np

from gateway.control.estimate.runs import NEVER_S
from gateway.model.arrays import Bools, Floats, Ints

MEMORY_S = 4 * 3600.0


class Wear:
    """Counts every start, whether we or the thermostat made it."""

    def __init__(self, size: int, starts_per_hour: int | None, now_s: float) -> None:
        self.starts = np.zeros(size, dtype=np.intp)
        self.recent = np.zeros(size)  # starts, fading over `MEMORY_S`
        self.started_s = np.full((size, starts_per_hour or 0), NEVER_S)  # oldest first
        self._faded_s = now_s

    def see_starts(self, unit: Ints, at_s: Floats) -> None:
        if not len(unit):
            return
        if (span_s := at_s[0] - self._faded_s) > 60:
            self.recent *= np.exp(-span_s / MEMORY_S)
            self._faded_s += span_s
        self.starts[unit] += 1
        self.recent[unit] += 1
        if self.started_s.size:
            self.started_s[unit] = np.column_stack([self.started_s[unit, 1:], at_s])

    def allows(self, next_start_s: Floats, cycle_s: Floats) -> Bools:
        """Whether a start then, and the thermostat's own after it, all keep to the limit."""
        coming_s = next_start_s[:, None] + cycle_s[:, None] * np.arange(self.started_s.shape[1])
        return np.asarray((self.started_s <= coming_s - 3600).all(axis=1))
