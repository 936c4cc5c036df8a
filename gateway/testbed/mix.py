"""An emulated fleet's profiles and quirks, as flags and scenarios give them, and its roster."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from firmware_sim.specs import guess_specs
from firmware_sim.wire.emulator import Emulator
from firmware_sim.wire.layout import Device, lay_out
from firmware_sim.wire.quirks import Quirks
from gateway.errors import InputError

Row = Mapping[str, object]


def read_mix(units: int | None, profiles: Sequence[str], default: int = 100) -> Mapping[str, int]:
    """Profiles with no count of their own share what is left of `units`, or else `default`."""
    counts: dict[str, int | None] = {}
    for text in profiles or ["native-mqtt"]:
        name, count = match_flag("--profile", r"([^=]+)(?:=(\d{1,6}))?", text, "zigbee2mqtt=40")
        if name in counts:
            raise InputError(f"--profile {name!r} is given twice")
        counts[name] = int(count) if count else None
    sharing = [name for name, count in counts.items() if count is None]
    counted = sum(count or 0 for count in counts.values())
    left = units - counted if units else default * bool(sharing)
    if left < len(sharing) or (left and not sharing) or not left + counted:
        raise InputError(f"the counts of --profile do not fit a fleet of {units or 0} units")
    shares = {name: len(range(i, left, len(sharing))) for i, name in enumerate(sharing)}
    return {name: count or shares.get(name, 0) for name, count in counts.items()}


def read_quirks(texts: Sequence[str]) -> Quirks:
    known = [field.name for field in fields(Quirks)]
    given = {}
    for text in texts:
        name, _, value = text.partition("=")
        if (name := name.replace("-", "_")) not in known:
            raise InputError(f"--quirk {text!r}: choose from {', '.join(known)}")
        given[name] = value or "true"
    try:
        return TypeAdapter(Quirks).validate_python(given)
    except ValidationError as error:
        lines = (" ".join(["--quirk", *map(str, e["loc"]), e["msg"]]) for e in error.errors())
        raise InputError(*lines) from None


def virtual_devices(mix: Mapping[str, int]) -> list[Device]:
    """Nothing listens at these addresses, and a virtual bus takes no time. Raises ValueError."""
    return lay_out(mix, first_port=5020, folder=Path("/dev/emulated"))


def roster_rows(emulator: Emulator, seed: int, *, ids_only: bool = False) -> list[Row]:
    """What an installer would write: as far from the truth as the condition says."""
    guesses = guess_specs(emulator.plant.specs, emulator.plant.condition, seed)
    columns = {} if ids_only else {name: v.round(3).tolist() for name, v in vars(guesses).items()}
    return [
        device._asdict() | {name: values[index] for name, values in columns.items()}
        for index, device in enumerate(emulator.devices)
    ]


def match_flag(flag: str, form: str, text: str, example: str) -> tuple[str, ...]:
    if found := re.fullmatch(form, text):
        return found.groups("")
    raise InputError(f"{flag} {text!r} is not of the form {example}")
