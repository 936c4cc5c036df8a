"""What is remembered of one bought device. Native units need none of it."""

from dataclasses import dataclass, field
from math import ceil, floor, inf, nan

from gateway.devices.profiles.schema import Profile
from gateway.devices.profiles.values import Said


@dataclass(slots=True)
class Device:
    """`unit` is beyond the roster for one that is only here to have its setpoint put back."""

    unit: int
    id: str
    kind: str  # the name of its profile
    address: str
    profile: Profile
    running_above_kw: float = 0.2
    setpoint_c: float = nan  # the occupant's, never ours
    rounded_c: float = nan  # what the device may make of that when we write it back
    heat_setpoint_c: float = nan
    fahrenheit: bool = False  # its setpoint is in °F on the wire
    high: bool = False  # its setpoint is the upper of a pair
    running: float = nan
    running_s: float = -inf
    switched_s: float = -inf
    relay: float = nan
    relay_s: float = -inf
    opened_s: float = -inf
    commanded_s: float = -inf
    echo_until_s: float = -inf
    last: Said = field(default_factory=dict)

    @property
    def cached(self) -> bool:
        """Its messages repeat old fields, and echo a write whether or not it arrived."""
        return bool(self.profile.mqtt and self.profile.mqtt.cached)

    @property
    def step_c(self) -> float:
        grid = self.profile.setpoint
        return grid.step_f / 1.8 if self.fahrenheit else grid.step_c

    def on_wire(self, value_c: float) -> float:
        return round(value_c * 1.8 + 32 if self.fahrenheit else value_c, 4)

    def on_grid(self, value_c: float, direction: int) -> float:
        """The setpoint that the device can hold: below for -1, above for 1, nearest for 0."""
        grid = self.profile.setpoint
        step = grid.step_f if self.fahrenheit else grid.step_c
        steps = round(self.on_wire(value_c) / step, 3)
        value = step * (ceil(steps) if direction > 0 else floor(steps + 0.5 * (direction == 0)))
        return (value - 32) / 1.8 if self.fahrenheit else round(value, 6)

    def limits_c(self, furthest_c: float) -> tuple[float, float]:
        """The lowest and highest setpoint that a nudge may use."""
        grid = self.profile.setpoint
        lowest_c = max(grid.min_c, self.setpoint_c - furthest_c)
        # If the occupant's own setpoints are closer than the profile's gap, there is no such gap.
        apart_c = self.setpoint_c - self.heat_setpoint_c
        if apart_c > 0:
            gap_c = grid.above_heating_c * (apart_c > grid.above_heating_c - 0.01)
            lowest_c = max(lowest_c, self.heat_setpoint_c + max(gap_c, self.step_c))
        highest_c = min(grid.max_c, self.setpoint_c + furthest_c)
        lowest_c, highest_c = self.on_grid(lowest_c, 1), self.on_grid(highest_c, -1)
        below_c, above_c = self.nearest_nudges_c()
        return (
            lowest_c if lowest_c <= below_c else self.setpoint_c,
            highest_c if highest_c >= above_c else self.setpoint_c,
        )

    def nearest_nudges_c(self) -> tuple[float, float]:
        """A step from the occupant's setpoint as rounded, which would pass for a restore."""
        rounded_c, half_c = self.on_grid(self.setpoint_c, 0), self.step_c / 2
        return self.on_grid(rounded_c - half_c, -1), self.on_grid(rounded_c + half_c, 1)


def is_plain(profile: Profile) -> bool:
    """Whether its readings can go to the estimator as they are decoded."""
    topics = profile.mqtt
    items = [item for m in topics.read.values() for item in m.values.values()] if topics else []
    registers = [r for some in profile.modbus.read.values() for r in some] if profile.modbus else []
    special = {"setpoint_high", "heat_setpoint", "relay", "bridge", "fahrenheit", "meter"}
    return (
        profile.actuate.method == "switch"
        and not (profile.actuate.settle_s or profile.quantities & special)
        and not (topics and (topics.cached or topics.poll or topics.discovery))
        and all(value.unit == "C" for value in (*items, *registers))
        and not any(item.unit_path for item in items)
    )
