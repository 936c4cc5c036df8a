"""Modbus TCP: a closed loop of 120 units behind one port, or with `cpu` the cost of polling.

Run: python benchmarks/modbus.py [--signal FILE --start 10:00] [--unanswered 0.05]
     python benchmarks/modbus.py cpu
"""

import argparse
import asyncio
import json
import multiprocessing
import struct
import tempfile
import time
from contextlib import closing
from multiprocessing.connection import Connection
from pathlib import Path

from pymodbus.client import AsyncModbusTcpClient

from firmware_sim.wire.world import Quirks
from gateway.config import Config
from gateway.config.mqtt import MqttConfig
from gateway.devices.layer import Devices
from gateway.files.roster import read_roster, write_roster
from gateway.files.signal import read_signal, synthetic_signal
from gateway.journal import Journal
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects
from gateway.testbed.rig import Rig, Setup

BUSES, UNITS, POLL_S, SPAN_S, ROUNDS = 40, 25, 1.0, 4.0, 4


def closed_loop(args: argparse.Namespace) -> None:
    signal = (
        read_signal(args.signal).window(args.start, 30) if args.signal else synthetic_signal(30)
    )
    quirks = Quirks(unanswered=args.unanswered)
    with Rig(Setup({"native-modbus": 120}, "field", 50, args.seed, quirks=quirks)) as rig:
        card = rig.follow(signal, 0.3 * rig.baseline_kw).scorecard()
        figures = {name: card[name] for name in ("score", "short_cycles", "out_of_band_c")}
        health = rig.status.health
        figures["cycles_missed"] = health.cycles_missed
        print(json.dumps(figures | {"reads": health.messages, "rejected": health.rejected}))


def serve(pipe: Connection) -> None:
    """In another process: buses whose units all give the same five registers."""

    async def talk(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while len(request := await reader.read(12)) == 12:
            registers = struct.pack(">BB5H", 4, 10, 2340, 1, 2300, 4000, 55)
            writer.write(request[:5] + b"\x0d" + request[6:7] + registers)
        writer.close()

    async def main() -> None:
        servers = [await asyncio.start_server(talk, "127.0.0.1", 0) for _ in range(BUSES)]
        pipe.send([server.sockets[0].getsockname()[1] for server in servers])
        await asyncio.Future()

    asyncio.run(main())


async def bare_us(ports: list[int]) -> float:
    reads = 0

    async def poll(port: int) -> None:
        nonlocal reads
        async with AsyncModbusTcpClient("127.0.0.1", port=port, retries=0) as client:
            while True:
                began_s = time.monotonic()
                for unit in range(1, UNITS + 1):
                    await client.read_input_registers(0, count=5, device_id=unit)
                    reads += 1
                await asyncio.sleep(began_s + POLL_S - time.monotonic())

    return await cost_us([asyncio.create_task(poll(port)) for port in ports], lambda: reads)


async def gateway_us(ports: list[int], folder: Path) -> float:
    addresses = [f"modbus-tcp://127.0.0.1:{p}?unit={u + 1}" for p in ports for u in range(UNITS)]
    rows = [{"id": i, "profile": "native-modbus", "address": a} for i, a in enumerate(addresses)]
    write_roster(folder / "fleet.csv", rows)
    config = Config(name="bench", fleet=folder / "fleet.csv", devices={"poll_s": POLL_S})
    broker = MqttConfig(url=["mqtt://127.0.0.1:1"])  # no unit needs it, so it is not reached
    with closing(Journal(folder)) as journal:
        devices = Devices(config, read_roster(config.fleet), broker, Clock(), journal, Rejects())
        return await cost_us([asyncio.create_task(devices.run())], lambda: devices.messages)


async def cost_us(tasks: list[asyncio.Task], reads) -> float:
    await asyncio.sleep(1.7 * POLL_S)
    first, began_s = reads(), time.process_time()
    await asyncio.sleep(SPAN_S)
    cost = 1e6 * (time.process_time() - began_s) / (reads() - first)
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    return cost


def polling_cost() -> None:
    ours, theirs = multiprocessing.Pipe()
    server = multiprocessing.Process(target=serve, args=[theirs], daemon=True)
    server.start()
    ports, bare, gateway = ours.recv(), [], []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(ROUNDS):
            bare.append(asyncio.run(bare_us(ports)))
            gateway.append(asyncio.run(gateway_us(ports, Path(folder))))
    server.terminate()
    bare_mean, mean = sum(bare) / ROUNDS, sum(gateway) / ROUNDS
    print(
        f"{BUSES * UNITS} units on {BUSES} buses, CPU for each read: {mean:.0f} µs with decoding, "
        f"against {bare_mean:.0f} µs for a bare pymodbus loop: {mean / bare_mean:.2f} times"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=["loop", "cpu"], default="loop")
    parser.add_argument("--signal")
    parser.add_argument("--start")
    parser.add_argument("--unanswered", type=float, default=0.0)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    polling_cost() if options.what == "cpu" else closed_loop(options)
