"""The CPU that a message costs on each path of the MQTT link, as a ratio to the fast one.

Each message goes out to Mosquitto and comes back. Run: python benchmarks/mqtt_paths.py
"""

import asyncio
import time

from common import row

from gateway.config.mqtt import MqttConfig
from gateway.net.mqtt import Mqtt
from gateway.testbed.rig import Rig, Setup

PAYLOAD, BURST, BURSTS = b"x" * 120, 500, 60


async def cost_us(url: str, gather_s: float) -> float:
    mqtt = Mqtt(MqttConfig(url=[url]), "paths", lambda *_: None, ["paths"], gather_s=gather_s)
    task = asyncio.create_task(mqtt.run())
    await mqtt.up.wait()
    for burst in range(BURSTS + 1):
        if burst == 1:  # the first shows the link that it is busy
            began_s = time.thread_time()
        for _ in range(BURST):
            mqtt.publish("paths", PAYLOAD)
        while mqtt.received < BURST * (burst + 1):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
    spent_s = time.thread_time() - began_s
    task.cancel()
    await asyncio.wait([task])
    return 1e6 * spent_s / (BURST * BURSTS)


if __name__ == "__main__":
    with Rig(Setup(1, "paper", speed=1, broker="mosquitto", start_gateway=False)) as rig:
        fast_us, usual_us = (asyncio.run(cost_us(rig.broker.url, s)) for s in (0.02, 0))
    row("path", "µs out and in", "ratio")
    row("fast", fast_us, 1)
    row("aiomqtt", usual_us, usual_us / fast_us)
