import asyncio
import logging
import socket
import subprocess
from contextlib import AsyncExitStack

import pytest

from gateway.config.mqtt import BrokerConfig, BrokerUrl, MqttConfig
from gateway.net.broker import embedded_broker, free_port
from gateway.net.mqtt import Mqtt
from gateway.net.sockets import dial
from gateway.testbed.rig.parts import Program
from tests.net.clients import client, until
from tests.net.proxy import proxy

pytestmark = pytest.mark.usefixtures("path")


async def test_it_subscribes_again_after_the_broker_comes_back_and_sends_nothing_late():
    config = BrokerConfig(listen=f"127.0.0.1:{free_port()}")
    async with client(f"mqtt://{config.listen}", "a") as mqtt:
        for payload in (b"first", b"second"):
            assert not mqtt.publish("a", b"late")
            async with embedded_broker(config):
                await until(mqtt.up.is_set)
                mqtt.publish("a", payload)
                await until(lambda payload=payload: ("a", payload) in mqtt.heard)
            await until(lambda: not mqtt.up.is_set())
    assert [payload for _, payload in mqtt.heard] == [b"first", b"second"]


async def test_a_half_open_link_is_dropped_for_the_next_url(thermogate_broker):
    async with proxy(thermogate_broker.port) as link:
        config = MqttConfig(url=[link.url, thermogate_broker.url], keepalive_real_s=1)
        async with client(config, "a") as mqtt:
            await until(mqtt.up.is_set)
            link.hung = True
            await until(lambda: mqtt.publish("a", b"x") and mqtt.heard)


async def test_online_is_retained_and_false_after_a_stop(mosquitto):
    """NATS is not used, since it may overlook a message that is retained during a subscription."""
    broker = mosquitto()
    async with client(broker, "online", online_topic="online") as mqtt:
        await until(lambda: mqtt.heard)
        async with client(broker, "online") as watcher:
            assert await until(lambda: watcher.heard) == [("online", b"true")]
    async with client(broker, "online") as watcher:
        assert await until(lambda: watcher.heard) == [("online", b"false")]


async def test_the_will_says_false_when_the_link_is_cut(thermogate_broker):
    async with client(thermogate_broker.url, "will") as watcher, AsyncExitStack() as stack:
        await until(watcher.up.is_set)
        async with proxy(thermogate_broker.port) as link:
            await stack.enter_async_context(client(link.url, online_topic="will"))
            await until(lambda: ("will", b"true") in watcher.heard)
        await until(lambda: watcher.heard[-1] == ("will", b"false"))


async def test_what_is_published_just_before_a_stop_still_leaves(thermogate_broker):
    async with client(thermogate_broker.url, "last") as watcher:
        async with client(thermogate_broker.url) as mqtt:
            await until(lambda: watcher.up.is_set() and mqtt.up.is_set())
            for _ in range(200):
                mqtt.publish("last", b"")
        await until(lambda: len(watcher.heard) == 200)


async def test_small_packets_are_not_held_back(thermogate_broker):
    config = MqttConfig(url=thermogate_broker.url)
    with dial(BrokerUrl.parse(config.url[0]), config) as broker:
        assert broker.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


async def test_a_burst_arrives_whole_and_in_order(thermogate_broker):
    async with client(thermogate_broker.url, "a", gather_s=0.02) as mqtt:
        await until(mqtt.up.is_set)
        for number in range(3000):
            mqtt.publish("a", str(number))
        await until(lambda: len(mqtt.heard) == 3000)
    assert [int(payload) for _, payload in mqtt.heard] == list(range(3000))


async def test_messages_of_every_length_arrive_whole(thermogate_broker):
    payloads = [b"x" * size for size in (0, 123, 124, 16379, 16380, 70_000, 900_000, 1)]
    async with client(thermogate_broker.url, "é") as mqtt:
        await until(mqtt.up.is_set)
        for payload in payloads:
            mqtt.publish("é", payload)
        await until(lambda: len(mqtt.heard) == len(payloads))
    assert mqtt.heard == [("é", payload) for payload in payloads]


async def test_a_bug_in_a_handler_ends_the_task(thermogate_broker):
    mqtt = Mqtt(MqttConfig(url=thermogate_broker.url), "bug", lambda *_: 1 / 0, ["a"])
    task = asyncio.create_task(mqtt.run())
    await until(lambda: mqtt.publish("a", b""))
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        await task


async def test_the_embedded_broker_can_need_a_password(monkeypatch):
    monkeypatch.setenv("SECRET", 'p"a$$ \\word')
    config = BrokerConfig(listen="127.0.0.1:0", username="u", password_env="SECRET")
    async with embedded_broker(config) as broker, client(broker) as good, client(broker.url) as bad:
        await until(good.up.is_set)
        await until(lambda: "refused" in bad.problem)


@pytest.fixture(scope="module")
def secured(program, tmp_path_factory):
    """A Mosquitto that needs TLS, a client certificate and a password."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    new = [program("openssl"), "req", "-x509", "-newkey", "ec", "-nodes", "-days", "2"]
    new += ["-pkeyopt", "ec_paramgen_curve:P-256"]
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    authority = ["-addext", "keyUsage=critical,keyCertSign"]
    for name, more in {
        "ca": authority,
        "other": authority,
        "server": [*signed, "-addext", "subjectAltName=IP:127.0.0.1"],
        "client": signed,
    }.items():
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run([*new, *files, *more], cwd=folder, check=True, capture_output=True)
    (folder / "right").write_text("s3cret-right\n")
    (folder / "wrong").write_text("s3cret-wrong\n")
    passwords = [
        program("mosquitto_passwd"),
        "-c",
        "-b",
        folder / "passwords",
        "gw",
        "s3cret-right",
    ]
    subprocess.run(passwords, check=True)
    (folder / "mosquitto.conf").write_text(
        f"user {folder.owner()}\nlistener {port} 127.0.0.1\nrequire_certificate true\n"
        f"cafile {folder}/ca.crt\ncertfile {folder}/server.crt\nkeyfile {folder}/server.key\n"
        f"password_file {folder}/passwords\n"
    )
    mosquitto = Program([program("mosquitto"), "-c", folder / "mosquitto.conf"], folder / "log")
    mosquitto.start()
    usual = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
    usual |= {"username": "gw", "password_file": "right"}

    def config(host="127.0.0.1", **changes):
        table = {"url": f"mqtts://{host}:{port}", **usual, **changes}
        return MqttConfig.model_validate(table, context={"folder": folder})

    yield config
    mosquitto.kill()


async def test_tls_with_a_client_certificate_and_a_password(secured):
    async with client(secured(), "a") as mqtt:
        await until(mqtt.up.is_set)
        for _ in range(200):
            mqtt.publish("a", b"x" * 300)
        await until(lambda: len(mqtt.heard) == 200)


@pytest.mark.parametrize(
    ("changes", "causes"),
    [
        ({"ca_file": "other.crt"}, ["CERTIFICATE_VERIFY_FAILED"]),
        ({"host": "localhost"}, ["mismatch"]),
        ({"password_file": "wrong"}, ["Not authorized"]),
        ({"cert_file": None, "key_file": None}, ["lost", "closed", "CERTIFICATE_REQUIRED"]),
    ],
)
async def test_what_cannot_be_verified_is_refused_and_no_secret_is_logged(
    secured, caplog, changes, causes
):
    caplog.set_level(logging.DEBUG)
    async with client(config := secured(**changes)) as mqtt:
        await until(lambda: any(cause in mqtt.problem for cause in causes))
        assert not mqtt.up.is_set()
    assert "trying again" in caplog.text
    assert "s3cret" not in caplog.text + repr(config) + config.model_dump_json()
