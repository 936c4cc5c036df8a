"""What a thermostat does by itself, and with a command."""

import numpy as np

from firmware_sim.arrays import Bools, Floats, Ints
from firmware_sim.specs import Specs


class Firmware:
    """Hysteresis around the setpoint, with optional compressor protection.

    The thermostat calls for cooling, and the compressor follows the call unless a relay holds it.
    """

    def __init__(self, specs: Specs, running: Bools, now_s: float, protection: str) -> None:
        self.running = running
        self.switched_s = np.full(len(specs), now_s - 3600)
        self.calling, self._called_s = self.running, self.switched_s  # one, until a relay holds
        self.setpoint_c = specs.setpoint_c.copy()
        self.half_band_c = specs.half_band_c.copy()
        protected = protection != "none"
        self.protect_on_s = specs.min_on_s * protected
        self.protect_off_s = specs.min_off_s * protected
        self._protection = protection
        self._wanted_c = specs.setpoint_c
        self._asked = np.zeros(len(specs), dtype=bool)
        self._off = np.zeros(len(specs), dtype=bool)
        self._any_off = False
        self._held: Ints | None = None  # 0 or 1, and -1 where the call passes

    def command(self, unit: Ints, on: Bools) -> None:
        """Ask for one switch, after which the hysteresis carries on."""
        self._asked[unit] = on != self.calling[unit]

    def is_off(self, unit: int) -> bool:
        return bool(self._off[unit])

    def set_off(self, unit: int, off: bool) -> None:
        """In any mode but cooling, the thermostat ends its call and makes no other."""
        self._off[unit] = off
        self._any_off = bool(self._off.any())

    def hold(self, unit: int, on: bool | None) -> None:
        """Force the compressor, past every protection. None hands it back to the thermostat."""
        if self._held is None:
            self._held = np.full(len(self.running), -1)
            self.calling, self._called_s = self.running.copy(), self.switched_s.copy()
        self._held[unit] = -1 if on is None else on

    def step(self, sensed_c: Floats, now_s: float) -> tuple[Ints, Bools]:
        """Switch what is due. Returns those units, and which of them a command switched."""
        unit, commanded = self._call(sensed_c, now_s)
        if self._held is None:
            return unit, commanded
        natural = np.zeros(len(self.running), dtype=bool)
        natural[unit[~commanded]] = True
        wanted = np.where(self._held < 0, self.calling, self._held > 0)
        unit = np.flatnonzero(wanted != self.running)
        self.running[unit] ^= True
        self.switched_s[unit] = now_s
        return unit, ~natural[unit] | (self._held[unit] >= 0)

    def _call(self, sensed_c: Floats, now_s: float) -> tuple[Ints, Bools]:
        if self._any_off:
            sensed_c = np.where(self._off, -np.inf, sensed_c)
        # 1 at the edge that ends the present run, -1 at the edge that would undo a switch.
        progress = (sensed_c - self.setpoint_c) / self.half_band_c * (1 - 2.0 * self.calling)
        unit = np.flatnonzero((progress >= 1) | self._asked)
        if not len(unit):
            return unit, self._asked[unit]
        out_of_band = progress[unit] <= -1
        protect_s = np.where(self.calling[unit], self.protect_on_s[unit], self.protect_off_s[unit])
        early = now_s - self._called_s[unit] < protect_s
        self._asked[unit] &= early & ~out_of_band & (self._protection == "delay")
        unit = unit[~early & ~out_of_band]
        self.calling[unit] ^= True
        self._called_s[unit] = now_s
        return unit, (progress[unit] < 1) | (self.setpoint_c[unit] != self._wanted_c[unit])
