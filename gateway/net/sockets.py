"""The two ends of a stream: the broker's socket, and one for aiomqtt inside this process."""

import asyncio
import os
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from secrets import token_hex
from tempfile import TemporaryDirectory

from gateway.config.mqtt import BrokerUrl, MqttConfig

CONNECT_S = 3.0


def dial(url: BrokerUrl, config: MqttConfig) -> socket.socket:
    """Blocks for DNS, TCP and TLS. Raises OSError."""
    broker = socket.create_connection((url.host, url.port), CONNECT_S)
    broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if url.tls:
        with broker:  # a wrapped socket has taken the descriptor over
            broker = config.tls().wrap_socket(broker, server_hostname=url.host)
    broker.setblocking(False)
    return broker


@contextmanager
def private_listener() -> Iterator[tuple[socket.socket, str]]:
    """A Unix socket and its address. On Linux it has no file, so a full disk cannot stop a link."""
    with ExitStack() as stack:
        if sys.platform == "linux":
            address = f"\0thermogate-{token_hex(8)}"
        else:
            address = f"{stack.enter_context(TemporaryDirectory())}/mqtt"
        listener = stack.enter_context(socket.socket(socket.AF_UNIX))
        listener.bind(address)
        listener.listen()
        listener.setblocking(False)
        yield listener, address


async def accept_own(listener: socket.socket, protocol: asyncio.Protocol) -> None:
    """Another user who got in first would speak to the broker under our certificate."""
    loop = asyncio.get_running_loop()
    while not _is_ours(client := (await loop.sock_accept(listener))[0]):
        client.close()
    await loop.connect_accepted_socket(lambda: protocol, client)


def _is_ours(client: socket.socket) -> bool:
    if sys.platform != "linux":
        return True  # only we can enter the socket's folder
    _, user, _ = struct.unpack("iII", client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return bool(user == os.geteuid())
