"""The delay and loss of commands, measured from their confirmations."""

import numpy as np

from gateway.model.arrays import Floats

SAMPLES = 300
ENOUGH = 5


class Delivery:
    """Quantiles of recent delays, which retries and coinciding switches do not drag about."""

    def __init__(self, ttl_s: float) -> None:
        self.delay_s = 2.0
        self.deadline_s = 0.75 * ttl_s  # a command that is unconfirmed for this long is overdue
        self.loss = 0.05
        self.measured = False
        self._ttl_s = ttl_s
        self._delays_s = np.empty(0)
        self._fresh = 0
        self._outcomes = 20.0

    def note_delays(self, delays_s: Floats) -> None:
        self._delays_s = np.concatenate([self._delays_s, delays_s])[-SAMPLES:]
        self._fresh += len(delays_s)
        count = len(self._delays_s)
        if count < ENOUGH or self._fresh < count / 10:
            return
        ordered = np.sort(self._delays_s)
        middle, upper = float(ordered[count // 2]), float(ordered[int(0.7 * count)])
        self.delay_s = min(middle, self._ttl_s)
        self.deadline_s = min(middle + 3 * (upper - middle) + 0.1 * middle + 1, self._ttl_s)
        self.measured, self._fresh = True, 0

    def note_outcomes(self, lost: Floats) -> None:
        """One entry for each first attempt: how likely it is that the command never acted."""
        total = self._outcomes + len(lost)
        self.loss = min(float(self.loss * self._outcomes + lost.sum()) / total, 0.5)
        self._outcomes = min(total, SAMPLES)
