"""The baseline of scale.py: a bare paho subscriber, the same JSON, and a plain numpy stack.

Run: python benchmarks/bare_subscriber.py PORT UNITS
"""

import json
import sys
import time

import numpy as np
import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

port, units = map(int, sys.argv[1:])
index = {f"thermostat/unit-{i + 1}/state": i for i in range(units)}
temp_c, running, switched_s = np.zeros(units), np.zeros(units, dtype=bool), np.zeros(units)


def hear(_client: object, _data: object, message: paho.MQTTMessage) -> None:
    unit, state = index[message.topic], json.loads(message.payload)
    temp_c[unit], on = state["temp_c"], state["compressor"] == "on"
    if on != running[unit]:
        running[unit], switched_s[unit] = on, time.monotonic()


client = paho.Client(CallbackAPIVersion.VERSION2)
client.on_message = hear
client.connect("127.0.0.1", port)
client.subscribe("thermostat/+/state")
client.loop_start()
for _ in range(1800):
    time.sleep(2)
    change_kw = 1.9 * units - 5.6 * running.sum()
    free = np.flatnonzero((running == (change_kw < 0)) & (time.monotonic() - switched_s > 120))
    chosen = free[np.argsort(-np.sign(change_kw) * temp_c[free])][: int(abs(change_kw) / 5.6)]
