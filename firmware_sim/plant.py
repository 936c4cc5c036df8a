"""A whole emulated fleet in virtual time: commands in, reports out."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from firmware_sim.arrays import Floats, Ints
from firmware_sim.conditions import Condition
from firmware_sim.firmware import Firmware
from firmware_sim.houses import FirstOrderHouses, Houses, RealisticHouses
from firmware_sim.log import Log
from firmware_sim.network import Channel
from firmware_sim.specs import Specs

STEP_S = 1.0
# Reports are the rows of a table with these columns. NaN is a field that is not reported.
REPORT = ("unit", "taken_s", "temp_c", "running", "power_kw", "setpoint_c", "since_s", "seq")

HouseModel = Callable[[Specs, Floats], Houses]  # from the specs and the first air temperatures


class Faults:
    """Set an entry to break a unit, and clear it to mend the unit."""

    def __init__(self, size: int) -> None:
        self.deaf = np.zeros(size, dtype=bool)  # ignores commands
        self.silent = np.zeros(size, dtype=bool)  # sends no reports
        self.no_cooling = np.zeros(size, dtype=bool)  # runs and draws power to no effect
        self.stuck_c = np.full(size, np.nan)  # reports this temperature; infinite: a sensor fault


class Plant:
    """Houses, thermostats and the network between them and a gateway. Time starts at zero."""

    def __init__(
        self,
        specs: Specs,
        condition: Condition,
        seed: int = 0,
        ambient_c: float = 32.0,
        house_model: HouseModel | None = None,
    ) -> None:
        size = len(specs)
        physics, self._noise, down, up = np.random.default_rng([seed, 3]).spawn(4)
        self.specs, self.condition, self.ambient_c = specs, condition, ambient_c
        self.time_s = 0.0
        self.faults = Faults(size)
        self.log = Log(specs)
        self.commands = Channel(condition.commands, condition.outages, down)
        self.reports = Channel(condition.reports, condition.outages, up)
        air_c = specs.setpoint_c + specs.half_band_c * physics.uniform(-1, 1, size)
        if house_model:
            self.houses = house_model(specs, air_c)
        elif condition.realism:
            self.houses = RealisticHouses(specs, air_c, condition.realism, physics)
        else:
            self.houses = FirstOrderHouses(specs, air_c)
        running = physics.random(size) < self.houses.duty(ambient_c)
        self.firmware = Firmware(specs, running, -1800.0, condition.protection)
        self._report_due_s = physics.uniform(0, condition.report_s, size)
        self._seq = np.zeros(size)
        self._omitted = [REPORT.index(name) for name in condition.omit]
        for before_s in range(-1800, 0, 3):  # every unit arrives at zero with a history
            self.firmware.step(self.houses.sensed_c, before_s)
            self.houses.step(self.firmware.running, ambient_c, 3.0)
        self.baseline_kw = self._left_alone_kw()

    @property
    def power_kw(self) -> float:
        return float(self.houses.running_kw(self.ambient_c) @ self.firmware.running)

    def command(self, unit: ArrayLike, on: ArrayLike, expires_s: ArrayLike = np.inf) -> None:
        """Put commands on the network now. `expires_s` is in the plant's time."""
        table = np.empty((np.size(unit), 3))
        table[:, 0], table[:, 1], table[:, 2] = unit, on, expires_s
        self.commands.send(table, self.time_s)

    def advance(self, to_s: float) -> Floats:
        """Run up to a time. Returns the reports that arrived meanwhile, in order."""
        arrived = [np.empty((0, len(REPORT)))]
        while self.time_s + STEP_S <= to_s:
            self._step()
            if (reports := self.reports.receive(self.time_s)) is not None:
                arrived.append(reports)
            self.time_s += STEP_S
        return np.concatenate(arrived)

    def observe(self, unit: Ints) -> Floats:
        """The reports that these thermostats would give now."""
        condition, firmware = self.condition, self.firmware
        temp_c = self.houses.sensed_c[unit]
        if condition.sensor_noise_c:
            temp_c += self._noise.normal(0, condition.sensor_noise_c, len(unit))
        if condition.sensor_step_c:
            temp_c = np.rint(temp_c / condition.sensor_step_c) * condition.sensor_step_c
        stuck_c, running = self.faults.stuck_c[unit], firmware.running[unit]
        self._seq[unit] += 1
        table = np.empty((len(REPORT), len(unit)))
        table[0], table[1] = unit, self.time_s
        table[2], table[3] = np.where(np.isnan(stuck_c), temp_c, stuck_c), running
        table[4] = self.houses.running_kw(self.ambient_c)[unit] * running
        table[5], table[6] = firmware.setpoint_c[unit], self.time_s - firmware.switched_s[unit]
        table[7] = self._seq[unit]
        if self._omitted:
            table[self._omitted] = np.nan
        return table.T

    def _step(self) -> None:
        now_s, firmware = self.time_s, self.firmware
        if now_s % 10 == 0:
            self.baseline_kw = self._left_alone_kw()
        self.log.note_step(now_s, self.power_kw, self.baseline_kw, self.houses.air_c)
        if (commands := self.commands.receive(now_s)) is not None:
            unit = commands[:, 0].astype(np.intp)
            heeded = (commands[:, 2] >= now_s) & ~self.faults.deaf[unit]
            firmware.command(unit[heeded], commands[heeded, 1] > 0)
        began_s = firmware.switched_s.copy()
        unit, commanded = firmware.step(self.houses.sensed_c, now_s)
        if len(unit):
            after_s = now_s - began_s[unit]
            self.log.note_switches(now_s, unit, firmware.running[unit], after_s, commanded)
        speaks = self._report_due_s <= now_s
        self._report_due_s[speaks] += self.condition.report_s
        speaks[unit] = True
        self.reports.send(self.observe(np.flatnonzero(speaks & ~self.faults.silent)), now_s)
        self.houses.step(firmware.running & ~self.faults.no_cooling, self.ambient_c, STEP_S)

    def _left_alone_kw(self) -> float:
        return float(self.houses.running_kw(self.ambient_c) @ self.houses.duty(self.ambient_c))
