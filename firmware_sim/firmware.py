"""What a thermostat does by itself, and with a command."""

import numpy as np

from firmware_sim.arrays import Bools, Floats, Ints
from firmware_sim.specs import Specs


class Firmware:
    """Hysteresis around the setpoint, with optional compressor protection."""

    def __init__(self, specs: Specs, running: Bools, now_s: float, protection: str) -> None:
        self.running = running
        self.switched_s = np.full(len(specs), now_s - 3600)
        self.setpoint_c = specs.setpoint_c.copy()
        self.half_band_c = specs.half_band_c.copy()
        protected = protection != "none"
        self.protect_on_s = specs.min_on_s * protected
        self.protect_off_s = specs.min_off_s * protected
        self._protection = protection
        self._asked = np.zeros(len(specs), dtype=bool)

    def command(self, unit: Ints, on: Bools) -> None:
        """Ask for one switch, after which the hysteresis carries on."""
        self._asked[unit] = on != self.running[unit]

    def step(self, sensed_c: Floats, now_s: float) -> tuple[Ints, Bools]:
        """Switch what is due. Returns those units, and which of them a command switched."""
        # 1 at the edge that ends the present run, -1 at the edge that would undo a switch.
        progress = (sensed_c - self.setpoint_c) / self.half_band_c * (1 - 2.0 * self.running)
        unit = np.flatnonzero((progress >= 1) | self._asked)
        if not len(unit):
            return unit, self._asked[unit]
        out_of_band = progress[unit] <= -1
        protect_s = np.where(self.running[unit], self.protect_on_s[unit], self.protect_off_s[unit])
        early = now_s - self.switched_s[unit] < protect_s
        self._asked[unit] &= early & ~out_of_band & (self._protection == "delay")
        unit = unit[~early & ~out_of_band]
        self.running[unit] ^= True
        self.switched_s[unit] = now_s
        return unit, progress[unit] < 1
