"""The fake that `make test` uses has to answer as the real Home Assistant does."""

import asyncio

import aiohttp

from tests.devices.fake_homeassistant import THERMOSTAT, FakeHomeAssistant
from tests.peers.homeassistant.homes import running_homes

ROOM = "climate.room_0"
IDS, TIMES = ("id", "user_id", "c"), ("lc", "lu")


def set_temperature(entity, value):
    call = {"type": "call_service", "domain": "climate", "service": "set_temperature"}
    return call | {"target": {"entity_id": entity}, "service_data": {"temperature": value}}


def outline(node):
    """A message without its times and ids, and without the attributes that nothing reads."""
    if not isinstance(node, dict):
        return node
    if "unit_system" in node:
        return node["unit_system"]["temperature"]
    if "hvac_modes" in node:
        return {name: node[name] for name in THERMOSTAT if name != "current_temperature"}
    kept = {name: value for name, value in node.items() if name not in TIMES}
    return {k: "…" if k in IDS and ROOM not in str(v) else outline(v) for k, v in kept.items()}


async def conversation(url, token, setpoint):
    script = [
        {"type": "get_config"},
        {"type": "subscribe_entities", "entity_ids": [ROOM, "climate.absent"]},
        set_temperature("climate.absent", 20.0),
        set_temperature(ROOM, setpoint),  # Nothing changes, so nothing is sent.
        set_temperature(ROOM, 150.0),
    ]
    heard = []
    async with aiohttp.ClientSession() as session:
        for access_token in ("wrong", token):
            socket = await session.ws_connect(f"{url}/api/websocket")
            heard.append(await socket.receive_json())
            await socket.send_json({"type": "auth", "access_token": access_token})
            heard.append(await socket.receive_json())
        for number, command in enumerate(script, 1):
            for message in ({"id": 2 * number} | command, {"id": 2 * number + 1, "type": "ping"}):
                await socket.send_json(message)
                while heard[-1].get("id") != message["id"] or heard[-1]["type"] == "event":
                    heard.append(await socket.receive_json())
    return [outline(message) for message in heard]


async def with_the_fake(setpoint):
    fake = FakeHomeAssistant()
    await fake.start()
    await fake.thermostat(ROOM, temperature=setpoint)
    try:
        return await conversation(fake.url, fake.token, setpoint)
    finally:
        await fake.stop()


def test_the_fake_answers_as_the_real_one_does(peers, tmp_path):
    # The house stands almost still, and its thermostat is set so high that it stays idle.
    with running_homes(peers, tmp_path, 1, 1) as homes:
        homes.rig.wait(2)
        homes.turn(0, 30.0)
        homes.rig.wait(1)
        real = asyncio.run(conversation(homes.url, homes.token_file.read_text().strip(), 30.0))
    assert real == asyncio.run(with_the_fake(30.0))
