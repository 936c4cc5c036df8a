"""What each compressor draws while it runs: from its own readings, its neighbours', or a meter."""

import numpy as np

from gateway.model.arrays import Bools, Floats, Ints

PER_OUTDOOR_C = 0.02  # a usual compressor draws this much more for each °C outdoors
WEATHER_STEP_C = 1.5  # enough to measure that by
SURGE_S = 5.0
RUNNING_SHARE = 0.25  # of the rated power: less than this is a fan, or electronics


class Draws:
    """`kw` is the best estimate for each unit at the present outdoor temperature."""

    def __init__(self, rated_kw: Floats, ambient_c: float) -> None:
        self.kw = rated_kw.copy()
        self.read = np.zeros(len(rated_kw), dtype=bool)
        self.steady = self.read.copy()  # read at some time other than a start
        self.per_outdoor_c = PER_OUTDOOR_C
        self.scale = 1.0  # on the roster's figure, for units that have given no reading
        self.metered_s = -np.inf
        self._rated_kw, self.ambient_c = rated_kw, ambient_c
        self._surge = 1.0  # power at a start, as a multiple of steady power
        self._then = np.nan, 0.0, 0
        self._meter = np.array([1.0, np.nan])  # the scale, and the other load behind the meter
        self._meter_covariance = np.diag([0.2**2, 0.0])

    def looks_running(self, unit: Ints, power_kw: Floats) -> Bools:
        return power_kw > np.minimum(RUNNING_SHARE * self.kw[unit], 0.6)

    def see(self, unit: Ints, power_kw: Floats, starting: Bools) -> None:
        """Take in readings of running units. One wild value cannot carry the estimate off.

        A reading taken while `starting` may hold a surge, so it serves only until a steady one.
        """
        known_kw, steady = self.kw[unit], self.steady[unit]
        if starting.any():
            surges = np.clip(power_kw / known_kw, 0.5, 3)[starting & steady]
            self._surge += float(np.sum(surges - self._surge)) / (len(surges) + 5)
            power_kw = np.where(starting, power_kw / max(self._surge, 1), power_kw)
        step_kw = 0.3 * np.clip(power_kw - known_kw, -known_kw / 2, known_kw / 2) * ~starting
        self.kw[unit] = np.where(steady, known_kw + step_kw, np.minimum(power_kw, 5 * known_kw))
        if not steady.all():
            self.read[unit], self.steady[unit] = True, steady | ~starting
            if self.metered_s == -np.inf:
                sure = self.steady if self.steady.any() else self.read
                ratio = self.kw[sure] / self._rated_kw[sure]
                self._rescale(float(ratio.sum() + 5) / (len(ratio) + 5))

    def follow_weather(self, ambient_c: float) -> None:
        self._learn_weather()
        factor = float(np.exp(self.per_outdoor_c * (ambient_c - self.ambient_c)))
        self.kw *= factor
        self.scale *= factor
        self._meter[0] *= factor
        self.ambient_c = ambient_c

    def _learn_weather(self) -> None:
        """Compares the fleet's level of power now with its level in other weather.

        Without readings or a meter the level has only followed `per_outdoor_c`, and confirms it.
        """
        level = float(np.log(self.kw / self._rated_kw).mean())
        readers = int(np.count_nonzero(self.read))
        then_c, then_level, then_readers = self._then
        if abs(readers - then_readers) <= 0.02 * readers and not np.isnan(then_c):
            if abs(self.ambient_c - then_c) < WEATHER_STEP_C:
                return
            found = (level - then_level) / (self.ambient_c - then_c)
            self.per_outdoor_c += (min(max(found, 0), 2 * PER_OUTDOOR_C) - self.per_outdoor_c) / 2
        self._then = self.ambient_c, level, readers

    def see_meter(self, now_s: float, meter_kw: float, on: Floats, only_fleet: bool) -> None:
        """A two-state filter for `meter = read units + scale · the others + other load`."""
        unexplained_kw = meter_kw - float(self.kw @ (on * self.read))
        row = np.array([float(self._rated_kw @ (on * ~self.read)), 1.0])
        unit_kw, covariance = float(self.kw.mean()), self._meter_covariance
        span_s = min(now_s - self.metered_s, 600.0)
        if np.isnan(self._meter[1]):
            self._meter[:] = self.scale, 0.0
            covariance[1, 1] = 0.0 if only_fleet else 1e4 * (meter_kw**2 + 1)
        covariance[0, 0] += 0.01**2 * span_s / 3600
        if not only_fleet:
            covariance[1, 1] += (0.01 * self._meter[1]) ** 2 * span_s / 10
        cross = covariance @ row
        # The meter and the units' reports are not of the same instant.
        variance = row @ cross + unit_kw**2 + (0.02 * row[0]) ** 2
        limit_kw = 4 * np.sqrt(variance)
        miss_kw = unexplained_kw - row @ self._meter
        if abs(miss_kw) > limit_kw and not only_fleet:
            self._meter[1] += miss_kw  # some large load came or went
        else:
            self._meter += cross * np.clip(miss_kw, -limit_kw, limit_kw) / variance
            covariance -= np.outer(cross, cross) / variance
        self._meter[0] = np.clip(self._meter[0], 0.2, 5.0)
        self.metered_s = now_s
        self._rescale(float(self._meter[0]))

    def _rescale(self, scale: float) -> None:
        self.scale = scale
        self.kw = np.where(self.read, self.kw, self._rated_kw * scale)
