"""`thermogate acl` and `check --acl`, against a real Mosquitto."""

import asyncio
import json
import subprocess
from contextlib import AsyncExitStack
from pathlib import Path

import pytest

from gateway.commissioning.acl import SUPPLIED
from gateway.commissioning.acl_rules import Rules
from gateway.commissioning.needs import members
from gateway.config import read_config
from gateway.config.mqtt import MqttConfig
from gateway.devices.profiles.catalog import Catalog
from gateway.files.roster import read_roster
from gateway.net.broker import free_port
from gateway.testbed.rig.parts import Program
from tests.devices.bench import write_site
from tests.net.clients import client, until

# A profile, an address, the device's user, a topic that it says, and one that it is told.
UNITS = [
    ("native-mqtt", "n", "n", "thermostat/n/state", "thermostat/n/command"),
    ("tasmota", "t", "t", "tele/t/SENSOR", "cmnd/t/POWER"),
    ("shelly", "s", "s", "s/events/rpc", "s/rpc"),
    ("shelly-direct", "devices/d", "d", "devices/d/online", "devices/d/rpc"),
    ("shelly", "operator", "device-operator", "operator/online", "operator/rpc"),
    ("zigbee2mqtt", "Küche 1?base=z2m", "z2m", "z2m/Küche 1", "z2m/Küche 1/set"),
    ("esphome", "a/b/climate/c", "a-b", "a/b/status", "a/b/climate/c/target_temperature/command"),
    ("zwave-js-ui", "zw/nodeID_5", "zw", "zw/nodeID_5/status", "zw/nodeID_5/67/0/setpoint/2/set"),
    ("homeassistant", "hall/ac", "hall", "home/hall/room", "home/hall/target/set"),
]
ANNOUNCED = "homeassistant/climate/hall/ac/config"
ENTITY = {"~": "home/hall", "curr_temp_t": "~/room", "act_t": "~/action"}
ENTITY |= {"temp_stat_t": "~/target", "temp_cmd_t": "~/target/set"}
LOGIN = '[mqtt]\nurl = "{}"\nusername = "{}"\n'


def site(folder, units=UNITS, url="mqtt://127.0.0.1", user="gateway", more=""):
    rows = [{"id": f"u{i}", "profile": u[0], "address": u[1]} for i, u in enumerate(units)]
    return write_site(folder, rows, LOGIN.format(url, user) + more)


@pytest.fixture
def announce(thermogate_broker, program):
    def publish(entity):
        place = ["-h", "127.0.0.1", "-p", str(thermogate_broker.port), "-t", ANNOUNCED]
        payload = json.dumps(entity) if entity else ""
        subprocess.run([program("mosquitto_pub"), *place, "-r", "-m", payload], check=True)

    yield publish
    publish(None)


@pytest.fixture
def passed(program, tmp_path):
    """Of each topic from each user, those that a Mosquitto with this ACL lets each user hear."""
    port = free_port()
    mosquitto = Program([program("mosquitto"), "-c", tmp_path / "conf"], tmp_path / "log")

    async def exchange(users, topics):
        async with AsyncExitStack() as stack:
            configs = {u: MqttConfig(url=f"mqtt://127.0.0.1:{port}", username=u) for u in users}
            links = {u: await stack.enter_async_context(client(c, "#")) for u, c in configs.items()}
            await until(lambda: all(link.up.is_set() for link in links.values()))
            for user, link in links.items():
                for topic in [*topics, "done"]:
                    await link.deliver(topic, user)
            await until(lambda: all(("done", user.encode()) in x.heard for x in links.values()))
        return {(t, w.decode(), u) for u, x in links.items() for t, w in x.heard if t != "done"}

    def run(acl, users, topics):
        (tmp_path / "live.acl").write_text(acl + "\npattern readwrite done\n", "utf-8")
        (tmp_path / "conf").write_text(
            f"user {tmp_path.owner()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
            f"set_tcp_nodelay true\nacl_file {tmp_path}/live.acl\n"
        )
        mosquitto.start()
        return asyncio.run(exchange(users, topics))

    yield run
    mosquitto.kill()


def test_the_package_and_the_deployment_supply_the_same_acl():
    assert SUPPLIED.read_text() == (Path(__file__).parents[2] / "deploy/mosquitto/acl").read_text()


def test_each_device_reaches_the_gateway_and_nothing_else(
    cli, tmp_path, thermogate_broker, announce, passed
):
    announce(ENTITY)
    meter = '[meter]\ntopic = "site/power"\n'
    config = site(tmp_path, url=thermogate_broker.url, user="gw", more=meter)
    result = cli("acl", config, "--seconds", 1.5)
    assert (result.code, result.err) == (0, "")
    expected = {(said, user, "gw") for _, _, user, said, _ in UNITS}
    expected |= {(told, "gw", user) for _, _, user, _, told in UNITS}
    expected |= {(ANNOUNCED, "hall", "gw"), ("site/power", "meter", "gw")}
    expected |= {("thermogate/x/dispatch", "operator", "gw")}
    users = {"meter", "operator", "gw"} | {unit[2] for unit in UNITS}
    heard = passed(result.out, users, {topic for topic, _, _ in expected})
    # Under a prefix of its own, a device may do anything.
    within = {(told, user, "gw") for _, _, user, _, told in UNITS if user == "d"}
    within |= {(said, "gw", user) for _, _, user, said, _ in UNITS if user == "d"}
    assert {entry for entry in heard if entry[1] != entry[2]} == expected | within


def test_every_topic_in_a_shipped_profile_is_a_need(tmp_path):
    catalog = Catalog()
    maps = {name: catalog[name].mqtt for name in catalog.paths if catalog[name].mqtt}
    config = read_config(site(tmp_path, [(n, n + m.address_example) for n, m in maps.items()]))

    def written(node):
        if isinstance(node, dict) and "topic" in node:
            return {node["topic"]} if isinstance(node["topic"], str) else set(node["topic"])
        inner = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        return set().union(*map(written, inner))

    fleet = members(config, read_roster(config.fleet), catalog, {})
    for member, topics in zip(fleet, maps.values(), strict=True):
        assert {n.pattern for n in member.needs} == written(topics.model_dump()) | {
            *topics.discovery
        }


def test_check_names_what_the_supplied_acl_hides_and_passes_the_generated_one(cli, tmp_path):
    config = site(tmp_path)
    assert "the supplied Mosquitto ACL hides row 4 ('u2') and 5 more" in cli("check", config).out
    assert f"{SUPPLIED} hides row 4" in cli("check", config, "--acl", SUPPLIED).out
    result = cli("acl", config, "--seconds", 0)
    assert "row 10 ('u8'): only its discovery is granted" in result.err
    (tmp_path / "acl").write_text(result.out, "utf-8")
    result = cli("check", config, "--acl", tmp_path / "acl")
    assert (result.code, "hides" in result.out) == (0, False)
    assert "hides" not in cli("check", site(tmp_path, user="someone")).out


def test_a_large_fleet_costs_the_gateway_a_few_rules(cli, tmp_path):
    config = site(tmp_path, [("esphome", f"e{number}/climate/ac") for number in range(200)])
    (tmp_path / "acl").write_text(acl := cli("acl", config).out)
    assert acl.rpartition("user gateway\n")[2].partition("\n\n")[0].count("topic") < 20
    assert "hides" not in cli("check", config, "--acl", tmp_path / "acl").out


def test_a_prefix_that_holds_another_devices_is_not_granted_whole(cli, tmp_path):
    config = site(tmp_path, [("shelly", "home"), ("shelly", "home/b"), ("shelly", "cmnd")])
    (tmp_path / "acl").write_text(cli("acl", config).out)
    rules = Rules(tmp_path / "acl")
    assert rules.allows("home", "read", "home/rpc")
    assert not rules.allows("home", "write", "home/b/rpc")
    assert not rules.allows("cmnd", "write", "cmnd/t/POWER")


@pytest.mark.parametrize("topic", ["thermogate/x/dispatch", "cmnd/t/POWER", "s/online"])
def test_an_announcement_gains_no_right_to_dispatch_or_to_speak_for_another(
    cli, tmp_path, thermogate_broker, announce, topic
):
    announce(ENTITY | {"avty_t": topic})
    result = cli("acl", site(tmp_path, url=thermogate_broker.url), "--seconds", 1.5)
    (tmp_path / "acl").write_text(result.out, "utf-8")
    rules = Rules(tmp_path / "acl")
    assert rules.allows("hall", "write", "home/hall/room")
    assert not rules.allows("hall", "write", topic)


def test_rules_are_read_as_mosquitto_reads_them(tmp_path, passed):
    acl = "topic a/#\n\nuser x\r\n  topic  read a/+\ntopic write a/#\ntopic deny a/2\nuser y\n"
    acl += "topic readwrite a b\ntopic +/3\nuser x\ntopic read a b\npattern a/%u/#\n"
    acl += "pattern deny a/+/4\npattern read a\n"
    users, topics = "xy", ["a", "a/1", "a/2", "a/3", "a b", "a/x/1", "a/y", "a/y/4", "a/x/4"]
    (tmp_path / "acl").write_text(acl)
    rules = Rules(tmp_path / "acl")
    assert passed(acl, users, topics) == {
        (topic, writer, reader)
        for topic in topics
        for writer in users
        for reader in users
        if rules.allows(writer, "write", topic) and rules.allows(reader, "read", topic)
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"user a\ntopic reed b\n", "line 2: 'topic reed b'"), (b"\xef\xbb\xbfuser a", "byte-order")],
)
def test_a_line_that_mosquitto_would_refuse_is_named(cli, tmp_path, content, cause):
    (tmp_path / "acl").write_bytes(content)
    result = cli("check", site(tmp_path), "--acl", tmp_path / "acl")
    assert (result.code, cause in result.err) == (2, True)
