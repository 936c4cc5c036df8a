"""All the links of a fleet, and which one leads to each unit."""

import asyncio

import numpy as np

from gateway.config.mqtt import MqttConfig
from gateway.devices.address import ModbusAddress
from gateway.devices.profiles.schema import Profile
from gateway.devices.transports.interface import Context, Link, Write
from gateway.devices.transports.modbus.bus import Bus
from gateway.devices.transports.modbus.registers import RegisterMap
from gateway.devices.transports.mqtt.transport import Topics
from gateway.model.arrays import Bools


class Links:
    """With `silent`, nothing is written and nothing is published. Modbus is still read."""

    def __init__(self, broker: MqttConfig, context: Context, size: int, silent: bool) -> None:
        self.topics = Topics(broker, context, size)
        self.all: list[Link] = []
        self._context, self._silent = context, silent
        self._numbers: dict[str, int] = {}
        self._link = np.zeros(size, dtype=np.intp)
        self._registers: dict[int, RegisterMap] = {}

    def add(self, unit: int, profile: Profile, address: str) -> None:
        """A serial port has the settings of the first unit that names it."""
        if profile.mqtt:
            self._join(unit, self.topics)
            self.topics.add(unit, profile.mqtt, address)
        elif spec := profile.modbus:
            wire, unit_id = ModbusAddress.parse(address, spec)
            known = self._numbers.get(str(wire))
            bus = Bus(wire, self._context) if known is None else self.all[known]
            assert isinstance(bus, Bus)
            if id(spec) not in self._registers:
                self._registers[id(spec)] = RegisterMap(spec)
            self._join(unit, bus)
            bus.add(unit, unit_id, self._registers[id(spec)])

    def up(self, unit: int) -> bool:
        return self.all[int(self._link[unit])].problem is None

    def down(self) -> Bools:
        """For each unit, whether its link is down."""
        down = np.array([link.problem is not None for link in self.all] or [False])
        return down[self._link] if down.any() else np.zeros(len(self._link), dtype=bool)

    def write(self, unit: int, write: Write) -> bool:
        """False if it was dropped."""
        if sent := self.up(unit) and not self._silent:
            self.all[int(self._link[unit])].write(unit, write)
        return sent

    def ask(self, unit: int, at_s: float) -> None:
        """Have a unit read at this time, if it can be."""
        if not self._silent:
            self.all[int(self._link[unit])].ask(unit, at_s)

    async def run(self) -> None:
        """Until cancelled. A link's bug ends them all."""
        tasks = [asyncio.create_task(link.run()) for link in self.all]
        try:
            await asyncio.gather(*tasks, asyncio.Future())
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _join(self, unit: int, link: Link) -> None:
        if link.name not in self._numbers:
            self._numbers[link.name] = len(self.all)
            self.all.append(link)
        self._link[unit] = self._numbers[link.name]
