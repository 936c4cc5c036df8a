import asyncio

import pytest

from gateway.commissioning.candidates import Candidates
from gateway.commissioning.listening import Listener
from gateway.config.mqtt import MqttConfig
from gateway.errors import RunError
from tests.commissioning.finding import CATALOG
from tests.net.clients import client, until
from tests.net.proxy import proxy

CONNECT = 0x10
ENTITY = '{"curr_temp_t":"a","act_t":"b","temp_stat_t":"c","temp_cmd_t":"d"}'


async def listen(broker, filters=(), ask=False, client_id=None):
    """The addresses that are found, and the remarks."""
    seen = Candidates(CATALOG)
    listener = Listener(broker, seen, client_id)
    await listener.listen(filters, 1.0, ask, lambda _: None)
    return [candidate.address for candidate in seen.found()[0]], listener.remarks


async def retain(broker, *names):
    async with client(broker) as device:
        await until(device.up.is_set)
        for name in names:
            state = '{"temp_c": 24, "compressor": "on"}'
            await device.deliver(f"thermostat/{name}/state", state, retain=True)


async def test_the_profiles_own_filters_stand_in_when_everything_is_denied(denying):
    await retain(broker := denying("subscribeLiteral", "#"), "a")
    found, [remark] = await listen(broker)
    assert (found, "denies '#'" in remark) == (["a"], True)
    with pytest.raises(RunError, match=r"refuses '#'.*--filter"):
        await listen(broker, ["#"])


async def test_only_the_given_filters_and_client_id_are_used(mosquitto):
    await retain(broker := mosquitto(), "a", "b")
    port = int(broker.url[0].rpartition(":")[2])
    async with proxy(
        port, lambda kind, body: kind == CONNECT and not body.endswith(b"\2me")
    ) as link:
        found = await listen(MqttConfig(url=link.url), ["thermostat/b/#"], client_id="me")
    assert found == (["b"], [])


@pytest.mark.parametrize(("ask", "found"), [(True, ["a"]), (False, [])])
async def test_only_asking_wakes_a_bridge_that_waits_for_home_assistant(mosquitto, ask, found):
    async with client(broker := mosquitto(), "homeassistant/status") as bridge:

        async def answer():
            await until(lambda: bridge.heard)
            bridge.publish("homeassistant/climate/a/config", ENTITY)

        await until(bridge.up.is_set)
        task = asyncio.create_task(answer())
        assert (await listen(broker, ask=ask))[0] == found
        task.cancel()
