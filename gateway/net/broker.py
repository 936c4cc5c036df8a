"""The embedded broker: nats-server in MQTT mode, as a child process."""

import asyncio
import itertools
import json
import logging
import os
import secrets
import shutil
import socket
import sys
import sysconfig
import tempfile
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from pathlib import Path

from gateway.config.mqtt import BrokerConfig, MqttConfig
from gateway.config.section import Endpoint
from gateway.errors import InputError, RunError

log = logging.getLogger(__name__)

# Ends the broker when our end of its stdin closes, which happens even if we are killed.
_TETHER = """exec 3<&0; "$0" -c "$1/nats.conf" & broker=$!
(read -r _ <&3; kill $broker) 2>/dev/null & wait $broker; status=$?; rm -rf "$1"; exit $status"""

# Below the ports of outgoing connections, one of which could take a port before its server does.
_PORTS = range(12000, 32768)
_port_count = itertools.count(secrets.randbelow(len(_PORTS)))


def nats_server() -> str:
    """The path of the broker's program."""
    folders = [sysconfig.get_path("scripts"), str(Path(sys.executable).parent), *os.get_exec_path()]
    if program := shutil.which("nats-server", path=os.pathsep.join(folders)):
        return program
    raise InputError("there is no embedded broker for this platform: run Mosquitto and set [mqtt]")


def free_port(host: str = "127.0.0.1", wanted: int = 0) -> int:
    """The wanted port, or any for 0. Raises OSError if it is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for _ in range(0 if wanted else 20):
        with suppress(OSError):
            return free_port(host, _PORTS[next(_port_count) % len(_PORTS)])
    with socket.create_server((host, wanted), family=family) as probe:
        return int(probe.getsockname()[1])


@asynccontextmanager
async def embedded_broker(config: BrokerConfig | None = None) -> AsyncIterator[MqttConfig]:
    """Runs a broker, by default on a free loopback port, and starts it again if it dies."""
    config = config or BrokerConfig(listen="127.0.0.1:0")
    endpoint = await _endpoint(config.listen)
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(endpoint.host, endpoint.host)
    reachable = Endpoint(host, endpoint.port)
    process = await _start(config, endpoint, reachable)

    async def revive() -> None:
        nonlocal process
        while True:
            log.error("the embedded broker ended with status %d", await process.wait())
            await _stop(process)
            process = await _restart(config, endpoint, reachable)

    reviver = asyncio.create_task(revive())
    try:
        credentials = config.model_dump(include={"username", "password_env", "password_file"})
        yield MqttConfig(url=[f"mqtt://{reachable}"], **credentials)
    finally:
        reviver.cancel()
        await _stop(process)


async def _endpoint(listen: str | None) -> Endpoint:
    host, port = Endpoint.parse(listen or "127.0.0.1:1883")
    for _ in range(10):  # the broker of a gateway that was just killed takes a moment to go
        with suppress(OSError):
            return Endpoint(host, free_port(host, port))
        await asyncio.sleep(0.05)
    if listen:
        raise RunError(f"the embedded broker cannot listen on {listen}: is it taken?")
    log.warning("port %d is taken; to use the broker that is there, set [mqtt] url", port)
    return Endpoint(host, free_port(host))


async def _restart(
    config: BrokerConfig, endpoint: Endpoint, reachable: Endpoint
) -> asyncio.subprocess.Process:
    """Tries until it works: a full disk, a missing program or password file can all be mended."""
    told = None
    while True:
        await asyncio.sleep(0.25)
        try:
            return await _start(config, endpoint, reachable)
        except (RunError, InputError, ValueError) as error:
            if str(error) != told:
                log.error("%s; trying again", told := str(error))


async def _start(
    config: BrokerConfig, endpoint: Endpoint, reachable: Endpoint
) -> asyncio.subprocess.Process:
    try:
        with ExitStack() as undo:
            folder = Path(tempfile.mkdtemp(prefix="thermogate-broker-"))
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
            process = await _spawn(config, endpoint, folder)
            undo.pop_all()
    except OSError as error:
        raise RunError(f"the embedded broker cannot start: {error.strerror or error}") from error
    for _ in range(1000):
        with suppress(OSError):
            _, writer = await asyncio.open_connection(*reachable)
            writer.close()
            return process
        if process.returncode is not None:
            break
        await asyncio.sleep(0.01)
    await _stop(process)
    raise RunError(f"the embedded broker did not start on {endpoint}")


async def _spawn(
    config: BrokerConfig, endpoint: Endpoint, folder: Path
) -> asyncio.subprocess.Process:
    settings = {
        "server_name": "thermogate",
        "listen": f"127.0.0.1:{free_port()}",
        "jetstream": {"store_dir": str(folder), "limits": {"default_max_consumers": -1}},
        "mqtt": {"listen": str(endpoint), "consumer_memory_storage": True},
    }
    if password := config.password:
        settings["authorization"] = {
            "user": config.username,
            "password": password.get_secret_value(),
        }
    (folder / "nats.conf").write_text(json.dumps(settings, ensure_ascii=False), "utf-8")
    pipe, null = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL
    return await asyncio.create_subprocess_exec(
        *("/bin/sh", "-c", _TETHER, nats_server(), folder),
        stdin=pipe,
        stdout=null,
        stderr=null,
        start_new_session=True,  # Ctrl-C must not take the broker before the fleet is released
    )


async def _stop(process: asyncio.subprocess.Process) -> None:
    if process.stdin:
        process.stdin.close()
    await process.wait()
