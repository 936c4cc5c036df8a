"""What can be foreseen about a fleet without reaching any device."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gateway.config import Config
from gateway.config.mqtt import MqttConfig
from gateway.control.units import DEFAULTS
from gateway.devices.address import mqtt_variables
from gateway.devices.inventory import Inventory
from gateway.devices.meter import meter_profile
from gateway.devices.profiles.catalog import Catalog
from gateway.devices.transports.interface import Context
from gateway.devices.transports.modbus.bus import Bus
from gateway.devices.transports.modbus.registers import RegisterMap
from gateway.devices.transports.routing import Links
from gateway.files.roster import Roster
from gateway.files.text import shown
from gateway.model.arrays import Bools
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects

BUSIEST = 0.8  # of a bus's time; the rest is for writes and retries
TURNAROUND_S = 0.01  # that a device on RS-485 takes to answer
TCP_READ_S = 0.001
COMMANDS_PER_HOUR = 5.0  # to one unit, under a regulation signal at 30% of baseline
WRITES_PER_COMMAND = {"switch": 1, "setpoint": 2, "interrupt": 8, "relay": 8, "none": 0}


def warnings(config: Config, roster: Roster, catalog: Catalog) -> list[str]:
    """Raises InputError for a meter that would stop `run`."""
    inventory, size = Inventory(roster, catalog), len(roster.units)
    context = Context(config.devices, Clock(), Rejects(), lambda *_: None)
    links = Links(MqttConfig(url=["mqtt://127.0.0.1"]), context, size + 1, silent=True)
    for unit, (name, address) in enumerate(zip(roster.profiles, roster.addresses, strict=True)):
        links.add(unit, inventory.profiles[name], address)
    if config.meter:
        links.add(size, *meter_profile(config.meter))
    buses = [link for link in links.all if isinstance(link, Bus)]
    return [
        *_of_buses(buses, config),
        *_of_profiles(inventory, config),
        *_of_rows(inventory, config),
    ]


def read_s(bus: Bus, registers: RegisterMap) -> float:
    """The real time that one poll of a device keeps its bus busy."""
    spec = registers.spec
    if bus.wire.scheme == "modbus-tcp" and "baud" not in spec.model_fields_set:
        return TCP_READ_S * len(registers.blocks)
    byte_s = 11 / (bus.wire.baud or spec.baud)  # behind a bridge, the profile's speed is assumed
    pause_s = TURNAROUND_S + max(3.5 * byte_s, spec.gap_real_s)
    return sum((13 + 2 * block.words) * byte_s + pause_s for block in registers.blocks)


def _of_buses(buses: list[Bus], config: Config) -> Iterator[str]:
    poll_s, stale_s = config.devices.poll_s, config.control.stale_s
    if buses and poll_s > stale_s / 2:
        yield f"devices.poll_s is {poll_s:g}, so one missed read makes a unit stale ({stale_s:g} s)"
    for bus in buses:
        round_s = config.clock.speed * sum(read_s(bus, s.registers) for s in bus.stations.values())
        if round_s > BUSIEST * poll_s:
            yield (
                f"{bus.name} cannot hold its poll rate: its {len(bus.stations)} units take about "
                f"{round_s:.1f} s a round, and devices.poll_s is {poll_s:g}. Split the bus, raise "
                f"its baud rate, or set poll_s to {np.ceil(round_s / BUSIEST):.0f}"
            )
        if bus.wire.serial and not Path(bus.wire.place).exists():
            yield f"{bus.name}: there is no such serial port just now"


def _of_profiles(inventory: Inventory, config: Config) -> Iterator[str]:
    for name, count in Counter(inventory.roster.profiles).items():
        profile = inventory.profiles[name]
        per_hour = COMMANDS_PER_HOUR * WRITES_PER_COMMAND[profile.actuate.method]
        if (budget := profile.actuate.writes_per_day) and budget < 24 * per_hour:
            yield (
                f"{name}: the write budget of {budget:g} a day lasts about {budget / per_hour:.1f} "
                f"hours of regulation; its {count} units then take part less often"
            )
        if profile.mqtt and profile.mqtt.poll and profile.mqtt.poll_s >= config.control.stale_s:
            yield f"{name}: is polled less often than control.stale_s, so its units will go stale"


def _of_rows(inventory: Inventory, config: Config) -> Iterator[str]:
    roster, kinds = inventory.roster, inventory.profiles.values()

    def rows(which: Bools) -> str:
        unit = np.flatnonzero(which)
        more = f" and {len(unit) - 1} more" * (len(unit) > 1)
        return (
            f"{roster.path}: row {roster.rows[unit[0]]} ({shown(roster.units.ids[unit[0]])}){more}"
        )

    direct = inventory.column([profile.actuate.method == "relay" for profile in kinds])
    if (unset := direct & ~roster.units.setpoint_given).any():
        yield f"{rows(unset)}: a direct relay needs setpoint_c, and without it is never closed"
    if direct.any() and config.control.observe_only:
        yield f"{rows(direct)}: with observe_only, nothing is the thermostat of a direct relay"
    unnumbered = np.zeros(len(roster.units), dtype=bool)
    for unit, device in inventory.devices.items():
        if (topics := device.profile.mqtt) and topics.poll and "node" in topics.options:
            unnumbered[unit] = mqtt_variables(topics, device.address)["node"] == "0"
    if unnumbered.any():
        yield f"{rows(unnumbered)}: cannot be polled until its address ends in ?node=<its id>"
    unmetered = inventory.column(["power" not in profile.quantities for profile in kinds])
    unmetered &= roster.units.rated_kw == DEFAULTS["rated_kw"]
    if unmetered.any() and not config.meter:
        yield (
            f"{rows(unmetered)}: reports no power, so the default of {DEFAULTS['rated_kw']} kW "
            "will be believed: give rated_kw, or a [meter]"
        )
