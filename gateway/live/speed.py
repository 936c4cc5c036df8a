"""What a clock at speed means for a fleet.

Minimum times are plant time, so at speed 20 a real compressor would get a twentieth of them.
"""

from dataclasses import replace

import numpy as np

from gateway.config import Config
from gateway.config.clock import spelled_out
from gateway.files.roster import Roster
from gateway.files.text import shown
from gateway.model.arrays import Bools


def not_emulated(config: Config, roster: Roster) -> Bools:
    """The units that a config for an emulator at speed must not dispatch."""
    clock, size = config.clock, len(roster.units)
    if clock.speed == 1 or clock.emulated is None:
        return np.zeros(size, dtype=bool)
    brokers = config.mqtt.url if config.mqtt else ["the embedded one"]
    if clock.emulated_on is not None and not set(brokers) <= set(clock.emulated_on):
        return np.ones(size, dtype=bool)
    emulated = {unit for entry in clock.emulated for unit in spelled_out(entry)}
    pairs = zip(roster.profiles, roster.addresses, strict=True)
    return np.array([f"{profile} {address}" not in emulated for profile, address in pairs])


def in_real_time(roster: Roster, real: Bools, speed: float) -> Roster:
    """Gives real units their minimum times in real seconds.

    An exclusion is not enough, because a direct relay is still switched for its room's comfort.
    """
    if speed <= 1 or not real.any():
        return roster
    units, factor = roster.units, np.where(real, speed, 1)
    units = replace(units, min_on_s=units.min_on_s * factor, min_off_s=units.min_off_s * factor)
    return replace(roster, units=units)


def speed_warnings(config: Config, roster: Roster, real: Bools) -> list[str]:
    """`real` is the result of `not_emulated`. An emulator's config, as written, gets none."""
    speed = config.clock.speed
    if real.any():
        first, more = shown(roster.units.ids[int(real.argmax())]), np.count_nonzero(real) - 1
        return [
            f"clock.speed is {speed:g}, which was written for an emulator, so only that emulator's "
            f"units are dispatched, and not {first}{f' and {more} more' * bool(more)}: delete the "
            "[clock] section to run real units"
        ]
    if speed != 1 and config.clock.emulated is None:
        return [
            f"clock.speed is {speed:g}, so a minimum time of 300 s lasts {300 / speed:.3g} real "
            "seconds. That suits only emulated units: delete it before a real compressor is run"
        ]
    return []
