"""Measures how soon each bought device shows a commanded switch, whatever its transport.

A unit's lag runs from the command, or from its last word that it had not yet switched, to the
report of the switch. So a thermostat that acts late but reports at once has no lag, and one behind
a cloud that is polled every few minutes has. Regulation cannot use the second kind. It stays
readable and writable, since an event has minutes to spare.
"""

import logging
from collections import deque
from dataclasses import dataclass
from math import inf

import numpy as np

from gateway.devices.device import Device
from gateway.devices.profiles.values import Said
from gateway.model.arrays import Bools

ALLOWANCE_S = 10.0  # beyond the delay that the whole fleet has, which dispatch makes up for
PROMPT_S = 30.0  # Only switches that show within this of their command say what that delay is.
ALLOWANCES = 4.0  # A unit is slow once its lags have overrun by this many allowances in all.
IN_TOUCH_S = 45.0
LONGEST_LAG_S = 400.0  # A switch that shows later than this is not the command's.
FIRST_RETRIAL_S, LAST_RETRIAL_S = 3600.0, 86400.0

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Record:
    overrun_s: float = 0.0
    slow_until_s: float = -inf
    retrial_s: float = FIRST_RETRIAL_S


class Feedback:
    """Call `hear` with each message before it is sifted, and `judge` after."""

    def __init__(self) -> None:
        self._since_s: dict[int, float] = {}  # by unit, while a switch is awaited
        self._records: dict[int, _Record] = {}  # of the units that have overrun
        self._prompt_s: deque[float] = deque(maxlen=100)
        self._heard: tuple[float, float, float, bool] | None = None

    def awaits(self, device: Device) -> bool:
        return device.commanded_s > -inf or device.unit in self._since_s

    def hear(self, device: Device, said: Said) -> None:
        self._heard = None
        if self.awaits(device):
            self._since_s.setdefault(device.unit, device.commanded_s)
            tells = "unproved" not in said and not said.keys().isdisjoint(("running", "power_kw"))
            self._heard = device.running, device.commanded_s, device.heard_s, tells

    def judge(self, device: Device, at_s: float) -> None:
        if self._heard is None:
            return
        (was_running, commanded_s, heard_s, tells), unit = self._heard, device.unit
        lag_s = at_s - self._since_s[unit]
        if lag_s > LONGEST_LAG_S:
            del self._since_s[unit]
        elif device.running != was_running:
            del self._since_s[unit]
            if at_s - commanded_s < PROMPT_S:
                self._prompt_s.append(at_s - commanded_s)
            self._note(device, at_s, lag_s, in_touch=at_s - heard_s < IN_TOUCH_S)
        elif tells and device.commanded_s == -inf:  # The command has had no effect.
            del self._since_s[unit]
        elif tells:
            self._since_s[unit] = at_s

    def slow(self, now_s: float, size: int) -> Bools:
        slow = np.zeros(size, dtype=bool)
        slow[[unit for unit, r in self._records.items() if now_s < r.slow_until_s]] = True
        return slow

    def _note(self, device: Device, at_s: float, lag_s: float, in_touch: bool) -> None:
        usual_s = sorted(self._prompt_s)[len(self._prompt_s) // 4] if self._prompt_s else 0.0
        allowed_s = usual_s + ALLOWANCE_S
        limit_s, overrun_s = ALLOWANCES * allowed_s, lag_s - allowed_s
        if not in_touch:  # It may have been cut off, and one outage must not condemn it.
            overrun_s = min(overrun_s, 0.6 * limit_s)
        record = self._records.setdefault(device.unit, _Record())
        record.overrun_s = min(record.overrun_s + overrun_s, limit_s)
        if record.overrun_s >= limit_s and at_s >= record.slow_until_s:
            log.info("%r: its switch took %.0f s to show, too slow to regulate", device.id, lag_s)
            record.slow_until_s = at_s + record.retrial_s
            record.retrial_s = min(2 * record.retrial_s, LAST_RETRIAL_S)
        elif record.overrun_s <= 0:
            del self._records[device.unit]
