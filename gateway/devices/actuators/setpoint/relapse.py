"""An old nudge that comes back, because a device or its hub has restarted from a saved state."""

from math import inf

from gateway.devices.actuators.setpoint.attribution import NEAR_C
from gateway.devices.notes import SetpointNote

SAVED_EVERY_S = 1200.0  # Home Assistant saves its states every 15 minutes, and ESPHome oftener.


class Relapses:
    """Only the first setpoint after an outage is in question. Any later one is the occupant's."""

    def __init__(self) -> None:
        self._ended: list[tuple[float, SetpointNote]] = []  # recent nudges, and when each ended
        self._heard_s = -inf  # the last setpoint
        self._interrupted = False

    def remember(self, note: SetpointNote) -> None:
        recent = [(s, old) for s, old in self._ended if s > self._heard_s - SAVED_EVERY_S]
        self._ended = [*recent, (self._heard_s, note)]

    def forget(self) -> None:
        """The occupant has chosen another setpoint, and may as well choose any."""
        self._ended = []

    def interrupt(self, since_s: float | None) -> None:
        """Takes in an outage. One whose start is not known began after the last setpoint."""
        if not self._interrupted:
            oldest_s = (self._heard_s if since_s is None else since_s) - SAVED_EVERY_S
            self._ended = [(s, note) for s, note in self._ended if s > oldest_s]
        self._interrupted = True

    def see(self, shown_c: float, at_s: float, retained: bool) -> SetpointNote | None:
        """Returns the nudge that this setpoint has brought back, if any."""
        self._heard_s, interrupted = at_s, self._interrupted
        self._interrupted &= retained
        for _, note in reversed(self._ended) if interrupted else ():
            away_c = min(abs(shown_c - ours_c) for ours_c in note.ours_c)
            if away_c <= NEAR_C < abs(shown_c - note.original_c):
                return note
        return None
