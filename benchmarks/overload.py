"""Raises the rate of reports from 50,000 units until one gateway stops keeping up.

The reports are made in advance and written to a socket, so that the generator costs little.
Run: python benchmarks/overload.py
"""

import socket
import time
from itertools import cycle, islice

from common import cpu_s, memory_mb, row

from gateway.testbed.rig import Rig, Setup

UNITS, STEP_S, CHUNK = 50_000, 14, 500
CONNECT = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01g"
STATE = b'{"temp_c":22.5,"compressor":"off","power_kw":0.0,"setpoint_c":22.5,"since_s":900}'


def report(unit: int) -> bytes:
    topic = f"thermostat/u{unit}/state".encode()
    return bytes([0x30, 2 + len(topic) + len(STATE), 0, len(topic)]) + topic + STATE


def main() -> None:
    rows = [{"id": f"u{unit}", "profile": "native-mqtt"} for unit in range(UNITS)]
    chunks = cycle([b"".join(map(report, range(n, n + CHUNK))) for n in range(0, UNITS, CHUNK)])
    row("sent a second", "read a second", "% of a core", "missed", "overloaded", "link down", "MB")
    with (
        Rig(Setup(1, speed=1, broker="mosquitto", real_units=rows)) as rig,
        socket.create_connection(("127.0.0.1", rig.broker.port)) as generator,
    ):
        generator.sendall(CONNECT)
        for rate in (20_000, 40_000, 80_000, 80_000, 5_000):
            first, began_s, used_s = rig.status, time.monotonic(), cpu_s(rig.gateway.pid)
            for count, chunk in enumerate(islice(chunks, rate * STEP_S // CHUNK)):
                time.sleep(max(began_s + count * CHUNK / rate - time.monotonic(), 0))
                generator.sendall(chunk)
            span_s = time.monotonic() - began_s
            statuses = [status for status in list(rig.operator.statuses) if status.ts >= first.ts]
            healths = [status.health for status in statuses if status.health]
            row(
                round(rate * STEP_S / span_s),
                round((healths[-1].messages - healths[0].messages) / (statuses[-1].ts - first.ts)),
                100 * (cpu_s(rig.gateway.pid) - used_s) / span_s,
                healths[-1].cycles_missed,
                sum(health.overloaded for health in healths),
                sum(not health.links["mqtt"] for health in healths),
                memory_mb(rig.gateway.pid),
            )


if __name__ == "__main__":
    main()
