"""The device side of a gateway: readings in, commands out, and everything put back at the end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gateway.control.cycle import Controller
from gateway.control.guard import Commands
from gateway.control.readings import Inbox, Readings
from gateway.devices.catalog import Catalog
from gateway.devices.link import Context, Write
from gateway.devices.links import Links
from gateway.devices.values import Said
from gateway.files.config import Config
from gateway.files.config.mqtt import MqttConfig
from gateway.files.journal import Journal
from gateway.files.roster import Roster
from gateway.model.arrays import Bools
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects


def check_row(config: Config) -> Callable[[str, str], str | None]:
    """The `check` of `read_roster`: it names an unknown profile or a bad address."""
    return Catalog(config.devices.profiles).check


class Devices:
    """Does no I/O until `run`."""

    def __init__(
        self,
        config: Config,
        roster: Roster,
        broker: MqttConfig,
        clock: Clock,
        journal: Journal,
        rejects: Rejects,
    ) -> None:
        catalog, size = Catalog(config.devices.profiles), len(roster.units)
        profiles = [catalog[name] for name in roster.profiles]
        self.units = replace(
            roster.units, polled=np.array([p.modbus is not None for p in profiles], dtype=bool)
        )
        self.meter_kw: float | None = None
        self._clock, self._inbox = clock, Inbox(size)
        context = Context(config.devices, clock, rejects, self._hear)
        silent = config.control.observe_only
        self._links = Links(broker, context, size, lambda *_: None, silent=silent)
        for unit, (profile, address) in enumerate(zip(profiles, roster.addresses, strict=True)):
            self._links.add(unit, profile, address)

    @property
    def held(self) -> dict[str, Bools]:
        return {"no_link": self._links.down()}

    @property
    def links(self) -> dict[str, bool]:
        return {link.name: link.problem is None for link in self._links.all}

    @property
    def messages(self) -> int:
        return sum(link.received for link in self._links.all)

    @property
    def behind_s(self) -> float:
        return self._links.topics.mqtt.behind_s

    @property
    def problems(self) -> list[str]:
        return [f"{link.name}: {link.problem}" for link in self._links.all if link.problem]

    def take_meter(self) -> float | None:
        meter_kw, self.meter_kw = self.meter_kw, None
        return meter_kw

    def freeze(self) -> Readings:
        return self._inbox.freeze()

    def act(self, controller: Controller, commands: Commands) -> list[Commands]:
        now_s = controller.image.now_s
        due_s = self._clock.now_s() + controller.fleet.flights.delivery.delay_s + 0.4
        for unit, on, copies in zip(commands.unit, commands.on, commands.copies, strict=True):
            write = Write("start" if on else "stop", now_s + commands.ttl_s, 0, copies, True)
            self._links.write(int(unit), write)
            self._links.ask(int(unit), due_s)
        return []

    async def run(self) -> None:
        await self._links.run()

    async def release(self, cycle: Callable[[], None]) -> None:
        cycle()

    def _hear(self, unit: int, at_s: float, said: Said, retained: bool) -> None:
        if retained:
            said = {"online": said["online"]} if "online" in said else {}
        if said:
            self._inbox.put(unit, at_s, said)
