"""Which messages go through aiomqtt, and what the link needs of paho."""

import asyncio
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import aiomqtt
import paho.mqtt
import pytest

from gateway.net import stream
from tests.net.clients import client, until

BURSTS = """
import asyncio, sys
import paho.mqtt.client as paho
from tests.net.clients import client, until

async def main():
    assert not any(hasattr(paho.Client, name) for name in ("_sock_recv", "_packet_queue"))
    for gather_s in 0, 0.01:
        async with client(sys.argv[1], "altered", gather_s=gather_s) as mqtt:
            await until(mqtt.up.is_set)
            for _ in range(500):
                mqtt.publish("altered", b"")
            await until(lambda: len(mqtt.heard) == 500)

asyncio.run(main())
"""


@pytest.fixture
def through_aiomqtt(monkeypatch):
    """Counts the messages that aiomqtt sends and hears."""
    counts, publish, message = Counter(), aiomqtt.Client.publish, aiomqtt.Message.__init__
    monkeypatch.setattr(
        aiomqtt.Client, "publish", lambda *a: counts.update(["sent"]) or publish(*a)
    )
    monkeypatch.setattr(
        aiomqtt.Message, "__init__", lambda *a, **k: counts.update(["heard"]) or message(*a, **k)
    )
    return counts


async def echo(mqtt, count):
    mqtt.heard.clear()
    await until(mqtt.up.is_set)
    for number in range(count):
        mqtt.publish("path", str(number))
    await until(lambda: len(mqtt.heard) == count)
    assert [int(payload) for _, payload in mqtt.heard] == list(range(count))


@pytest.mark.parametrize(("gather_s", "count"), [(0, 1000), (0.01, 10)], ids=["other", "small"])
async def test_all_but_a_busy_device_link_use_aiomqtt(
    thermogate_broker, through_aiomqtt, gather_s, count
):
    async with client(thermogate_broker.url, "path", gather_s=gather_s) as mqtt:
        await echo(mqtt, count)
    assert through_aiomqtt == {"sent": count, "heard": count}


async def test_a_device_link_takes_the_fast_path_while_it_is_busy_and_keeps_order(
    thermogate_broker, through_aiomqtt, monkeypatch
):
    now_s = [0.0]
    monkeypatch.setattr(stream, "real_s", lambda: now_s[0])
    async with client(thermogate_broker.url, "path", gather_s=0.01) as mqtt:
        await echo(mqtt, 1000)
        assert 0 < through_aiomqtt.total() <= stream.BUSY_PER_S
        now_s[0] += 60
        await echo(mqtt, 1)
        through_aiomqtt.clear()
        await echo(mqtt, 5)
    assert through_aiomqtt == {"sent": 5, "heard": 5}


async def test_what_is_heard_keeps_its_order_when_the_link_becomes_busy(
    thermogate_broker, through_aiomqtt
):
    async with (
        client(thermogate_broker.url, "order", gather_s=0.01) as mqtt,
        client(thermogate_broker.url, gather_s=0.01) as sender,
    ):
        await until(lambda: mqtt.up.is_set() and sender.up.is_set())
        for number in range(3000):
            sender.publish("order", f"{number:100}")
        await until(lambda: len(mqtt.heard) == 3000)
    assert [int(payload) for _, payload in mqtt.heard] == list(range(3000))
    assert 0 < through_aiomqtt["heard"] < 3000


def test_both_paths_work_when_pahos_internals_differ(thermogate_broker, tmp_path):
    """Every private method of paho's client gets another name."""
    copy = shutil.copytree(Path(paho.mqtt.__file__).parents[1], tmp_path / "paho")
    source = (file := copy / "mqtt/client.py").read_text()
    private = "|".join(re.findall(r"^    def (_[a-z]\w+)", source, re.MULTILINE))
    file.write_text(re.sub(rf"\b({private})\b", r"\1_altered", source))
    paths = os.pathsep.join(map(str, (tmp_path, Path(__file__).parents[2])))
    command = [sys.executable, "-c", BURSTS, thermogate_broker.url]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, check=True)


async def test_a_link_leaves_no_task_or_socket_behind(thermogate_broker):
    def held():
        return len(asyncio.all_tasks()), len(list(Path("/dev/fd").iterdir()))

    tasks, descriptors = held()
    for passes in range(0, 40, 2):
        async with client(thermogate_broker.url, "path", online_topic="brief"):
            for _ in range(passes):
                await asyncio.sleep(0.0001)
    await until(lambda: held()[0] <= tasks and held()[1] <= descriptors)
