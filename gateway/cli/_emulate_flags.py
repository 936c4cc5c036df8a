"""Reads the flags of `thermogate emulate` that have a syntax of their own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, TypeVar, cast

from pydantic import BaseModel, TypeAdapter, ValidationError

from firmware_sim.dialects.relay import Relay
from firmware_sim.wire.emulator import FAULTS, Emulator, Fault
from firmware_sim.wire.world import Quirks
from gateway.config.reader import problems
from gateway.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
DEFAULT_UNITS = 100
_NUMBER = r"\d+(?:\.\d+)?"


def validated(model: type[Model], **given: Any) -> Model:
    try:
        return model.model_validate({key: v for key, v in given.items() if v is not None})
    except ValidationError as error:
        raise InputError(*problems(error, model)) from None


def read_mix(units: int | None, profiles: Sequence[str]) -> Mapping[str, int]:
    """Profiles with no count of their own share what is left of `units`."""
    counts: dict[str, int | None] = {}
    for text in profiles or ["native-mqtt"]:
        name, count = _match("--profile", r"([^=]+)(?:=(\d{1,6}))?", text, "zigbee2mqtt=40")
        if name in counts:
            raise InputError(f"--profile {name!r} is given twice")
        counts[name] = int(count) if count else None
    sharing = [name for name, count in counts.items() if count is None]
    counted = sum(count or 0 for count in counts.values())
    left = units - counted if units else DEFAULT_UNITS * bool(sharing)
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


def matching(flag: str, pattern: str, ids: Sequence[str]) -> list[str]:
    if found := [id_ for id_ in ids if id_ == pattern or fnmatchcase(id_, pattern)]:
        return found
    raise InputError(f"{flag}: no unit's id matches {pattern!r}")


def schedule(
    emulator: Emulator, faults: Sequence[str], outages: Sequence[str], occupants: Sequence[str]
) -> None:
    ids, at = [device.id for device in emulator.devices], emulator.world.at
    for text in faults:
        form = rf"({'|'.join(FAULTS)}):(.+?)(?:@({_NUMBER})(?:-({_NUMBER}))?)?"
        example = f"dead:unit-3@600-900, with one of {', '.join(FAULTS)}"
        kind, pattern, *span = _match("--fault", form, text, example)
        units = matching("--fault", pattern, ids)
        for time_s, state in zip(_times(text, *span), (cast(Fault, kind), None), strict=False):
            at(time_s, partial(emulator.fault, state, units))
    for text in outages:
        start_s, end_s = _times(
            text, *_match("--outage", f"({_NUMBER})-({_NUMBER})", text, "600-660")
        )
        at(start_s, partial(emulator.outage, end_s - start_s))
    for text in occupants:
        form = rf"(.+)=(off|cool|button|[1-3]\d(?:\.\d+)?)@({_NUMBER})"
        pattern, wish, when = _match("--occupant", form, text, "unit-3=24.5@600 or unit-3=off@600")
        change: dict[str, Any] = (
            {"off": wish == "off"} if wish.isalpha() else {"setpoint_c": float(wish)}
        )
        change = {"button": True} if wish == "button" else change
        for unit in matching("--occupant", pattern, ids):
            if wish == "button" and not isinstance(emulator.units[emulator.index(unit)], Relay):
                raise InputError(f"--occupant {text!r}: {unit} has no relay, and so no button")
            at(float(when), partial(emulator.occupant, unit, **change))


def _times(text: str, start: str, end: str) -> Iterator[float]:
    yield float(start or 0)
    if end and float(end) <= float(start):
        raise InputError(f"{text!r} ends before it starts")
    if end:
        yield float(end)


def _match(flag: str, form: str, text: str, example: str) -> tuple[str, ...]:
    if found := re.fullmatch(form, text):
        return found.groups("")
    raise InputError(f"{flag} {text!r} is not of the form {example}")
