"""The delay and loss of commands, measured from their confirmations."""

import numpy as np

from gateway.model.arrays import Bools, Floats, Ints

SAMPLES = 300
ENOUGH = 5
LOSSY = 0.025


class Delivery:
    """Quantiles of recent delays, which retries and coinciding switches do not drag about."""

    def __init__(self, ttl_s: float) -> None:
        self.delay_s = 2.0
        self.deadline_s = 0.75 * ttl_s  # a command that is unconfirmed for this long is overdue
        self.loss = 0.05  # of one message
        self.measured = False
        self._ttl_s = ttl_s
        self._delays_s = np.empty(0)
        self._fresh = 0
        self.outcomes = 20.0  # the weight of `loss`

    @property
    def lossy(self) -> bool:
        """Whether enough has been lost to make a second copy of each command worth sending."""
        return self.outcomes >= SAMPLES / 3 and self.loss > LOSSY

    def note_delays(self, delays_s: Floats) -> None:
        self._delays_s = np.concatenate([self._delays_s, delays_s])[-SAMPLES:]
        self._fresh += len(delays_s)
        count = len(self._delays_s)
        if count < ENOUGH or self._fresh < count / 10:
            return
        ordered = np.sort(self._delays_s)
        middle, upper = float(ordered[count // 2]), float(ordered[int(0.7 * count)])
        upper = max(upper, float(ordered[count // 2 : int(0.85 * count)].mean()))
        self.delay_s = min(middle, self._ttl_s)
        self.deadline_s = min(1.05 * middle + 3.5 * (upper - middle) + 0.6, self._ttl_s)
        self.measured, self._fresh = True, 0

    def note_outcomes(self, lost: Bools, copies: Ints, undated: Bools) -> None:
        """One entry for each first try. If `undated`, a lost report looks like a lost command."""
        expected = 1 - (1 - self.loss**copies) * (1 - self.loss * undated)
        total = self.outcomes + len(lost)
        self.loss = min(max(self.loss + float(np.sum(lost - expected)) / total, 0.0), 0.5)
        self.outcomes = min(total, SAMPLES)
