"""Switches a compressor with a single command, after which its thermostat carries on.

The states are idle and commanded. A command leads from the first to the second, and the next step
leads back, whether or not its write leaves. The invariant: nothing is ever left to undo.
"""

from gateway.control.safety.writes import Purpose, Wish
from gateway.devices.actuators.interface import Actuator, Plan, Situation


def switch_wish(on: bool, copies: int) -> Wish:
    """Plain units keep no state between these steps, so they need only this and no object each."""
    return Wish(Purpose.COMMAND, "start" if on else "stop", 0.0, copies, on)


class SwitchActuator(Actuator):
    """It also serves a unit that is only watched, which is never commanded."""

    _wish: Wish | None = None

    def command(self, on: bool, copies: int, situation: Situation) -> None:
        self._wish = switch_wish(on, copies)

    def step(self, situation: Situation) -> Plan:
        wish, self._wish = self._wish, None
        return Plan(wish)

    def sent(self, wish: Wish, situation: Situation) -> None:
        self.device.patient_until_s = situation.now_s + self.device.profile.actuate.settle_s
