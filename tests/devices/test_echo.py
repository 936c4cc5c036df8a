"""An RS-485 adapter that returns each request ahead of its reply."""

import asyncio
from types import SimpleNamespace

import pytest
from pymodbus.framer import FramerRTU

from gateway.devices.transports.modbus.address import Wire
from gateway.devices.transports.modbus.line import Line, NoAnswer, Refused

READ, WRITE_6, WRITE_16 = b"\3\0\4\0\2", b"\6\0\4\0\xf0", b"\x10\0\4\0\1\2\0\xf0"
REPLIES = {
    READ: b"\3\4\0\xf0\0\xe6",
    b"\4\0\0\0\x7d": b"\4\xfa" + bytes(range(250)),
    b"\3\x20\0\0\1": b"\3\2\0\1",
    WRITE_6: WRITE_6,
    WRITE_16: WRITE_16[:5],
}


def frame(pdu):
    return b"\1" + pdu + FramerRTU.compute_CRC(b"\1" + pdu).to_bytes(2)


def open_line():
    strays = []
    line = Line(Wire("modbus-rtu-tcp", "127.0.0.1"), lambda *stray: strays.append(stray))
    line.connection_made(SimpleNamespace(write=lambda _: None))
    line.strays = strays
    return line


async def exchange(line, request, *pieces, timeout_s=5):
    """The request must stay open until the last piece has come."""
    asking = asyncio.create_task(line.ask(1, request, timeout_s))
    for piece in filter(None, pieces):
        for _ in range(3):
            await asyncio.sleep(0)
        assert not asking.done()
        line.data_received(piece)
    return await asking


@pytest.mark.parametrize("noise", [b"", b"\0"])
@pytest.mark.parametrize("asked", REPLIES)
async def test_the_echo_is_dropped_wherever_the_bytes_are_cut(asked, noise):
    heard, used = noise + frame(asked) + frame(REPLIES[asked]), open_line()
    for first in range(22):
        for second in range(first, 22):
            pieces = heard[:first], heard[first:second], heard[second:]
            for line in used, open_line():
                assert await exchange(line, asked, *pieces) == REPLIES[asked][2:]
                assert line.strays == []


async def test_the_echo_of_function_6_is_not_taken_for_its_reply():
    line = open_line()
    await exchange(line, READ, frame(READ) + frame(REPLIES[READ]))
    with pytest.raises(NoAnswer):
        await exchange(line, WRITE_6, frame(WRITE_6), timeout_s=0.01)
    with pytest.raises(Refused, match="illegal value"):
        await exchange(line, WRITE_6, frame(WRITE_6), frame(b"\x86\3"))


async def test_without_an_echo_the_reply_to_function_6_is_taken_at_once():
    line = open_line()
    await exchange(line, READ, frame(REPLIES[READ]))
    async with asyncio.timeout(30):
        assert await exchange(line, WRITE_6, frame(WRITE_6), timeout_s=60) == WRITE_6[2:]


async def test_one_copy_of_function_6_is_its_reply_until_the_adapter_is_known():
    assert await exchange(open_line(), WRITE_6, frame(WRITE_6), timeout_s=0.01) == WRITE_6[2:]


async def test_a_reply_that_begins_as_its_request_does_is_not_an_echo():
    request = b"\3\4\0\0\2"
    reply = frame(request)[1:7]
    assert frame(reply).startswith(frame(request))
    assert await exchange(open_line(), request, frame(reply)) == reply[2:]
