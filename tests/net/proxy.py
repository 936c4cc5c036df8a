"""A loopback TCP proxy whose connections can hang half-open."""

import asyncio
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace


@asynccontextmanager
async def proxy(port):
    """While `hung` is set, bytes vanish in both directions and nothing is closed."""
    state, writers = SimpleNamespace(hung=False), []

    async def pipe(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                if not state.hung:
                    writer.write(data)
        writer.close()

    async def serve(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        writers.extend((writer, far_writer))
        await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    state.url = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    try:
        yield state
    finally:
        server.close()
        for writer in writers:
            writer.close()
