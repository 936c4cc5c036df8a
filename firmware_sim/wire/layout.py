"""Names and addresses for a drawn fleet."""

from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import NamedTuple

from firmware_sim.dialects import dialect
from firmware_sim.wire.unit import MqttUnit

LINES = ("tcp", "rtu-tcp", "rtu")


class Device(NamedTuple):
    """The start of a roster's row."""

    id: str
    profile: str
    address: str


def lay_out(
    mix: Mapping[str, int],
    *,
    prefix: str = "unit-",
    bus_units: int = 247,
    host: str = "127.0.0.1",
    first_port: int = 0,
    folder: Path | None = None,
) -> list[Device]:
    """Devices from counts by profile. A Modbus profile may end in `@rtu` or `@rtu-tcp`.

    Each Modbus profile gets buses of its own: on ports from `first_port`, or on any for 0, and on
    serial ports that are linked from `folder`, if one is given. Raises ValueError.
    """
    if not prefix.isprintable() or set(prefix) & set("/+#?*> "):
        raise ValueError(f"the prefix {prefix!r} is part of topics: use no space or / + # ? * >")
    host = f"[{host}]" if ":" in host else host
    devices: list[Device] = []
    buses = count()
    for name, size in mix.items():
        profile, _, line = name.partition("@")
        kind = dialect(profile)
        ids = [f"{prefix}{len(devices) + number}" for number in range(1, size + 1)]
        if line and (issubclass(kind, MqttUnit) or line not in LINES):
            raise ValueError(f"{name!r}: only a Modbus profile takes one of @{', @'.join(LINES)}")
        if issubclass(kind, MqttUnit):
            numbered = enumerate(ids, len(devices) + 2)
            devices += [Device(id_, profile, kind.ADDRESS.format(id_, n)) for n, id_ in numbered]
            continue
        room = min(bus_units, kind.LAST_UNIT)
        for first in range(0, size, room):
            bus = next(buses)
            place = f"{host}:{first_port and first_port + bus}"
            if line == "rtu":
                place = str(folder.absolute() / f"tty{bus}") if folder else ""
            for unit, id_ in enumerate(ids[first : first + room], 1):
                address = f"modbus-{line or 'tcp'}://{place}?unit={unit}#{bus}"
                devices.append(Device(id_, profile, address))
    return devices
