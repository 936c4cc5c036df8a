"""What has been heard from one bought device. Plain units need none of it."""

from dataclasses import dataclass, field
from math import inf, nan

from gateway.devices.profiles.schema import Profile
from gateway.devices.profiles.values import Said


@dataclass(slots=True)
class Device:
    """`unit` is beyond the roster for a former unit, which is only here to be restored."""

    unit: int
    id: str
    profile_name: str
    address: str
    profile: Profile
    min_on_s: float = 300.0
    min_off_s: float = 300.0
    running_above_kw: float = 0.2
    allow_hold: bool = False

    heard_s: float = -inf
    cut_off_s: float = -inf  # when its link was last found down
    temp_c: float = nan
    running: float = nan
    running_s: float = -inf
    switched_s: float = -inf
    mode: float = nan
    heating: bool = False  # whatever its mode says
    heated_s: float = -inf
    heat_setpoint_c: float = nan
    heat_setpoint_s: float = -inf
    preset: float = nan
    scheduled: float = nan
    fahrenheit: bool = False  # its setpoint is in °F on the wire
    high: bool = False  # its setpoint is the upper of a pair
    relay: float = nan
    relay_s: float = -inf
    opened_s: float = -inf

    commanded_s: float = -inf  # the write of a command whose switch has not been heard
    patient_until_s: float = -inf  # until then, an unchanged run state is not a refusal
    echo_until_s: float = -inf  # until then, a cache's messages may be answers to ours
    cache: Said = field(default_factory=dict)  # the last value of each field

    def on_wire(self, value_c: float) -> float:
        """A setpoint is written in the unit in which it was read."""
        return round(value_c * 1.8 + 32 if self.fahrenheit else value_c, 4)
