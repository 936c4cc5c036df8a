"""Joins MQTT devices to their connections."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from firmware_sim.dialects.zigbee2mqtt import BRIDGE, bridge_messages
from firmware_sim.wire.mqtt import Connection
from firmware_sim.wire.unit import Handler, MqttUnit, Presence
from firmware_sim.wire.virtual import Client

MOST_OWN_CONNECTIONS = 100
LARGEST_COMMAND_BYTES = 4096

Link = TypeVar("Link", Connection, Client)
# From the filters, what hears a message, what is called at each connect, and the last will.
Connect = Callable[
    [list[str], Callable[[str, bytes], None], Callable[[], None], Presence | None], Link
]


class Switchboard(Generic[Link]):
    """A few devices that have a last will get a connection each. All others share one.

    On the shared one, the emulator itself publishes what a device's will would have said.
    """

    def __init__(self, units: Sequence[MqttUnit], connect: Connect[Link]) -> None:
        own = [unit for unit in units if unit.presence() and not unit.BRIDGED]
        own = own if len(own) <= MOST_OWN_CONNECTIONS else []
        self._own: dict[MqttUnit, Link] = {
            unit: _connect([unit], connect, alone=True) for unit in own
        }
        self._sharing = [unit for unit in units if unit not in self._own]
        self.connections: list[Link] = list(self._own.values())
        if self._sharing:
            self.connections.append(_connect(self._sharing, connect, alone=False))

    def note_life(self, unit: MqttUnit) -> None:
        """The unit may have died or come back."""
        if unit in self._own:
            self._own[unit].plug(not _is_dead(unit))
        else:
            _tell_presence(unit, not _is_dead(unit))

    def sign_off(self) -> None:
        for unit in self._sharing:
            _tell_presence(unit, False)


def _is_dead(unit: MqttUnit) -> bool:
    return bool(unit.plant.faults.deaf[unit.index] and unit.plant.faults.silent[unit.index])


def _tell_presence(unit: MqttUnit, online: bool) -> None:
    if presence := unit.presence():
        unit.send(presence.topic, presence.online if online else presence.offline, retain=True)


def _connect(units: Sequence[MqttUnit], connect: Connect[Link], *, alone: bool) -> Link:
    handlers: dict[str, list[Handler]] = defaultdict(list)
    filters = set()
    for unit in units:
        heard = unit.address if alone else "/".join("+" * (unit.address.count("/") + 1))
        for topic, handler in unit.handlers().items():
            handlers[topic.replace("{}", unit.address)].append(handler)
            filters.add(topic.replace("{}", heard))
    bridge = bridge_messages([unit for unit in units if unit.quirks.announce])

    def on_message(topic: str, payload: bytes) -> None:
        for handler in handlers.get(topic, ()) if len(payload) <= LARGEST_COMMAND_BYTES else ():
            handler(payload.decode(errors="replace"))

    def on_connect() -> None:
        for topic, payload in bridge.items():
            connection.publish(topic, payload, True)
        for unit in units:
            for topic, payload in unit.announcements() if unit.quirks.announce else ():
                unit.send(topic, payload, retain=True)
            _tell_presence(unit, not _is_dead(unit))
            unit.connected()

    will = units[0].presence() if alone else BRIDGE if bridge else None
    connection: Link = connect(sorted(filters), on_message, on_connect, will)
    for unit in units:
        unit.publish = connection.publish
    return connection
