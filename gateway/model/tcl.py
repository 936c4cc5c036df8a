"""Thermostatically controlled loads: Section II of the paper, in hours, kW and °C."""

from dataclasses import dataclass

from gateway.model.arrays import Floats


@dataclass(frozen=True)
class Loads:
    """The parameters χ of a fleet, one entry for each unit."""

    rated_kw: Floats
    setpoint_c: Floats
    half_band_c: Floats
    r_c_per_kw: Floats
    c_kwh_per_c: Floats
    cop: Floats
