"""The baseline of zigbee_scale.py: a bare paho script that nudges setpoints and puts them back.

It has no estimator, guard or journal, and it never reads a device or checks a restore.
Run: python benchmarks/bare_nudger.py PORT UNITS RATED_KW BASELINE_KW MINUTES
"""

import json
import sys
import time

import numpy as np
import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from gateway.files.signal import synthetic_signal

port, units = map(int, sys.argv[1:3])
rated_kw, baseline_kw, minutes = map(float, sys.argv[3:])
topics = [f"zigbee2mqtt/unit-{i + 1}" for i in range(units)]
index = {topic: i for i, topic in enumerate(topics)}
above_c, setpoint_c, switched_s = np.zeros(units), np.zeros(units), np.full(units, -np.inf)
running, nudged = np.zeros(units, dtype=bool), np.zeros(units, dtype=bool)


def write(unit: int, value_c: float) -> None:
    client.publish(f"{topics[unit]}/set", json.dumps({"occupied_cooling_setpoint": value_c}))


def hear(_client: object, _data: object, message: paho.MQTTMessage) -> None:
    unit, state = index[message.topic], json.loads(message.payload)
    if not nudged[unit]:
        setpoint_c[unit] = setpoint_c[unit] or state["occupied_cooling_setpoint"]
    above_c[unit] = state["local_temperature"] - setpoint_c[unit]
    if (on := state["running_state"] == "cool") != running[unit]:
        running[unit], switched_s[unit] = on, time.monotonic()
        if nudged[unit]:
            nudged[unit] = False
            write(unit, setpoint_c[unit])


client = paho.Client(CallbackAPIVersion.VERSION2)
client.on_message = hear
client.connect("127.0.0.1", port)
client.subscribe("zigbee2mqtt/+")
client.loop_start()
time.sleep(20)
switched_s[:] = -np.inf
print("ready", flush=True)
for value in synthetic_signal(minutes, 1).at(np.arange(0, 60 * minutes, 2)).tolist():
    time.sleep(2)
    change_kw = baseline_kw * (1 - 0.3 * value) - rated_kw * (running ^ nudged).sum()
    way, unlocked = np.sign(change_kw), time.monotonic() - switched_s > 120
    free = np.flatnonzero((running == (way < 0)) & unlocked & ~nudged)
    for unit in free[np.argsort(-way * above_c[free])][: int(abs(change_kw) / rated_kw)].tolist():
        nudged[unit] = True
        write(unit, setpoint_c[unit] - way)
time.sleep(60)
