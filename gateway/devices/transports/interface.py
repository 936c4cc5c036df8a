"""What the MQTT link and the Modbus buses have in common."""

from typing import NamedTuple, Protocol

from gateway.config.devices import DevicesConfig
from gateway.devices.profiles.schema import Action
from gateway.devices.profiles.values import Hear
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects


class Context(NamedTuple):
    """What a link needs of its surroundings."""

    config: DevicesConfig
    clock: Clock
    rejects: Rejects
    hear: Hear


class Write(NamedTuple):
    """Something to tell a device. It is not sent after `expires_s`."""

    action: Action
    expires_s: float
    value: float = 0.0  # a setpoint in the device's own unit, or the seconds of its timer
    copies: int = 1
    repeatable: bool = False


class Link(Protocol):
    """A way to some devices, which it knows by their index."""

    name: str

    @property
    def problem(self) -> str | None: ...

    @property
    def received(self) -> int: ...

    def write(self, unit: int, write: Write) -> None: ...

    def ask(self, unit: int, at_s: float) -> None: ...

    async def run(self) -> None: ...
