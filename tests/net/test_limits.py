"""Brokers that take less than MQTT allows, and say so by hanging up."""

import asyncio
from itertools import count

import pytest

from gateway.config.mqtt import MqttConfig
from gateway.net.mqtt import Mqtt, new_client_id
from tests.devices.bench import write_site
from tests.net.clients import client, until
from tests.net.proxy import proxy

CONNECT, RETAINED, SUBSCRIBE = 0x10, 0x31, 0x82


async def test_a_broker_without_retain_gets_a_plain_will_and_is_named(mosquitto, caplog):
    broker = mosquitto("retain_available false\n")
    async with client(broker, "online", "b") as watcher:
        await until(watcher.up.is_set)
        async with client(broker, "a", online_topic="online") as mqtt:
            await until(mqtt.up.is_set)
            assert await mqtt.deliver("b", b"x", retain=True)
            assert "refuses retained" in mqtt.refusal
        await until(lambda: len(watcher.heard) == 3)
    assert watcher.heard == [("online", b"true"), ("b", b"x"), ("online", b"false")]
    assert caplog.text.count("refuses retained") == 1


async def test_a_broker_that_takes_the_will_but_no_retained_message_is_named(thermogate_broker):
    async with (
        proxy(thermogate_broker.port, lambda kind, _: kind == RETAINED) as link,
        client(link.url, "plain", online_topic="plain") as mqtt,
    ):
        await until(lambda: ("plain", b"true") in mqtt.heard)
        assert "refuses retained" in mqtt.refusal


@pytest.mark.parametrize("refusals", [1, 2, 3])
async def test_a_broker_that_is_starting_is_not_blamed_for_retain(thermogate_broker, refusals):
    tries = count()
    async with (
        proxy(thermogate_broker.port, lambda k, _: k == CONNECT and next(tries) < refusals) as link,
        client(link.url, online_topic="starting") as mqtt,
    ):
        await until(mqtt.up.is_set)
        assert mqtt.refusal is None


async def test_no_subscribe_holds_more_than_eight_filters(thermogate_broker):
    def too_many(kind, body):
        return kind == SUBSCRIBE and body.count(b"many/") > 8

    async with (
        proxy(thermogate_broker.port, too_many) as link,
        client(link.url, *(f"many/{number}" for number in range(600))) as mqtt,
    ):
        await until(lambda: mqtt.publish("many/599", b"x"))
        assert await until(lambda: mqtt.heard) == [("many/599", b"x")]


async def test_a_broker_that_hangs_up_on_a_wildcard_gets_exact_topics(thermogate_broker, caplog):
    async with (
        proxy(thermogate_broker.port, lambda k, body: k == SUBSCRIBE and b"/+" in body) as link,
        client(link.url, "wild/+", exact=lambda: ["wild/1"]) as mqtt,
    ):
        await until(lambda: mqtt.publish("wild/1", b"x"))
        assert await until(lambda: mqtt.heard) == [("wild/1", b"x")]
    assert "the broker hung up when it was asked for 'wild/+'" in caplog.text


async def test_each_link_adds_its_role_to_the_configs_client_id(thermogate_broker):
    ids = []

    def note(kind, body):
        if kind == CONNECT:
            ids.append(body[12:].decode())

    async with proxy(thermogate_broker.port, note) as link:
        config = MqttConfig(url=link.url, client_id="site-7")
        links = [Mqtt(config, new_client_id(role), print) for role in ("devices", "upstream")]
        tasks = [asyncio.create_task(mqtt.run()) for mqtt in links]
        await until(lambda: all(mqtt.up.is_set() for mqtt in links))
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    assert sorted(ids) == ["site-7-devices", "site-7-upstream"]


async def test_two_gateways_with_one_client_id_are_told(mosquitto, caplog):
    config = mosquitto().model_copy(update={"client_id": "twin"})
    links = [Mqtt(config, new_client_id("devices"), print) for _ in range(2)]
    tasks = [asyncio.create_task(mqtt.run()) for mqtt in links]
    await until(lambda: "does another client have the id 'twin-devices'?" in caplog.text)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)


def test_a_probe_does_not_take_the_id_of_a_running_gateway(cli, mosquitto, tmp_path):
    broker = f'[mqtt]\nurl = "{mosquitto().url[0]}"\nclient_id = "site"\n'
    config = write_site(tmp_path, [{"id": "a", "profile": "native-mqtt"}], broker)
    cli("probe", config, "a", "--seconds", 1)
    assert " as site-probe-devices " in (tmp_path / "log").read_text()
