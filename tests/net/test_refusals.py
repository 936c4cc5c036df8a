"""Topics that a broker refuses, or cannot bear."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from gateway.config import read_config
from gateway.devices.inventory import check_row
from gateway.devices.layer import Devices
from gateway.files.roster import read_roster
from gateway.journal import Journal
from gateway.net.broker import embedded_broker
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects
from tests.devices.bench import write_site
from tests.net.clients import client, until

pytestmark = pytest.mark.usefixtures("path")
FLEETS = pytest.mark.parametrize("others", [1, 40], ids=["exact filters", "wildcards"])


@pytest.fixture
async def nats():
    async with embedded_broker() as broker:
        yield broker


@asynccontextmanager
async def polled(broker, folder, others):
    """Zigbee units that have been asked to report, `Living Room` first. Gives the polls heard."""
    names = ["Living Room", *(f"z{number}" for number in range(others))]
    rows = [{"id": f"u{i}", "profile": "zigbee2mqtt", "address": n} for i, n in enumerate(names)]
    config = read_config(write_site(folder, rows, ""))
    roster, journal = read_roster(config.fleet, check=check_row(config)), Journal(config.state_dir)
    devices = Devices(config, roster, broker, Clock(), journal, Rejects())
    topics, task = devices.links.all[0], asyncio.create_task(devices.run())
    try:
        async with client(broker, "zigbee2mqtt/+/get") as bridge:
            await until(lambda: bridge.up.is_set() and devices.links_up["mqtt"])
            for unit in 0, 1:
                topics.ask(unit, 0)
                topics.flush()
            await until(lambda: "zigbee2mqtt/z0/get" in dict(bridge.heard))
            yield devices, set(dict(bridge.heard))
    finally:
        task.cancel()
        await asyncio.wait([task])
        journal.close()


@FLEETS
async def test_a_space_in_one_address_costs_only_that_unit_on_nats(nats, tmp_path, caplog, others):
    async with polled(nats, tmp_path, others) as (devices, polls):
        assert polls == {"zigbee2mqtt/z0/get"}
        assert not devices.exclusions["no_link"].any()
        assert "'zigbee2mqtt/Living Room'" in devices.problems[0]
    assert "'zigbee2mqtt/Living Room'" in caplog.text
    assert "trying again" not in caplog.text


@FLEETS
async def test_a_space_is_fine_on_mosquitto(mosquitto, tmp_path, others):
    async with polled(mosquitto(), tmp_path, others) as (devices, polls):
        assert polls == {"zigbee2mqtt/Living Room/get", "zigbee2mqtt/z0/get"}
        assert (devices.problems, devices.messages) == ([], 0)


async def test_a_filter_that_an_acl_refuses_costs_only_that_topic(denying, tmp_path):
    broker = denying("subscribePattern", "zigbee2mqtt/z1/#")
    async with polled(broker, tmp_path, 2) as (devices, polls):
        assert len(polls) == 2
        assert devices.problems == [
            "mqtt: the broker refuses 'zigbee2mqtt/z1', 'zigbee2mqtt/z1/availability'"
        ]


async def test_a_filter_that_is_refused_later_is_named_and_the_rest_still_work(nats):
    async with client(nats, "a") as mqtt:
        await until(mqtt.up.is_set)
        mqtt.subscribe(["b/>/c", "d"])
        assert await until(lambda: mqtt.refusal) == "the broker refuses 'b/>/c'"
        mqtt.publish("d", b"x")
        assert await until(lambda: mqtt.heard) == [("d", b"x")]


async def test_the_link_is_down_if_every_filter_is_refused(nats):
    async with client(nats, "a b", "c d") as mqtt:
        await until(lambda: "'a b', 'c d'" in mqtt.problem)
        assert not mqtt.up.is_set()


async def test_exact_topics_stand_in_for_a_wildcard_that_is_denied(denying, tmp_path):
    broker = denying("subscribeLiteral", "zigbee2mqtt/+")
    async with polled(broker, tmp_path, 40) as (devices, _), client(broker) as bridge:
        await until(lambda: bridge.publish("zigbee2mqtt/z39", "{}"))
        await until(lambda: devices.messages)
        assert devices.problems == []


async def test_a_topic_that_comes_later_stands_in_too(denying):
    topics = ["a/1", "b/1"]
    async with client(denying("subscribeLiteral", "a/+"), "a/+", exact=lambda: topics) as mqtt:
        await until(mqtt.up.is_set)
        topics.append("a/2")
        mqtt.subscribe([])
        for topic in "b/1", "a/1", "a/3", "a/2":
            mqtt.publish(topic, b"")
        await until(lambda: ("a/2", b"") in mqtt.heard)
    assert mqtt.heard == [("a/1", b""), ("a/2", b"")]


async def test_a_denied_wildcard_with_no_stand_in_is_named(denying):
    async with client(denying("subscribeLiteral", "#"), "#") as mqtt:
        await until(lambda: mqtt.problem == "the broker refuses '#' (it may deny wildcards)")
