"""All the links of a fleet, and which one leads to each unit."""

import asyncio
from collections.abc import Callable, Mapping

import numpy as np

from gateway.control.safety.writes import Write
from gateway.devices.profiles.schema import Profile
from gateway.devices.profiles.wire import Question
from gateway.devices.transports.interface import Context, Transport, transport_of
from gateway.model.arrays import Bools

# Stand-ins by the name of a transport, such as those that lead into a simulation.
Substitutes = Mapping[str, Callable[[Context, Profile, str], Transport]]


class Links:
    """With `observe_only` nothing is written or asked. A link that polls by itself still does."""

    def __init__(self, context: Context, substitutes: Substitutes | None = None) -> None:
        self.all: list[Transport] = []
        self._context, self._substitutes = context, substitutes or {}
        self._silent = context.config.control.observe_only
        self._numbers: dict[str, int] = {}
        self._link = np.zeros(context.size, dtype=np.intp)

    def add(self, unit: int, profile: Profile, address: str) -> None:
        kind = transport_of(profile)
        if (name := kind.locate(profile, address).link) not in self._numbers:
            self._numbers[name] = len(self.all)
            opened = self._substitutes.get(profile.transport, kind)
            self.all.append(opened(self._context, profile, address))
        self._link[unit] = self._numbers[name]
        self.of(unit).add(unit, profile, address)

    def of(self, unit: int) -> Transport:
        return self.all[self._link.item(unit)]

    def up(self, unit: int) -> bool:
        return self.of(unit).problem is None

    def down(self) -> Bools:
        """For each unit, whether its link is down."""
        down = np.array([link.problem is not None for link in self.all] or [False])
        return down[self._link] if down.any() else np.zeros(len(self._link), dtype=bool)

    def write(self, write: Write) -> None:
        if not self._silent:
            self.of(write.unit).write(write)

    def ask(self, unit: int, at_s: float, question: Question = "report") -> None:
        if not self._silent:
            self.of(unit).ask(unit, at_s, question)

    def flush(self) -> None:
        for link in self.all:
            link.flush()

    async def run(self) -> None:
        """Until cancelled. A link's bug ends them all."""
        tasks = [asyncio.create_task(link.run()) for link in self.all]
        try:
            await asyncio.gather(*tasks, asyncio.Future())
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
