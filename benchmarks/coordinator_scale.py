"""Simulated gateways against one real coordinator process, on Mosquitto, in real time.

Run: python -m benchmarks.coordinator_scale [GATEWAYS ...]

Each sends a real gateway's status every 2 s. The operator dispatches every 2 s.
"""

import asyncio
import json
import os
import re
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from firmware_sim.conditions import CONDITIONS
from gateway.config.mqtt import MqttConfig
from gateway.net.mqtt import Mqtt
from gateway.testbed.rig.parts import THERMOGATE, LocalBroker, LoopThread, Program
from gateway.testbed.rig.site import write_config
from gateway.testbed.sim.simulate import WATCH_S, build_loop
from gateway.upstream.messages import Status, Topics

PERIOD_S = 2.0
SLICES = 20  # the gateways' statuses are spread over the period
WARM_UP, ROUNDS = 2, 8
TOP = Topics.of("all")


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


async def drive(url: str, names: list[str], payload: str, pid: int) -> str:
    orders: list[tuple[float, bytes]] = []
    statuses: list[bytes] = []

    def hear(topic: str, payload: bytes, _retained: bool) -> None:
        if topic == TOP.status:
            statuses.append(payload)
        elif topic != TOP.dispatch:
            orders.append((time.monotonic(), payload))

    mqtt = Mqtt(MqttConfig(url=[url]), "load", hear, ["thermogate/+/dispatch", TOP.status])
    link = asyncio.create_task(mqtt.run())
    while not (statuses and json.loads(statuses[-1])["health"]["links"]["gateways"]):  # noqa: ASYNC110
        await asyncio.sleep(0.1)
    latencies_s, errors_kw, marks = [], [], []
    for count in range(WARM_UP + ROUNDS):
        orders.clear()
        marks.append((sent_s := time.monotonic(), cpu_s(pid)))
        target_kw = len(names) * json.loads(payload)["baseline_kw"] * (1 + 0.2 * np.sin(count))
        mqtt.publish(TOP.dispatch, json.dumps({"target_kw": target_kw}))
        for part in range(SLICES):
            for name in names[part::SLICES]:
                mqtt.publish(Topics.of(name).status, payload)
            await asyncio.sleep(sent_s + PERIOD_S * (part + 1) / SLICES - time.monotonic())
        if count >= WARM_UP:
            if len(orders) != len(names):
                raise SystemExit(f"{len(orders)} orders for {len(names)} gateways")
            latencies_s.append(orders[-1][0] - sent_s)
            errors_kw.append(abs(sum(json.loads(p)["target_kw"] for _, p in orders) - target_kw))
    link.cancel()
    real_s, used_s = np.subtract(marks[-1], marks[WARM_UP])
    peak_kb = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])  # noqa: ASYNC240
    return (
        f"{len(names)} gateways: {used_s / real_s:.1%} of a core, {peak_kb / 1000:.0f} MB, "
        f"last order after {1000 * np.median(latencies_s):.0f} ms (median; at most "
        f"{1000 * max(latencies_s):.0f}), orders sum to within {max(errors_kw):.1g} kW, "
        f"{json.loads(statuses[-1])['health']['cycles_missed']} cycles missed, "
        f"status of {len(statuses[-1]) / 1000:.0f} kB"
    )


def main() -> None:
    loop = build_loop(100, CONDITIONS["field"])
    loop.run(WATCH_S)
    payload = Status(ts=time.time(), **vars(loop.controller.status())).model_dump_json()
    for count in map(int, sys.argv[1:] or (100, 1000)):
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            broker = LocalBroker("mosquitto", folder, stack.enter_context(closing(LoopThread())))
            stack.callback(broker.stop)
            broker.start()
            names, path = [f"site-{i}" for i in range(count)], folder / "coordinator.toml"
            write_config(path, {"name": "all", "gateways": names, "mqtt": {"url": broker.url}})
            coordinator = Program([*THERMOGATE, "coordinate", path], folder / "coordinator.log")
            stack.callback(coordinator.kill)
            coordinator.start()
            work = drive(broker.url, names, payload, coordinator.pid)
            print(asyncio.run(asyncio.wait_for(work, 60)), flush=True)


if __name__ == "__main__":
    main()
