"""Everything that is known about the fleet, and how readings add to it."""

import numpy as np

from gateway.control.flights import Flights
from gateway.control.health import Machines, Sensors
from gateway.control.order import Order
from gateway.control.power import Draws
from gateway.control.readings import Readings
from gateway.control.runs import NEVER_S, Runs
from gateway.control.settings import Settings
from gateway.control.thermal import BLOCK, COOL, Outlook, ThermalFilter
from gateway.control.units import Units
from gateway.control.wear import Wear
from gateway.model.arrays import Bools, Floats, Ints
from gateway.model.tcl import COOLING

SETTLE_S = 120.0  # a switch this soon after a new setpoint or mode says nothing about the band
CAUTION_C = 0.05  # added to a unit's margin each time that its thermostat undoes us early


class Fleet:
    """The estimator. Its parts keep their state in arrays with one row for each unit."""

    def __init__(self, units: Units, settings: Settings, now_s: float, ambient_c: float) -> None:
        size = len(units)
        self.units, self.ambient_c = units, ambient_c
        self.order = Order(size)
        self.runs = Runs(units, settings.stale_s)
        self.flights = Flights(size, settings.command_ttl_s)
        self.sensors = Sensors(size)
        self.machines = Machines(size)
        self.thermal = ThermalFilter(units)
        self.draws = Draws(units.rated_kw, ambient_c)
        self.wear = Wear(size, settings.max_starts_per_hour, now_s)
        self.outlook = Outlook(*np.zeros((3, size)) + 1e-9, *np.zeros((2, size)))
        self.offline = np.zeros(size, dtype=bool)
        self.cooling = np.ones(size, dtype=bool)
        self.adjusted_s = np.full(size, NEVER_S)
        self.forced = np.zeros(size, dtype=bool)  # this run or rest began with our command
        self.caution_c = np.zeros(size)
        self.short_cycles = 0
        self._began_s = self._pooled_s = now_s

    def set_ambient(self, ambient_c: float) -> None:
        self.ambient_c = ambient_c
        self.draws.follow_weather(ambient_c)

    def ingest(self, readings: Readings, now_s: float) -> None:
        for first in range(0, len(readings.unit), BLOCK):
            self._ingest(readings.take(slice(first, first + BLOCK)))
        self.flights.age(now_s, self.units.polled)
        # The shared prior matters most, and moves most, in the first minutes.
        if now_s - self._pooled_s >= np.minimum(10 + (now_s - self._began_s) / 30, 300):
            self._pooled_s = now_s
            faulty = self.sensors.frozen | self.machines.astray | (self.caution_c > 0)
            self.thermal.pool(self.cooling & ~faulty)

    def _ingest(self, readings: Readings) -> None:
        news, taken_s = self.order.sift(readings)
        if not news.all():
            readings, taken_s = readings.take(news), taken_s[news]
        self._see_settings(readings)
        unit, power_kw, running = readings.unit, readings.power_kw, readings.running > 0
        drawing = self.draws.looks_running(unit, power_kw)
        unsaid = np.isnan(readings.running)
        running |= unsaid & drawing
        self.draws.see(unit[running & drawing], power_kw[running & drawing])
        said = _where(~(unsaid & np.isnan(power_kw)))
        self._see_runs(unit[said], readings.at_s[said], running[said], readings.since_s[said])
        self._see_rooms(unit, taken_s, readings.temp_c)

    def _see_settings(self, readings: Readings) -> None:
        unit, at_s, thermal = readings.unit, readings.at_s, self.thermal
        # Any reading of the room shows that a unit is back, even if its announcement was lost.
        alive = (readings.online == 1) | ~np.isnan(readings.running)
        self.offline[unit] = (readings.online == 0) | (self.offline[unit] & ~alive)
        if (mode := readings.cooling == ~self.cooling[unit]).any():
            self.cooling[unit[mode]] ^= True
            self.adjusted_s[unit[mode]] = at_s[mode]
        moved = np.abs(readings.setpoint_c - thermal.setpoint_c[unit]) > 1e-6
        if (new := moved | (~thermal.started[unit] & ~np.isnan(readings.setpoint_c))).any():
            self.adjusted_s[unit[moved]] = at_s[moved]
            self.machines.best_c[unit[moved]] = np.inf
            thermal.see_setpoint(unit[new], readings.setpoint_c[new])

    def _see_runs(self, unit: Ints, at_s: Floats, running: Bools, since_s: Floats) -> None:
        runs, thermal, outlook = self.runs, self.thermal, self.outlook
        was, began_s, asked = runs.running[unit], runs.switched_s[unit], self.flights.asked[unit]
        dated = runs.not_before_s[unit] > NEVER_S
        changes = runs.see(unit, at_s, running, since_s, asked)
        if len(rows := np.flatnonzero(asked)):
            some = unit[rows]
            travel_c = np.abs(outlook.slope_c_per_s[some]) * (at_s[rows] - thermal.time_s[some])
            at_edge = outlook.edge_c[some] - travel_c < outlook.edge_sd_c[some]
            part = changes.take(rows)
            self.flights.see(some, at_s[rows], was[rows], began_s[rows], at_edge, part)
        if changes.lost_track.any():
            thermal.blur(unit[changes.lost_track], 0.5)
        if not len(rows := np.flatnonzero(changes.switched)):
            return
        natural = ~asked & ~changes.lost_track & (at_s - self.adjusted_s[unit] > SETTLE_S)
        unit, was, natural, when_s = unit[rows], was[rows], natural[rows], changes.when_s[rows]
        least_s = np.where(was, self.units.min_on_s[unit], self.units.min_off_s[unit])
        lasted_s = when_s - began_s[rows]
        short = natural & self.forced[unit] & (lasted_s < least_s)
        self.short_cycles += int(np.count_nonzero(short))
        self.caution_c[unit] += CAUTION_C * short
        self.forced[unit], self.machines.best_c[unit] = asked[rows], np.inf
        self.wear.see_starts(unit[~was], when_s[~was])
        thermal.advance(unit, when_s, was, self.ambient_c)
        blur_c = changes.doubt_s[rows] * thermal.state[unit, COOL] / 3600
        edge = natural & thermal.started[unit] & ((lasted_s > least_s / 2) | ~dated[rows])
        if edge.any():
            thermal.see_edge(unit[edge], was[edge], blur_c[edge])
        thermal.blur(unit, blur_c)

    def _see_rooms(self, unit: Ints, taken_s: Floats, temp_c: Floats) -> None:
        sensors, thermal, units = self.sensors, self.thermal, self.units
        read = ~np.isnan(temp_c)
        rows = _where(read)
        read[rows] = sensors.plausible(unit[rows], taken_s[rows], temp_c[rows])
        rows = _where(read)
        step_c, moved = np.ones(len(unit)), np.zeros(len(unit), dtype=bool)
        frozen = sensors.frozen[unit]
        step_c[rows], moved[rows] = sensors.see(
            unit[rows], taken_s[rows], temp_c[rows], self.runs.running[unit[rows]]
        )
        thermal.started[unit[frozen & moved]] = False  # what a stuck sensor taught is wrong

        known = _where((self.runs.heard_s[unit] > NEVER_S) & ~np.isnan(sensors.last_c[unit]))
        unit, taken_s, step_c = unit[known], taken_s[known], step_c[known]
        if not len(unit):
            return
        read, moved, running = read[known], moved[known], self.runs.running[unit]
        if (new := ~thermal.started[unit]).any():
            thermal.start(unit[new], taken_s[new], sensors.last_c[unit[new]], running[new])
            read, moved = read | new, moved | new
        thermal.advance(unit, taken_s, running, self.ambient_c)
        rows = _where(read)
        thermal.see_temperature(unit[rows], sensors.last_c[unit[rows]], step_c[rows])
        hold_s = np.where(running, units.min_off_s[unit], units.min_on_s[unit])
        outlook = thermal.outlook(unit, running, hold_s, self.ambient_c)
        # A thermostat that has not switched has not reached its edge.
        past = (outlook.edge_c < -outlook.edge_sd_c) & self.cooling[unit]
        if past.any():
            thermal.see_edge(unit[past], running[past], 2 * outlook.edge_sd_c[past])
        outlook.room_c[:] -= sensors.unseen_c(unit, step_c) + self.caution_c[unit]
        for column, values in zip(self.outlook, outlook, strict=True):
            column[unit] = values
        warms, cools = thermal.rates_c_per_h(self.ambient_c, unit[moved])
        sensors.ghost_rates[unit[moved], 0] = warms / 3600
        sensors.ghost_rates[unit[moved], 1] = (warms - cools) / 3600
        hot_outside = COOLING * (sensors.last_c[unit] - self.ambient_c) > 2
        band_c = 2 * units.half_band_c[unit]
        recovered = self.machines.see(unit, outlook.edge_c, band_c, running | hot_outside)
        if recovered.any():
            thermal.started[unit[recovered]] = False


def _where(chosen: Bools) -> Bools | slice:
    """An index for the chosen rows that copies nothing in the usual case, which is all of them."""
    return slice(None) if chosen.all() else chosen
