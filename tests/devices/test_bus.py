import asyncio
import struct
import time
from collections import Counter
from contextlib import asynccontextmanager, suppress
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gateway.config import Config
from gateway.config.devices import DevicesConfig
from gateway.control.safety.writes import Compressor, screen
from gateway.devices.actuators.switch import switch_wish
from gateway.devices.profiles.catalog import Catalog
from gateway.devices.transports.interface import Context
from gateway.devices.transports.modbus.address import Wire
from gateway.devices.transports.modbus.bus import Bus
from gateway.devices.transports.modbus.line import Line
from gateway.devices.transports.modbus.registers import RegisterMap
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects

NATIVE = Catalog()["native-modbus"].modbus


class Bridge:
    """Units whose temperature is 20 plus their id. It can misbehave in several ways."""

    def __init__(self, rtu=False):
        self.rtu, self.requests, self.connections = rtu, [], []
        self.dead, self.late_s, self.wrong_id = set(), {}, False

    async def talk(self, reader, writer):
        self.connections.append(writer)
        with suppress(OSError, EOFError, asyncio.CancelledError):
            while True:
                frame = await reader.readexactly(8 if self.rtu else 12)
                unit, function = (body := frame[:6] if self.rtu else frame[6:])[:2]
                self.requests.append((time.monotonic(), unit, function))
                if function == 4:
                    body = struct.pack(">BBB5H", unit, 4, 10, 2000 + 100 * unit, 0, 2300, 0, 9)
                if self.rtu:
                    reply = body + FramerRTU.compute_CRC(body).to_bytes(2)
                else:
                    number = int.from_bytes(frame[:2]) + 1000 * self.wrong_id
                    reply = struct.pack(">HHH", number, 0, len(body)) + body
                if unit not in self.dead:
                    loop = asyncio.get_running_loop()
                    loop.call_later(self.late_s.get(unit, 0), writer.write, reply)


def switch(unit, on, expires_s):
    commanded = Compressor(not on, 0, 0, commanded_until_s=expires_s)
    return screen(unit, switch_wish(on, 1), commanded, -1e9, 0)


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


@asynccontextmanager
async def polling(bridge, units=3, spec=NATIVE, port=0):
    server = None if port else await asyncio.start_server(bridge.talk, "127.0.0.1", 0)
    heard, rejects = [], Rejects()
    config = Config(name="a", fleet="a", devices=DevicesConfig(poll_s=2, timeout_real_s=0.1))
    context = Context(
        config, None, Clock(100), rejects, 9, lambda u, _, said, __: heard.append((u, said))
    )
    scheme = "modbus-rtu-tcp" if bridge.rtu else "modbus-tcp"
    bus = Bus(
        Wire(scheme, "127.0.0.1", port or server.sockets[0].getsockname()[1]),
        context,
        lambda *_: None,
    )
    for unit in range(1, units + 1):
        bus.add(unit, unit, RegisterMap(spec), False)
    bus.heard, bus.rejected, bus.clock = heard, rejects.counts, context.clock
    task = asyncio.create_task(bus.run())
    try:
        yield bus
        assert not task.done()
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
        for closable in [*bridge.connections, *filter(None, [server])]:
            closable.close()


@pytest.mark.parametrize("rtu", [False, True])
async def test_a_late_reply_is_not_taken_for_the_next_one(rtu):
    bridge = Bridge(rtu)
    bridge.late_s = {1: 0.01, 2: 0.13, 3: 0.01}
    async with polling(bridge) as bus:
        await until(lambda: bus.rejected["modbus_late"] >= 2 and bus.received > 10)
    assert all(said["temp_c"] == 20 + unit != 22 for unit, said in bus.heard if "temp_c" in said)


async def test_a_wrong_transaction_id_is_named_and_not_believed(caplog):
    bridge = Bridge()
    bridge.wrong_id = True
    async with polling(bridge) as bus:
        await until(lambda: len(bridge.connections) > 1)
    assert (bus.received, bus.up) == (0, False)
    assert "with transaction id 1, and unit 1 answered with transaction id 1001" in caplog.text


async def test_dead_units_are_marked_offline_asked_seldom_and_taken_back():
    bridge = Bridge()
    bridge.dead = {1, 2}
    async with polling(bridge, units=6) as bus:
        await until(lambda: (2, {"online": 0}) in bus.heard and (1, {"online": 0}) in bus.heard)
        bridge.requests.clear()
        await until(lambda: len(bridge.requests) > 150)
        asked = Counter(unit for _, unit, _ in bridge.requests)
        assert asked[1] < asked[3] / 4
        bridge.dead, bus.heard[:] = set(), []
        await until(lambda: any(unit == 1 and "temp_c" in said for unit, said in bus.heard))


async def test_a_write_goes_before_waiting_reads_and_an_expired_one_never():
    bridge = Bridge()
    bridge.late_s = dict.fromkeys(range(30), 0.005)
    async with polling(bridge, units=20) as bus:
        await until(lambda: bus.received)
        bridge.requests.clear()
        bus.write(switch(6, False, bus.clock.now_s() - 1))
        bus.write(switch(7, False, bus.clock.now_s() + 1e6))
        await until(lambda: len(bridge.requests) > 10)
    writes = [(i, unit) for i, (_, unit, function) in enumerate(bridge.requests) if function == 6]
    assert writes in ([(0, 7)], [(1, 7)])


async def test_an_unanswered_write_is_sent_once():
    bridge = Bridge()
    async with polling(bridge) as bus:
        await until(lambda: bus.received)
        bridge.dead = {2}
        bus.write(switch(2, True, 1e9))
        await until(lambda: (2, {"online": 0}) in bus.heard)
    assert [function for *_, function in bridge.requests].count(6) == 1


async def test_requests_on_rs485_keep_the_profiles_gap():
    bridge = Bridge(rtu=True)
    async with polling(bridge, spec=NATIVE.model_copy(update={"gap_real_s": 0.03})) as bus:
        await until(lambda: bus.received > 6)
    assert min(b[0] - a[0] for a, b in pairwise(bridge.requests[: 1 + 6])) > 0.02


async def test_a_link_that_drops_or_hangs_half_open_is_opened_again(monkeypatch):
    monkeypatch.setattr("gateway.devices.transports.modbus.bus.SILENT_REAL_S", 0.2)
    bridge = Bridge()
    async with polling(bridge) as bus:
        await until(lambda: bus.up)
        bridge.connections[0].transport.abort()
        await until(lambda: len(bridge.connections) == 2 and bus.up)
        bridge.connections[1].transport.pause_reading()
        await until(lambda: bus.problem == "no device answers")
        await until(lambda: len(bridge.connections) > 2 and bus.up)


async def test_it_reads_and_writes_a_pymodbus_server():
    def table():
        return [SimData(0, values=[2340, 1, 2300, 4000, 55], datatype=DataType.REGISTERS)]

    server = ModbusTcpServer([SimDevice(1, table())], address=("127.0.0.1", 0))
    await server.serve_forever(background=True)
    async with polling(Bridge(), 1, port=server.transport.sockets[0].getsockname()[1]) as bus:
        await until(lambda: bus.heard)
        assert bus.heard[0][1]["temp_c"] == 23.4
        bus.write(switch(1, False, 1e9))  # this server keeps both tables in one
        await until(lambda: bus.heard[-1][1].get("temp_c") == 0.02)
    await server.shutdown()


@given(st.sampled_from(["modbus-tcp", "modbus-rtu-tcp"]), st.lists(st.binary(max_size=20)))
def test_noise_on_the_line_is_never_an_answer(scheme, chunks):
    async def feed():
        line = Line(Wire(scheme, "127.0.0.1", 1), lambda kind, _: kinds.add(kind))
        for chunk in chunks:
            line.data_received(chunk)

    kinds = set()
    asyncio.run(feed())
    assert kinds <= {"modbus_malformed", "modbus_mismatch"}
