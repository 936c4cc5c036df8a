"""A thermostat's own runs and rests, and the band that they imply.

A first-order house with half band Δ, which warms at the rate w and whose compressor takes the rate
c off that, runs for 2Δ/(c − w) and rests for 2Δ/w. So 1/run + 1/rest is c/2Δ in any weather. We
call its inverse the crossing time. It measures the band as the compressor feels it, including the
lags that hide the band from a thermometer, and it exists for a cycle-rate thermostat too.
"""

from dataclasses import dataclass

import numpy as np

from gateway.model.arrays import Bools, Floats


@dataclass(frozen=True)
class Cycles:
    """Stretches between one switch and the next, in order. NaN is one that does not count."""

    length_s: Floats
    running: Bools

    @classmethod
    def between(cls, switch_s: Floats, started: Bools, counts: Bools | bool = True) -> "Cycles":
        """Two switches the same way have lost one between them, so that stretch does not count."""
        whole = counts & (started[1:] != started[:-1]) & (np.diff(switch_s) > 0)
        return cls(np.where(whole, np.diff(switch_s), np.nan), started[:-1])

    def median_s(self, running: bool) -> float | None:
        """The usual run, or the usual rest."""
        length_s = self.length_s[(self.running == running) & np.isfinite(self.length_s)]
        return float(np.median(length_s)) if len(length_s) else None

    def crossing_s(self, fewest: int) -> float | None:
        """The usual crossing time, if `fewest` pairs of neighbouring stretches give one.

        It is the mean of the middle half, because a log's rows make a median move in steps.
        """
        each_s = 1 / (1 / self.length_s[1:] + 1 / self.length_s[:-1])
        each_s = np.sort(each_s[np.isfinite(each_s)])
        quarter = len(each_s) // 4
        return (
            float(each_s[quarter : len(each_s) - quarter].mean()) if len(each_s) >= fewest else None
        )


def half_band_c(crossing_s: float, cooling_c_per_h: float) -> float:
    return cooling_c_per_h * crossing_s / 7200
