"""The one way from an actuator to a device."""

from gateway.devices.budgets import Budgets
from gateway.devices.device import Device
from gateway.devices.profiles.schema import Action
from gateway.devices.transports.interface import Write
from gateway.devices.transports.routing import Links
from gateway.net.clock import Clock


class Sender:
    """`echo_s` is the time within which a write has had its effect and its echo."""

    def __init__(self, links: Links, budgets: Budgets, clock: Clock, ttl_s: float) -> None:
        self.links, self.clock, self.ttl_s = links, clock, ttl_s
        self.echo_s = 8.0
        self._budgets = budgets

    def send(
        self,
        device: Device,
        action: Action,
        value: float = 0.0,
        copies: int = 1,
        expires_s: float | None = None,
    ) -> bool:
        """False if the link is down."""
        now_s, repeatable = self.clock.now_s(), device.profile.actuate.repeatable
        expires_s = now_s + self.ttl_s if expires_s is None else expires_s
        write = Write(action, expires_s, value, copies if repeatable else 1, repeatable)
        if sent := self.write(device.unit, write):
            device.echo_until_s = now_s + self.echo_s
        return sent

    def write(self, unit: int, write: Write) -> bool:
        if sent := self.links.write(unit, write):
            self._budgets.spend(unit, write.copies)
        return sent
