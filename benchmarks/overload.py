"""Raises the size of the fleet until one gateway stops keeping up.

The reports are made in advance and written to a socket, so that the generator costs little. They
do not change, so the commands that the dispatch causes go unanswered.
Run: python benchmarks/overload.py
"""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice, pairwise

import numpy as np
from common import cpu_s, memory_mb, row

from gateway.testbed.rig import Rig, Setup

CHUNK, REPORT_S, RATED_KW = 500, 10, 3.0
CONNECT = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01g"
HEADER = (
    "units", "sent/s", "read/s", "% of a core", "cycle p99 ms", "missed", "statuses", "overloaded",
    "commands", "of those, while overloaded", "MB",
)  # fmt: skip


def report(unit: int) -> bytes:
    topic, on = f"thermostat/u{unit}/state".encode(), unit % 3 == 0
    state = (
        f'{{"temp_c":{22.1 + unit % 80 / 100:.2f},"compressor":"{"on" if on else "off"}",'
        f'"power_kw":{RATED_KW * on},"setpoint_c":22.5}}'
    ).encode()
    return bytes([0x30, 2 + len(topic) + len(state), 0, len(topic)]) + topic + state


class Load:
    def __init__(self, rig: Rig, generator: socket.socket, units: int) -> None:
        self.rig, self.generator, self.units = rig, generator, units
        firsts = range(0, units, CHUNK)
        self.chunks = cycle([b"".join(map(report, range(n, n + CHUNK))) for n in firsts])

    def offer(self, rate: int, span_s: int) -> tuple[object, ...]:
        """Reports at this rate, and a dispatch every 2 s. Returns a row of `HEADER`."""
        rig, per_period = self.rig, 2 * rate // CHUNK
        first, began_s, used_s = rig.status, time.monotonic(), cpu_s(rig.gateway.pid)
        for count, chunk in enumerate(islice(self.chunks, rate * span_s // CHUNK)):
            time.sleep(max(began_s + count * CHUNK / rate - time.monotonic(), 0))
            self.generator.sendall(chunk)
            if count % per_period == 0:
                rig.dispatch(target_kw=self.units * RATED_KW / 3 * (1 + 0.002 * np.sin(count)))
        took_s = time.monotonic() - began_s
        statuses = [status for status in list(rig.operator.statuses) if status.ts >= first.ts]
        last, healths = statuses[-1], [status.health for status in statuses]
        sent = [(b.commands.sent - a.commands.sent, a, b) for a, b in pairwise(statuses)]
        return (
            self.units,
            round(rate * span_s / took_s),
            round((last.health.messages - first.health.messages) / (last.ts - first.ts)),
            round(100 * (cpu_s(rig.gateway.pid) - used_s) / took_s),
            round(np.percentile([health.cycle_ms for health in healths], 99)),
            last.health.cycles_missed - first.health.cycles_missed,
            len(statuses),
            sum(health.overloaded for health in healths),
            last.commands.sent - first.commands.sent,
            sum(n for n, a, b in sent if a.health.overloaded and b.health.overloaded),
            round(memory_mb(rig.gateway.pid, "VmHWM")),
        )


@contextmanager
def loaded(units: int) -> Iterator[Load]:
    """After three rounds of reports. Lockouts are short, so that there is something to command."""
    usual = {"profile": "native-mqtt", "min_on_s": 10, "min_off_s": 10, "rated_kw": RATED_KW}
    rows = [{"id": f"u{unit}", **usual} for unit in range(units)]
    with (
        Rig(Setup(1, speed=1, broker="mosquitto", real_units=rows)) as rig,
        socket.create_connection(("127.0.0.1", rig.broker.port)) as generator,
    ):
        generator.sendall(CONNECT)
        load = Load(rig, generator, units)
        load.offer(units // REPORT_S, 3 * REPORT_S)
        yield load


def main() -> None:
    """Units that report every 10 s, for 40 s."""
    row(*HEADER)
    for units in (100_000, 200_000, 400_000, 600_000, 800_000):
        with loaded(units) as load:
            row(*load.offer(units // REPORT_S, 40))


if __name__ == "__main__":
    main()
