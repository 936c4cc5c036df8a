"""Drops repeated and overtaken readings, and says how late the others are."""

import numpy as np

from gateway.control.readings import Readings
from gateway.model.arrays import Bools, Floats

RESET_AFTER = 3  # this many "old" readings in a row mean that the device's counters restarted
LONGEST_DELAY_S = 120.0


class Order:
    """Devices' counters and clocks are trusted for order and differences, never for the date."""

    def __init__(self, size: int) -> None:
        self.seq = np.full(size, np.nan)
        self.stamp_s = np.full(size, np.nan)
        self.transit_s = np.full(size, np.nan)  # the least of arrival minus stamp
        self.refused = np.zeros(size, dtype=np.intp)

    def sift(self, readings: Readings) -> tuple[Bools, Floats]:
        """Which readings are news, and when each was taken."""
        unit, seq, stamp_s = readings.unit, readings.seq, readings.stamp_s
        last_seq, last_stamp_s = self.seq[unit], self.stamp_s[unit]
        old = (stamp_s < last_stamp_s) | ((seq <= last_seq) & ~(stamp_s > last_stamp_s))
        repeated = seq == last_seq
        refused = np.where(old, self.refused[unit] + ~repeated, 0)
        news = ~old | (refused >= RESET_AFTER)
        self.refused[unit] = refused * ~news
        self.seq[unit] = np.where(news & ~np.isnan(seq), seq, last_seq)
        if np.isnan(stamp_s).all():
            return news, readings.at_s
        self.stamp_s[unit] = np.where(news & ~np.isnan(stamp_s), stamp_s, last_stamp_s)
        transit_s = readings.at_s - stamp_s
        late_s = np.fmax(transit_s - self.transit_s[unit], 0)
        late_s[late_s > LONGEST_DELAY_S] = 0  # the device's clock was set
        # The least transit creeps up, or a device whose clock runs slow would seem ever later.
        self.transit_s[unit] = np.where(
            np.isnan(stamp_s) | ~news, self.transit_s[unit], transit_s - 0.95 * late_s
        )
        return news, readings.at_s - late_s
