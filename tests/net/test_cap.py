"""Oversized messages and other odd input, from a server that sends whatever bytes it is given."""

import asyncio
import tracemalloc
from contextlib import asynccontextmanager

import pytest

from gateway.net.stream import Cap
from tests.net.clients import client, until

pytestmark = pytest.mark.usefixtures("path")


def head(size, kind=0x30):
    """All of a message on the topic `ab`, but for its payload."""
    length, out = size + 4, bytearray([kind])
    while length > 127:
        out.append(length & 127 | 128)
        length >>= 7
    return bytes([*out, length]) + b"\0\2ab"


@asynccontextmanager
async def fed(largest_bytes):
    """A client, what it has discarded, and the server's end of its connection."""
    writers, discarded = [], []
    async with await asyncio.start_server(lambda _, w: writers.append(w), "127.0.0.1") as server:
        url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with client(url, cap=Cap(largest_bytes, lambda *a: discarded.append(a))) as mqtt:
            (await until(lambda: writers))[0].write(b"\x20\2\0\0")
            await until(mqtt.up.is_set)
            yield mqtt, discarded, writers[0]
        for writer in writers:
            writer.close()


async def test_an_oversized_message_is_counted_and_never_held():
    async with fed(4096) as (mqtt, discarded, wire):
        tracemalloc.start()
        wire.write(head(20_000_000))
        for _ in range(200):
            wire.write(bytes(100_000))
            await wire.drain()
        wire.write(head(1) + b"x")
        await until(lambda: mqtt.heard)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert (discarded, mqtt.heard) == ([("ab", 20_000_000)], [("ab", b"x")])
    assert peak < 2_000_000


async def test_the_cap_is_exact_wherever_the_stream_is_cut():
    async with fed(130) as (mqtt, discarded, wire):
        for byte in b"".join(head(size) + b"x" * size for size in (131, 130, 131, 0)):
            wire.write(bytes([byte]))
            await asyncio.sleep(0.001)
        await until(lambda: ("ab", b"") in mqtt.heard)
    assert (discarded, mqtt.heard) == ([("ab", 131)] * 2, [("ab", b"x" * 130), ("ab", b"")])


async def test_a_huge_packet_of_another_kind_ends_the_connection():
    async with fed(4096) as (mqtt, _, wire):
        wire.write(head(20_000_000, kind=0x90))
        await until(lambda: "does not speak MQTT" in mqtt.problem)


async def test_a_topic_that_mqtt_forbids_does_not_end_the_connection():
    async with fed(4096) as (mqtt, _, wire):
        wire.write(b"\x30\4\0\2a+" + b"\x30\4\0\2a\xff" + head(1) + b"x")
        await until(lambda: len(mqtt.heard) == 3)
        assert mqtt.up.is_set()


async def test_what_came_just_before_the_broker_hung_up_is_still_heard():
    async with fed(4096) as (mqtt, _, wire):
        wire.write(50 * (head(1) + b"x"))
        wire.write_eof()
        await until(lambda: not mqtt.up.is_set())
    assert len(mqtt.heard) == 50


async def test_a_link_knows_while_it_is_behind():
    async with fed(4096) as (mqtt, _, wire):
        wire.write(1000 * (head(1000) + bytes(1000)))
        lags_s = []
        while len(mqtt.heard) < 1000:
            lags_s.append(mqtt.behind_s)
            await asyncio.sleep(0)
        assert max(lags_s) > 0
        await until(lambda: mqtt.behind_s == 0)
