"""A loopback TCP proxy whose connections can hang half-open, or be cut over a packet."""

import asyncio
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

from gateway.net.packets import body_of


@asynccontextmanager
async def proxy(port, refuses=lambda kind, body: False):
    """While `hung` is set, bytes vanish in both directions and nothing is closed.

    It hangs up on a client's packet that it `refuses`, given the first byte and the body.
    """
    state, writers = SimpleNamespace(hung=False), []

    async def pipe(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                if not state.hung:
                    writer.write(data)
        writer.close()

    async def vet(reader, writer):
        buffer = bytearray()
        with suppress(OSError):
            while data := await reader.read(65536):
                buffer += data
                while (end := sum(span := body_of(buffer, 0))) <= len(buffer):
                    if refuses(buffer[0], bytes(buffer[span[0] : end])):
                        writer.close()
                    elif not state.hung and not writer.is_closing():
                        writer.write(buffer[:end])
                    del buffer[:end]
        writer.close()

    async def serve(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        writers.extend((writer, far_writer))
        await asyncio.gather(vet(reader, far_writer), pipe(far_reader, writer))

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    state.url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    try:
        yield state
    finally:
        server.close()
        for writer in writers:
            writer.close()
