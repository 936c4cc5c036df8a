"""Finds devices: by listening to a broker, or by reading the unit ids of one bus."""

import asyncio
import json
import re
import secrets
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from gateway.commissioning.candidates import Candidate, Candidates
from gateway.config.mqtt import MqttConfig
from gateway.devices.profiles.catalog import Catalog
from gateway.devices.profiles.values import Malformed, Said
from gateway.devices.transports.modbus.address import ModbusAddress, Wire
from gateway.devices.transports.modbus.line import Line, NoAnswer, Refused
from gateway.devices.transports.modbus.registers import RegisterMap
from gateway.devices.transports.mqtt.address import mqtt_variables
from gateway.devices.transports.mqtt.topics import fill
from gateway.errors import RunError
from gateway.net.mqtt import Mqtt

CONNECT_S = 5.0
TICK_S = 0.1
TRIES = 2
GAP_S = 0.005
ROOM_C = (5.0, 45.0)


async def listen(
    broker: MqttConfig,
    seen: Candidates,
    seconds: float,
    ask: bool,
    advance: Callable[[float], None],
) -> None:
    """With `ask`, devices that have only said that they exist are sent their profile's polls."""
    mqtt = Mqtt(broker, f"thermogate-discover-{secrets.token_hex(4)}", seen.see, ["#"])
    task, asked_at = asyncio.create_task(mqtt.run()), {round(seconds / TICK_S / n) for n in (2, 5)}
    try:
        with suppress(TimeoutError):
            await asyncio.wait_for(mqtt.up.wait(), CONNECT_S)
        if not mqtt.up.is_set():
            raise RunError(f"{broker.url[0]}: {mqtt.problem}")
        for tick in range(1, round(seconds / TICK_S) + 1):
            if (await asyncio.wait([task], timeout=TICK_S))[0]:
                task.result()
            if ask and tick in asked_at:
                _poll(mqtt, [s for s in seen.found()[1] if not s.problem])
            advance(TICK_S)
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


def _poll(mqtt: Mqtt, candidates: Sequence[Candidate]) -> None:
    for candidate in candidates:
        if topics := candidate.profile.mqtt:
            variables = mqtt_variables(topics, candidate.address)
            quoted = {name: json.dumps(text)[1:-1] for name, text in variables.items()}
            for step in topics.poll:
                mqtt.publish(fill(step.topic, variables), fill(step.payload, quoted | {"id": "1"}))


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
                candidate.note = f"also fits {', '.join(rivals)}" if fits and rivals else ""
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
        stem = unit_id = (
            re.sub(r"[^\w.]+", "-", name.replace("/climate/", "/")).strip("-") or "unit"
        )
        number = 1
        while unit_id in rows:
            unit_id = f"{stem}-{(number := number + 1)}"
        note = candidate.note
        if candidate.profile.actuate.method == "interrupt":
            note = "taken to be in series with a thermostat"
            note += "" if "power_kw" in said else "; it needs a power reading"
        running_kw = said.get("power_kw", 0) * said.get("running", 1)
        setpoint_c = said.get("setpoint_c", 0)
        rows[unit_id] = {
            "id": unit_id,
            "profile": candidate.kind,
            "address": candidate.address,
            "rated_kw": round(running_kw, 2) if running_kw > 0.25 else None,
            "setpoint_c": round(setpoint_c, 2) if ROOM_C[0] <= setpoint_c <= ROOM_C[1] else None,
            "min_on_s": None,
            "min_off_s": None,
            "note": note,
        }
    return list(rows.values())
