"""Feeds temperatures and switches to the thermal filters, in batches.

A batch costs nearly the same for ten units as for a thousand, and rooms are slow. So routine
readings wait a few seconds for company. A surprising one is taken in at once.
"""

import numpy as np

from gateway.control.estimate.health import Machines, Sensors
from gateway.control.estimate.runs import NEVER_S, Runs
from gateway.control.estimate.thermal import BLOCK, COOL, Outlook, ThermalFilter
from gateway.control.units import Units
from gateway.model.arrays import Bools, Floats, Ints

BATCH_S = 10.0
BATCH_UNITS = 1500
REST_S = 25.0  # in a larger fleet a filter moves no oftener, with the latest reading
OVERSHOOT_DOUBT = 0.2  # a sensor's lag is the part of a room that is modelled least well


class Rooms:
    """`outlook` is what the rest of the cycle reads: it is as of `thermal.time_s`."""

    def __init__(self, units: Units, runs: Runs, stale_s: float) -> None:
        size = len(units)
        self.thermal = ThermalFilter(units)
        self.sensors = Sensors(size)
        self.machines = Machines(size)
        self.outlook = Outlook(*np.zeros((len(Outlook._fields), size)))
        self.caution_c = np.zeros(size)  # an extra margin for a unit that has proved us wrong
        self.cooling = np.ones(size, dtype=bool)
        self._units, self._runs, self._stale_s = units, runs, stale_s
        self._heard_s, self._temp_c, self._switch_s, self._doubt_s = np.full((4, size), np.nan)
        self._was, self._at_edge = np.zeros((2, size), dtype=bool)
        self._due_s = -np.inf
        self._rest_s = REST_S * (size > BATCH_UNITS)
        self._rested_s = np.full(size, -np.inf)

    def note_switches(
        self, unit: Ints, when_s: Floats, doubt_s: Floats, was: Bools, at_edge: Bools
    ) -> None:
        """`at_edge` marks the switches that the thermostats made by themselves."""
        twice = ~np.isnan(self._switch_s[unit])
        self._switch_s[unit], self._doubt_s[unit] = when_s, doubt_s + 60 * twice
        self._was[unit], self._at_edge[unit], self._temp_c[unit] = was, at_edge & ~twice, np.nan
        self._rested_s[unit] = -np.inf
        outlook = self.outlook  # until the batch, it is merely the other way round
        outlook.edge_c[unit] = 2 * self._units.half_band_c[unit] - outlook.edge_c[unit]
        outlook.slope_c_per_s[unit], outlook.room_c[unit] = 0, 0

    def note_readings(self, unit: Ints, taken_s: Floats, temp_c: Floats) -> None:
        sensors, waiting_c = self.sensors, self._temp_c[unit]
        self._heard_s[unit], self._temp_c[unit] = (
            taken_s,
            np.where(np.isnan(temp_c), waiting_c, temp_c),
        )
        leapt = np.abs(temp_c - sensors.last_c[unit]) > sensors.resolution_c[unit] + 0.16
        back = taken_s - sensors.last_s[unit] > self._stale_s - BATCH_S - self._rest_s
        if (urgent := leapt | back | ~self.thermal.started[unit]).any():
            self.hurry(unit[urgent])

    def hurry(self, unit: Ints | slice) -> None:
        """Take in these units' readings in this cycle."""
        self._due_s, self._rested_s[unit] = -np.inf, -np.inf

    def catch_up(self, now_s: float, ambient_c: float) -> bool:
        """Take in one block of what is due. Returns whether more is."""
        waiting = np.flatnonzero(~np.isnan(self._heard_s) & (self._rested_s <= now_s))
        if not len(waiting) or (now_s < self._due_s and len(waiting) < BATCH_UNITS):
            return False
        unit, more = waiting[:BLOCK], len(waiting) > BLOCK
        self._see_switches(unit[~np.isnan(self._switch_s[unit])], ambient_c)
        self._see_readings(unit, ambient_c)
        self._heard_s[unit] = self._temp_c[unit] = self._switch_s[unit] = np.nan
        self._rested_s[unit] = now_s + self._rest_s
        self._due_s = -np.inf if more else now_s + BATCH_S
        return more

    def _see_switches(self, unit: Ints, ambient_c: float) -> None:
        thermal, was = self.thermal, self._was[unit]
        if not len(unit):
            return
        thermal.advance(unit, self._switch_s[unit], was, ambient_c)
        blur_c = self._doubt_s[unit] * thermal.state[unit, COOL] / 3600
        edge = self._at_edge[unit] & thermal.started[unit]
        thermal.see_edge(unit[edge], was[edge], blur_c[edge])
        thermal.blur(unit, blur_c)
        self.machines.best_c[unit] = np.inf

    def _see_readings(self, unit: Ints, ambient_c: float) -> None:
        sensors, thermal, runs = self.sensors, self.thermal, self._runs
        said = unit[~np.isnan(self._temp_c[unit])]
        read = said[sensors.plausible(said, self._heard_s[said], self._temp_c[said])]
        frozen = sensors.frozen[read]
        moved = sensors.see(read, self._heard_s[read], self._temp_c[read], runs.running[read])
        thermal.started[read[frozen & moved]] = False  # what a stuck sensor taught is wrong

        unit = unit[(runs.heard_s[unit] > NEVER_S) & ~np.isnan(sensors.last_c[unit])]
        if not len(unit):
            return
        moved_unit = read[moved]
        if len(new := unit[~thermal.started[unit]]):
            thermal.start(new, self._heard_s[new], sensors.last_c[new], runs.running[new])
            read, moved_unit = np.union1d(read, new), np.union1d(moved_unit, new)
        thermal.advance(unit, self._heard_s[unit], runs.running[unit], ambient_c)
        read = read[thermal.started[read]]
        thermal.see_temperature(read, sensors.last_c[read], sensors.resolution_c[read])
        warms, cools = thermal.rates_c_per_h(ambient_c, moved_unit)
        sensors.ghost_rates[moved_unit] = np.column_stack([warms, warms - cools]) / 3600
        self._look_ahead(unit, ambient_c)

    def _look_ahead(self, unit: Ints, ambient_c: float) -> None:
        thermal, units, running = self.thermal, self._units, self._runs.running[unit]
        hold_s = np.where(running, units.min_off_s[unit], units.min_on_s[unit])
        outlook = thermal.outlook(unit, running, hold_s, ambient_c)
        # A thermostat that has not switched has not reached its edge.
        past = (outlook.edge_c < -outlook.edge_sd_c) & self.cooling[unit]
        if past.any():
            thermal.see_edge(unit[past], running[past], 2 * outlook.edge_sd_c[past])
        doubt_c = OVERSHOOT_DOUBT * thermal.overshoot_c(unit) + self.sensors.unseen_c(unit)
        outlook.room_c[:] -= doubt_c + self.caution_c[unit]
        for column, values in zip(self.outlook, outlook, strict=True):
            column[unit] = values
        load_c = units.direction[unit] * (self.sensors.last_c[unit] - ambient_c)
        should_move = running | (load_c > 2)
        band_c = 2 * units.half_band_c[unit]
        recovered = self.machines.see(unit, outlook.edge_c, band_c, should_move)
        thermal.started[unit[recovered]] = False
