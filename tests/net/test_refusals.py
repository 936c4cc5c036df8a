"""Topics that a broker refuses, or cannot bear."""

import asyncio
import json
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from gateway.config import read_config
from gateway.config.mqtt import MqttConfig
from gateway.devices.layer import Devices, check_row
from gateway.files.roster import read_roster
from gateway.journal import Journal
from gateway.net.broker import embedded_broker, free_port
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects
from gateway.testbed.rig.parts import Program
from tests.devices.bench import write_site
from tests.net.clients import client, until

PLUGINS = list(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
FLEETS = pytest.mark.parametrize("others", [1, 40], ids=["exact filters", "wildcards"])


@pytest.fixture
async def nats():
    async with embedded_broker() as broker:
        yield broker


@pytest.fixture
def mosquitto(program, tmp_path):
    """Starts it with these further settings."""
    broker = Program([program("mosquitto"), "-c", tmp_path / "conf"], tmp_path / "log")

    def start(more=""):
        port = free_port()
        usual = f"user {tmp_path.owner()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
        (tmp_path / "conf").write_text(usual + more)
        broker.start()
        return MqttConfig(url=f"mqtt://127.0.0.1:{port}")

    yield start
    broker.kill()


@asynccontextmanager
async def polled(broker, folder, others):
    """Zigbee units that have been asked to report, `Living Room` first. Gives the polls heard."""
    names = ["Living Room", *(f"z{number}" for number in range(others))]
    rows = [{"id": f"u{i}", "profile": "zigbee2mqtt", "address": n} for i, n in enumerate(names)]
    config = read_config(write_site(folder, rows, ""))
    roster, journal = read_roster(config.fleet, check=check_row(config)), Journal(config.state_dir)
    devices = Devices(config, roster, broker, Clock(), journal, Rejects())
    topics, task = devices.wiring.topics, asyncio.create_task(devices.run())
    try:
        async with client(broker, "zigbee2mqtt/+/get") as bridge:
            await until(lambda: bridge.up.is_set() and devices.links["mqtt"])
            for unit in 0, 1:
                topics.ask(unit, 0)
                topics.send_polls(0)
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


async def test_a_filter_that_an_acl_refuses_costs_only_that_topic(mosquitto, tmp_path):
    """An `acl_file` grants every subscription, so this takes the dynamic security plugin."""
    if not PLUGINS:
        pytest.skip("Mosquitto's dynamic security plugin is not installed")
    denied = {"acltype": "subscribePattern", "topic": "zigbee2mqtt/z1/#", "allow": False}
    rights = {
        "defaultACLAccess": dict.fromkeys(
            ("publishClientSend", "publishClientReceive", "subscribe", "unsubscribe"), True
        ),
        "roles": [{"rolename": "most", "acls": [denied]}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "most"}]}],
        "anonymousGroup": "all",
    }
    (path := tmp_path / "rights.json").write_text(json.dumps(rights))
    broker = mosquitto(f"plugin {PLUGINS[0]}\nplugin_opt_config_file {path}\n")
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
