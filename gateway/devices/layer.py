"""The device side of a gateway: readings in, commands out, and everything put back at the end."""

import asyncio
import logging
from collections.abc import Callable

import numpy as np

from gateway.config import Config
from gateway.config.mqtt import MqttConfig
from gateway.control.cycle import Controller
from gateway.control.readings import Inbox, Readings
from gateway.control.safety.guard import Commands
from gateway.devices.actuators.relay import Relays
from gateway.devices.actuators.setpoint import Nudges
from gateway.devices.address import ModbusAddress, Wire
from gateway.devices.budgets import Budgets
from gateway.devices.freshness import Freshness, keep_settings
from gateway.devices.inventory import Inventory
from gateway.devices.meter import meter_profile
from gateway.devices.occupants import Occupants
from gateway.devices.profiles.catalog import Catalog
from gateway.devices.profiles.values import Said
from gateway.devices.sender import Sender
from gateway.devices.transports.interface import Context, Write
from gateway.devices.transports.mqtt.announcements import Announcements
from gateway.devices.transports.routing import Links
from gateway.files.roster import Roster
from gateway.journal import Journal
from gateway.model.arrays import Bools
from gateway.net.clock import Clock, real_s
from gateway.net.rejects import Rejects

MOST_PROBLEMS = 20

log = logging.getLogger(__name__)


def check_row(config: Config) -> Callable[[str, str], str | None]:
    """The `check` of one `read_roster`: it names an unknown profile or a bad address."""
    catalog, wires = Catalog(config.devices.profiles), dict[str, Wire]()

    def check(name: str, address: str) -> str | None:
        if (problem := catalog.check(name, address)) or not catalog[name].modbus:
            return problem
        wire = ModbusAddress.parse(address, catalog[name].modbus).wire
        if wires.setdefault(str(wire), wire) == wire:
            return None
        return f"the units on {wire} disagree on baud, parity or stopbits: give each the same"

    return check


class Devices:
    """Does no I/O until `run`. Call `freeze` before each step, and `act` after it."""

    def __init__(
        self,
        config: Config,
        roster: Roster,
        broker: MqttConfig,
        clock: Clock,
        journal: Journal,
        rejects: Rejects,
    ) -> None:
        inventory = Inventory(roster, Catalog(config.devices.profiles))
        notes = inventory.take_over(journal)
        self.units, self._devices, self._lost = (
            inventory.units,
            inventory.devices,
            inventory.problems,
        )
        self.meter_kw: float | None = None
        self._config, self._clock = config, clock
        self._size, self._meter = len(self.units), inventory.size
        self._inbox = Inbox(self._size)
        self._controller: Controller | None = None
        self._closing = False

        context = Context(config.devices, clock, rejects, self._hear)
        links = self.wiring = Links(broker, context, self._meter + 1, config.control.observe_only)
        for unit, (name, address) in enumerate(zip(roster.profiles, roster.addresses, strict=True)):
            links.add(unit, inventory.profiles[name], address)
        for unit in range(self._size, self._meter):
            links.add(unit, self._devices[unit].profile, self._devices[unit].address)
        if config.meter:
            links.add(self._meter, *meter_profile(config.meter))
        self._announcements = Announcements(self._devices, links.topics, rejects)
        links.topics.on_announcement = self._announcements.see

        ids, settings = self.units.ids, config.devices
        self._freshness = Freshness(self._devices.values(), links, clock.now_s())
        self._budgets = Budgets(ids, inventory.writes_per_day, clock, journal)
        self._occupants = Occupants(ids, settings.occupant_hold_s, clock, journal)
        sender = self._sender = Sender(links, self._budgets, clock, config.control.command_ttl_s)
        self._nudges = Nudges(inventory.using("setpoint"), sender, journal, settings.max_nudge_c)
        relays = inventory.using("interrupt", "relay")
        self._relays = Relays(relays, self.units, sender, journal, self._occupants)
        for device, note in notes:
            self._nudges.inherit(device, note)
            self._occupants.expect(device.unit, note.original_c)

        kinds = inventory.profiles.values()
        self._dated = inventory.column(["since" in p.quantities for p in kinds])
        self._askable = np.flatnonzero(inventory.column([p.askable for p in kinds]))
        self._asked_s = np.zeros(self._size if len(self._askable) else 0)

    @property
    def exclusions(self) -> dict[str, Bools]:
        """Reasons to keep units out of dispatch. The names stay the same."""
        now_s, size = self._clock.now_s(), self._size
        held = {
            "no_link": self.wiring.down()[:size],
            "occupant": self._occupants.sitting_out(now_s),
            "write_budget": self._budgets.spent(now_s),
        }
        if not self._devices:
            return held
        unannounced = np.zeros(size, dtype=bool)
        unannounced[[unit for unit in self._announcements.missing if unit < size]] = True
        held["not_announced"] = unannounced
        held["no_feedback"] = self._freshness.lacks_feedback(
            now_s, self._config.control.stale_s, size
        )
        held |= self._nudges.held(now_s, size) | self._relays.held()
        held["no_setpoint"] &= self._freshness.heard(size)  # else the reason is that it is silent
        return held

    @property
    def links(self) -> dict[str, bool]:
        return {link.name: link.problem is None for link in self.wiring.all}

    @property
    def messages(self) -> int:
        return sum(link.received for link in self.wiring.all)

    @property
    def behind_s(self) -> float:
        return self.wiring.topics.mqtt.behind_s

    @property
    def problems(self) -> list[str]:
        """What an operator should look into."""
        found = [f"{link.name}: {link.problem}" for link in self.wiring.all if link.problem]
        if refusal := self.wiring.topics.mqtt.refusal:
            found.append(f"{self.wiring.topics.name}: {refusal}")
        found += self._lost
        found += [
            f"{device.id!r}: its setpoint is not yet back at {device.setpoint_c:.1f} °C"
            for device in self._nudges.stuck(self._clock.now_s())
        ]
        missing = self._announcements.missing
        found += [f"{self._devices[unit].id!r}: {why}" for unit, why in missing.items()]
        more = len(found) - MOST_PROBLEMS
        return found[:MOST_PROBLEMS] + [f"and {more} more"] * (more > 0)

    def take_meter(self) -> float | None:
        meter_kw, self.meter_kw = self.meter_kw, None
        return meter_kw

    def freeze(self) -> Readings:
        """What was heard since the last cycle."""
        readings = self._inbox.freeze()
        self._occupants.see(readings)
        return readings

    def act(self, controller: Controller, commands: Commands) -> list[Commands]:
        """Send these and tend the actuators. Returns the further commands that this took."""
        self._controller, now_s = controller, controller.snapshot.now_s
        if self._config.control.observe_only:
            return []
        echo_s = 2 * controller.estimator.in_flight.delivery.delay_s + 3
        if self._closing:
            echo_s = min(echo_s, self._config.devices.release_real_s * self._clock.speed / 4)
        self._sender.echo_s = echo_s
        self._send(controller, commands)
        further = None
        if self._devices:
            self._nudges.step(controller)
            if further := self._relays.step(controller, self._occupants.sitting_out(now_s)):
                self._send(controller, further)
            self._freshness.poll(now_s, self._config.control.stale_s)
        self._follow_up(controller)
        self.wiring.topics.send_polls(self._clock.now_s())
        return [further] if further else []

    async def run(self) -> None:
        """Until cancelled."""
        await self.wiring.run()

    async def release(self, cycle: Callable[[], None]) -> None:
        """Put every setpoint and relay back. `cycle` runs one step and `act`, with no dispatch."""
        self._closing = self._nudges.closing = self._relays.closing = True
        speed, config = self._clock.speed, self._config
        end_s = real_s() + config.devices.release_real_s
        while not config.control.observe_only:
            cycle()
            left_s, controller = end_s - real_s(), self._controller
            relays = self._relays.outstanding(controller, left_s * speed) if controller else []
            if left_s <= 0 or not (relays or self._nudges.outstanding()):
                break
            await asyncio.sleep(min(config.control.period_s / speed, 0.1))
        for device in self._nudges.outstanding():
            log.error(
                "%r: its setpoint may not be back at %.1f °C; the next start sees to it",
                *(device.id, device.setpoint_c),
            )

    def _send(self, controller: Controller, commands: Commands) -> None:
        now_s, delay_s = controller.snapshot.now_s, controller.estimator.in_flight.delivery.delay_s
        columns = (column.tolist() for column in (commands.unit, commands.on, commands.copies))
        for unit, on, copies in zip(*columns, strict=True):
            device = self._devices.get(unit)
            method = device.profile.actuate.method if device else "switch"
            if method == "switch":
                repeatable = bool(self.units.repeatable[unit])
                write = Write(
                    "start" if on else "stop", now_s + commands.ttl_s, 0, copies, repeatable
                )
                self._sender.write(unit, write)
            elif device and method == "setpoint":
                self._nudges.command(device, on, copies, controller)
            elif device:
                self._relays.command(device, on, copies, now_s)
            if device and controller.estimator.in_flight.tries[unit] == 1:
                device.commanded_s = now_s
            if self.units.polled[unit] and len(self._asked_s):
                # A delay that is only known from our own reads would creep up if they came late.
                wait_s = delay_s + 0.4 if self._dated[unit] else max(0.75 * delay_s, 1.0)
                self._asked_s[unit] = self._clock.now_s() + wait_s
                self.wiring.ask(unit, self._asked_s[unit])

    def _follow_up(self, controller: Controller) -> None:
        """Read a commanded unit again until its switch shows, less and less often."""
        in_flight, now_s = controller.estimator.in_flight, controller.snapshot.now_s
        for unit in self._askable[in_flight.tries[self._askable] > 0].tolist():
            waited_s = now_s - in_flight.first_s[unit]
            if not self.units.polled[unit] and waited_s < self._sender.echo_s:
                continue
            if now_s >= self._asked_s[unit]:
                pause_s = max(waited_s / 3, 1.0 if self.units.polled[unit] else self._sender.echo_s)
                self._asked_s[unit] = now_s + pause_s
                self.wiring.ask(unit, now_s + self.units.polled[unit] * pause_s)

    def _hear(self, unit: int, at_s: float, said: Said, retained: bool) -> None:
        if unit in self._devices:
            device, relay = self._devices[unit], "relay" in said and not retained
            self._freshness.sift(device, at_s, said, retained)
            if relay:
                self._relays.see(device, at_s)
            if "setpoint_c" in said:
                said["setpoint_c"] = self._nudges.see(device, at_s, said["setpoint_c"], retained)
        elif retained:
            keep_settings(said)
        if unit >= self._size:
            self.meter_kw = said.get("meter_kw", self.meter_kw)
        elif said:
            self._inbox.put(unit, at_s, said)
