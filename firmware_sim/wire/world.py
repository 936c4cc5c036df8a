"""What the devices of one emulator share: the plant, the clock and the network."""

import heapq
import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

from firmware_sim.network import Channel
from firmware_sim.plant import Plant

Action = Callable[[], object]


@dataclass(frozen=True)
class Quirks:
    """How the devices are set up."""

    online: bool = False  # native and Zigbee2MQTT units have an availability topic
    announce: bool = False  # retained discovery messages and Zigbee2MQTT's bridge topics
    unanswered: float = 0.0  # the share of Modbus requests that get no reply
    optimistic: bool = True  # Zigbee2MQTT echoes a request, whether or not it arrived
    cached: bool = True  # Zigbee2MQTT refreshes only the field that the device reported
    reports_setpoint: bool = True  # a Zigbee thermostat reports a new setpoint unasked
    reports_running: bool = True  # a Zigbee or Z-Wave thermostat reports a switch unasked
    fahrenheit: bool = False  # Tasmota, Zigbee2MQTT and Home Assistant entities work in °F
    status_ntf: bool = True  # Shelly publishes under status/, as well as its events
    timers_s: float = 60.0  # minimum on and off time in ESPHome and RDF302 thermostats

    def __post_init__(self) -> None:
        if not (0 <= self.unanswered <= 1 and 0 <= self.timers_s <= 86400):
            raise ValueError("unanswered is from 0 to 1, and timers_s from 0 to 86400")


class World:
    """Everything that a device does happens between two steps of the plant, in order of time."""

    def __init__(self, plant: Plant, speed: float, quirks: Quirks, seed: int) -> None:
        if not speed > 0:
            raise ValueError(f"the speed must be above 0, not {speed}")
        self.plant, self.speed, self.quirks = plant, speed, quirks
        self.random = random.Random(seed)
        self._due: list[tuple[float, int, Action]] = []
        self._order = count()
        self.start_clock()

    def start_clock(self) -> None:
        self._origin_real_s = time.monotonic() - self.plant.time_s / self.speed

    def now_s(self) -> float:
        """The plant's time by the clock. An emulator that is behind has not stepped this far."""
        return (time.monotonic() - self._origin_real_s) * self.speed

    def unix(self, time_s: float) -> float:
        return time.time() + (time_s - self.now_s()) / self.speed

    def plant_s(self, unix: float) -> float:
        return self.now_s() + (unix - time.time()) * self.speed

    def at(self, time_s: float, action: Action) -> None:
        heapq.heappush(self._due, (time_s, next(self._order), action))

    def act(self) -> None:
        """Do what is due before the plant's next step."""
        while self._due and self._due[0][0] <= self.plant.time_s:
            heapq.heappop(self._due)[2]()

    def carry(self, channel: Channel, action: Action, sent_s: float) -> None:
        """Do something at the far end of a network: late, twice or never."""
        path, draw = channel.path, self.random
        if channel.is_down(sent_s) or draw.random() < path.loss:
            return
        for _ in range(1 + (draw.random() < path.duplicates)):
            self.at(sent_s + max(draw.gauss(path.delay_s, path.jitter_s), 0), action)
