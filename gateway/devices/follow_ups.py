"""Reads a commanded unit again until its switch shows, less and less often."""

from gateway.control.cycle import Controller
from gateway.devices.inventory import Inventory
from gateway.devices.transports.routing import Links


class FollowUps:
    """A unit that announces its switches is asked only once its report is overdue."""

    def __init__(self, inventory: Inventory, links: Links) -> None:
        self._links, self._polled = links, inventory.units.polled
        self._askable = inventory.column(lambda profile: profile.wire.askable)
        self._dated = inventory.column(lambda profile: "since" in profile.quantities)
        self._by_radio = inventory.column(
            lambda p: p.actuate.method == "setpoint" and p.wire.poll_every_s is not None
        )
        self._pending: dict[int, tuple[float, float]] = {}  # the first write, and the next look

    def sent(self, unit: int, now_s: float, controller: Controller) -> None:
        if not self._askable[unit]:
            return
        in_flight = controller.estimator.in_flight
        # The fleet's delay counts from the command, and a reading may have come before the write.
        delay_s = in_flight.delivery.delay_s - (now_s - in_flight.sent_s.item(unit))
        delay_s = max(delay_s, in_flight.delivery.delay_s / 2)
        wait_s = 2 * delay_s + 3
        if self._polled[unit]:
            # A delay that is only known from our own reads would creep up if they came late.
            wait_s = delay_s + 0.4 if self._dated[unit] else max(0.75 * delay_s, 1.0)
            self._links.ask(unit, now_s + wait_s, "running")
        self._pending[unit] = self._pending.get(unit, (now_s,))[0], now_s + wait_s

    def ask(self, controller: Controller) -> None:
        in_flight, now_s = controller.estimator.in_flight, controller.snapshot.now_s
        for unit, (first_s, due_s) in list(self._pending.items()):
            if not in_flight.tries[unit]:
                del self._pending[unit]
            elif now_s >= due_s:
                polled, delay_s = self._polled[unit], in_flight.delivery.delay_s
                pause_s = max((now_s - first_s) / 3, 1.0 if polled else 2 * delay_s + 3)
                if self._by_radio[unit]:  # Questions queue up in a mesh, and slow its answers.
                    pause_s = max(pause_s, (now_s - first_s) / 2, delay_s)
                self._pending[unit] = first_s, now_s + pause_s
                self._links.ask(unit, now_s + polled * pause_s, "running" if polled else "report")
