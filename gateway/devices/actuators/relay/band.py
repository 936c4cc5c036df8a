"""Keeps a series relay from shedding to a band that the occupant has left.

Such a relay cannot read its thermostat. A new setpoint shows only in where the thermostat itself
starts and stops the compressor, and each shed hides one of those.
"""

from math import inf, nan

from gateway.devices.actuators.interface import Situation

UNCHECKED_S = 1500.0  # of shedding, after which a run is left to reach its own edge
PAST_C = 0.15
SIGMAS = 2.0


class BandWatch:
    """`unseen` holds the edges that must be seen before the next shed, as the states they begin."""

    def __init__(self) -> None:
        self.unseen: set[bool] = set()
        self.until_s = inf  # No shed may last beyond this.
        self._running: bool | None = None
        self._edge_c = nan

    def may_shed(self, now_s: float, least_s: float) -> bool:
        return not self.unseen and now_s + least_s < self.until_s

    def shed(self, now_s: float) -> None:
        self.until_s = min(self.until_s, now_s + UNCHECKED_S)

    def step(self, situation: Situation, free: bool) -> None:
        """`free` says that the relay is closed, and has been for longer than a report takes."""
        running, direction = situation.running, situation.direction
        if situation.blind:
            self._running = None
            return
        if running != self._running:
            if free and self._running is not None:
                self.unseen.discard(running)
                self.until_s = self.until_s if running else inf
            self._running, self._edge_c = running, nan
        if not running:
            return
        # The estimator moves its edge along with a run that goes on, so the nearest is kept.
        beyond_c = situation.edge_c + SIGMAS * situation.edge_sd_c + situation.step_c + PAST_C
        edge_c = direction * situation.temp_c + beyond_c
        self._edge_c = self._edge_c if self._edge_c < edge_c else edge_c
        if direction * situation.temp_c > self._edge_c:
            self.unseen = {False, True}
