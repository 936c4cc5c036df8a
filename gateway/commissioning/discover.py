"""Finds devices by reading the unit ids of one bus, and makes roster rows of what was found."""

import asyncio
import re
from collections.abc import Callable, Iterable, Sequence

from gateway.commissioning.traffic import ROOM_C, RUNNING_KW, Candidate
from gateway.devices.profiles.catalog import Catalog
from gateway.devices.profiles.values import Malformed, Said
from gateway.devices.transports.modbus.address import ModbusAddress, Wire
from gateway.devices.transports.modbus.line import Line, NoAnswer, Refused
from gateway.devices.transports.modbus.registers import RegisterMap
from gateway.errors import RunError

TRIES = 2
GAP_S = 0.005
LONGEST_ID = 200


async def scan(
    wire: Wire,
    unit_ids: Iterable[int],
    catalog: Catalog,
    only: str | None,
    timeout_s: float,
    advance: Callable[[float], None],
) -> list[Candidate]:
    """Only reads. A device is of the profile under which it gives a room's temperatures."""
    names = [only] if only else list(catalog.paths)
    maps = {name: RegisterMap(spec) for name in names if (spec := catalog[name].modbus)}
    line, found = Line(wire, lambda *_: None), []
    try:
        for unit_id in unit_ids:
            fits, answered = {}, False
            for name, registers in maps.items():
                try:
                    said = await _read(line, unit_id, registers, timeout_s)
                except NoAnswer:
                    if answered or only:
                        continue
                    break
                except (Refused, Malformed):
                    said = {}
                answered = True
                if _is_a_room(said):
                    fits[name] = said
            if answered:
                name, *rivals = fits or maps
                address = str(ModbusAddress(wire, unit_id))
                candidate = Candidate(name, catalog[name], address, said=fits.get(name, {}))
                candidate.problem = None if fits else "it answers, but fits no profile"
                candidate.notes = [f"also fits {', '.join(rivals)}"] if fits and rivals else []
                found.append(candidate)
            advance(1)
    except OSError as error:
        raise RunError(f"{wire}: {error or 'no answer'}") from None
    finally:
        line.close()
    return found


async def _read(line: Line, unit_id: int, registers: RegisterMap, timeout_s: float) -> Said:
    replies = []
    for request in registers.requests:
        for tries_left in reversed(range(TRIES)):
            if not line.connected:
                await line.open()
            await asyncio.sleep(0 if line.numbered else max(GAP_S, registers.spec.gap_real_s))
            try:
                replies.append(await line.ask(unit_id, request, timeout_s))
                break
            except NoAnswer:
                if not tries_left:
                    raise
    return registers.decode(replies)


def _is_a_room(said: Said) -> bool:
    values = said.get("temp_c", 0), said.get("setpoint_c", said.get("temp_c", 0))
    return all(ROOM_C[0] <= value <= ROOM_C[1] for value in values)


def roster_rows(candidates: Sequence[Candidate]) -> list[dict[str, object]]:
    """With what the devices said of themselves, and ids that are unique."""
    rows: dict[str, dict[str, object]] = {}
    for candidate in candidates:
        said, name = candidate.said, candidate.name
        if candidate.profile.modbus:
            name = f"{candidate.kind}-{ModbusAddress.parse(name).unit}"
        elif candidate.profile.homeassistant:
            name = name.partition("?")[0].replace("/climate.", "/")
        name = " ".join([name.replace("/climate/", "/"), candidate.options.get("component", "")])
        stem = unit_id = re.sub(r"[^\w.]+", "-", name).strip("-")[:LONGEST_ID] or "unit"
        number = 1
        while unit_id in rows:
            unit_id = f"{stem}-{(number := number + 1)}"
        notes = [*candidate.notes]
        if candidate.profile.actuate.method == "interrupt":
            notes.insert(0, "taken to be in series with a thermostat")
        if said.get("online") == 0:
            notes.append("it is offline")
        elif candidate.listed and "temp_c" not in said:
            notes.append("it is listed, but its temperature was not heard")
        running_kw = said.get("power_kw", 0) * said.get("running", 1)
        setpoint_c = said.get("setpoint_c", 0)
        rows[unit_id] = {
            "id": unit_id,
            "profile": candidate.kind,
            "address": candidate.address,
            "rated_kw": round(running_kw, 2) if running_kw > RUNNING_KW else None,
            "setpoint_c": round(setpoint_c, 2) if ROOM_C[0] <= setpoint_c <= ROOM_C[1] else None,
            "min_on_s": None,
            "min_off_s": None,
            "note": "; ".join(notes),
        }
    return list(rows.values())
