"""Synthetic houses for `thermogate fit`, built in ways that its model is not, and their logs."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from gateway.files.table import write_table

STEP_S = 30
ROW_S = 300


@dataclass(frozen=True)
class House:
    """Rates are per hour, and a part whose value is 0 is absent."""

    leak: float = 0.25
    cool: float = 7.0
    mass: float = 0.0  # coupling of the air to the furniture and walls
    mass_ratio: float = 5.0
    attic_s: float = 0.0  # lag of the weather on its way in
    coil_s: float = 0.0
    duct_s: float = 0.0  # dead time
    sensor_s: float = 0.0
    draught_c: float = 0.0  # supply air that blows on the thermostat
    sun: float = 0.0
    people: float = 0.0
    derate: float = 0.0  # share of the cooling lost for each °C outdoors
    noise_c: float = 0.0
    half_band_c: float = 0.3
    cycles_per_h: float = 0.0  # A cycle-rate thermostat's, at half duty.
    step_f: float = 0.1  # of the logged indoor temperature
    setback_c: float = 0.0
    averaged: bool = False  # a row holds the mean temperature of its five minutes
    gaps: int = 0
    days: int = 8


HOUSES = {
    "first order": House(),
    "light, lagged sensor": House(
        0.2, 6, mass=1.5, coil_s=90, sensor_s=300, sun=0.8, people=0.3, noise_c=0.02, gaps=2
    ),
    "heavy, with a schedule": House(
        0.12, 5, mass=3, mass_ratio=10, attic_s=7200, coil_s=120, sensor_s=420, sun=1.0,
        people=0.3, derate=0.012, noise_c=0.02, setback_c=2.5, averaged=True, gaps=4, days=14,
    ),
    "draught on the thermostat": House(
        0.06, 2.2, mass=0.8, coil_s=60, duct_s=90, sensor_s=240, draught_c=0.6, sun=0.5,
        people=0.2, noise_c=0.03, setback_c=1.5, averaged=True, gaps=2,
    ),
    "undersized, sunny": House(
        0.08, 2.0, mass=1.0, attic_s=10800, sensor_s=600, sun=1.0, people=0.25, derate=0.02,
        noise_c=0.02, half_band_c=0.5, setback_c=2, gaps=3, days=21,
    ),
    "busy, three days": House(
        0.1, 4, mass=2, coil_s=180, duct_s=120, sensor_s=180, sun=0.5, people=0.7, noise_c=0.04,
        setback_c=2, averaged=True, gaps=1, days=3,
    ),
    "whole degrees": House(
        0.2, 6, mass=1.5, coil_s=90, sensor_s=200, sun=0.8, people=0.3, step_f=1, days=3
    ),
    "cycle rate": House(
        0.1, 3, mass=2, coil_s=90, sensor_s=200, sun=0.5, people=0.2, cycles_per_h=3, days=3
    ),
    "cycle rate, whole degrees": House(
        0.1, 3, mass=2, coil_s=90, sensor_s=200, sun=0.2, cycles_per_h=3, step_f=1, days=3
    ),
}  # fmt: skip


def record(house, seed=0):
    """Five-minute rows of indoor °C, outdoor °C, seconds run and setpoint; NaN rows are gaps."""
    rng = np.random.default_rng(seed)
    hours = np.arange((house.days + 1) * 86400 // STEP_S) * STEP_S / 3600

    def wobble(every_h):
        knots = np.arange(0, hours[-1] + every_h, every_h)
        return np.interp(hours, knots, rng.standard_normal(len(knots)))

    outdoor = 30 + 4.5 * np.sin((hours - 9.5) * np.pi / 12) + 1.5 * wobble(30) + 0.4 * wobble(2)
    clear = np.clip(0.75 + 0.2 * wobble(20) + 0.2 * wobble(0.7), 0.1, 1)
    gains = house.sun * clear * np.maximum(np.sin((hours % 24 - 7) * np.pi / 13), 0)
    at_home = (hours % 24 > 17) | (hours % 24 < 8)
    gains += house.people * (0.5 + 0.6 * at_home + np.maximum(wobble(0.4), 0) ** 2 * 0.7)
    setpoint = 23.5 + house.setback_c * (~at_home - 0.4 * (hours % 24 < 6))

    def follow(value, target, lag_s):
        return target + (value - target) * (np.exp(-STEP_S / lag_s) if lag_s else 0)

    air = mass = sensed = 23.5
    attic, coil, heater, on, runs, temps = 30.0, 0.0, 0.0, False, [], []
    dead, step_h = int(house.duct_s // STEP_S), STEP_S / 3600
    for out, gain, target in zip(outdoor.tolist(), gains.tolist(), setpoint.tolist(), strict=True):
        # A cycle-rate thermostat feels a heater of its own, which warms while the unit rests.
        heater = follow(heater, 0.5 - on, 2400 / (house.cycles_per_h or 1))
        felt = sensed + 4.8 * house.half_band_c * heater * bool(house.cycles_per_h)
        on = felt > target + (-house.half_band_c if on else house.half_band_c)
        runs.append(on)
        temps.append(sensed)
        attic = follow(attic, out, house.attic_s)
        coil = follow(coil, runs[max(len(runs) - 1 - dead, 0)], house.coil_s)
        cooling = house.cool * coil * (1 - house.derate * (out - 30))
        exchange = house.mass * (mass - air)
        air += (house.leak * ((out + attic) / 2 - air) + exchange + gain - cooling) * step_h
        mass -= exchange / house.mass_ratio * step_h
        sensed = follow(sensed, air - house.draught_c * coil, house.sensor_s)
    per_row = ROW_S // STEP_S
    temps, runs = np.reshape(temps, (-1, per_row)), np.reshape(runs, (-1, per_row))
    indoor = temps.mean(axis=1) if house.averaged else temps[:, 0]
    indoor = indoor + house.noise_c * rng.standard_normal(len(indoor))
    indoor = (np.round((indoor * 1.8 + 32) / house.step_f) * house.step_f - 32) / 1.8
    # A weather service updates every half hour.
    reported = np.repeat(outdoor[:: 6 * per_row], 6) if house.sun else outdoor[::per_row]
    rows = np.column_stack([indoor, reported, runs.sum(axis=1) * STEP_S, setpoint[::per_row]])
    rows = rows[86400 // ROW_S :]
    for first in rng.integers(0, len(rows), house.gaps):
        rows[first : first + rng.integers(1, 60)] = np.nan
    return rows


def write_ecobee(path, rows):
    """Writes the rows as an ecobee runtime export does, in steps of 0.1 °F."""
    start = datetime(2021, 7, 5)
    header = "Date,Time,System Setting,Current Temp (F),Outdoor Temp (F),Cool Stage 1 (sec)"
    with path.open("w") as file:
        file.write("#,Thermostat,identifier,0\n#,Thermostat,name,Synthetic\n")
        file.write("#,Start,date,2021-07-05\n#,End,date,\n\n")
        cells = np.round(rows * [1.8, 1.8, 1, 1.8] + [32, 32, 0, 32], 1).tolist()
        times = [start + timedelta(seconds=ROW_S * k) for k in range(len(rows))]
        write_table(
            file,
            [*header.split(","), "Cool Set Temp (F)"],
            ([t.date(), t.time(), "cool", *row, ""] for t, row in zip(times, cells, strict=True)),
        )
    return path
