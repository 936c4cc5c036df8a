"""The `[homeassistant]` table of a profile."""

from typing import Annotated

from pydantic import AfterValidator

from gateway.control.safety.writes import Action
from gateway.devices.profiles.wire import WireMap
from gateway.devices.transports.homeassistant.address import EXAMPLE, checked_resume

_QUANTITIES = {
    "temp", "running", "heating", "power", "mode", "online",
    "setpoint", "setpoint_high", "heat_setpoint", "scheduled", "preset",
}  # fmt: skip


class HomeAssistantMap(WireMap):
    """Every climate entity is read alike. `resume` is the default of that option of an address."""

    resume: Annotated[str, AfterValidator(checked_resume)] | None = None

    @property
    def quantities(self) -> set[str]:
        return _QUANTITIES

    @property
    def actions(self) -> set[Action]:
        actions: set[Action] = {"setpoint", "setpoint_high", "heat_setpoint", "preset"}
        return actions if self.resume in (None, "none") else actions | {"resume"}

    @property
    def example(self) -> str:
        return EXAMPLE

    @property
    def askable(self) -> bool:
        return True
