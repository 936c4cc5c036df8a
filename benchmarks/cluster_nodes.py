"""The three NATS nodes of deploy/nats on free ports, and how long clients take to fail over.

Run: python -m benchmarks.cluster_nodes
"""

import json
import logging
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from gateway.config.mqtt import MqttConfig
from gateway.net.broker import free_port, nats_server
from gateway.net.mqtt import Mqtt
from gateway.testbed.rig.parts import LoopThread, Program, wait_for

DEPLOY = Path(__file__).parents[1] / "deploy" / "nats"
CLIENTS = 10
SESSIONS = "$MQTT_sess"


class Nodes:
    """Only ports and folders differ from the shipped files."""

    def __init__(self, folder: Path) -> None:
        ports: dict[str, int] = {}
        for path in DEPLOY.glob("*.conf"):
            text = path.read_text().replace('"nats-state', f'"{folder}/nats-state')
            for port in re.findall(r"127\.0\.0\.1:(\d+)", text):
                ports.setdefault(port, free_port())
            text = re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: str(ports[port[0]]), text)
            (folder / path.name).write_text(text)
        self.urls = [f"mqtt://127.0.0.1:{ports[str(1883 + i)]}" for i in range(3)]
        self._monitors = [f"http://127.0.0.1:{ports[str(8222 + i)]}" for i in range(3)]
        self.programs = [
            Program([nats_server(), "-c", folder / f"node-{i}.conf"], folder / f"node-{i}.log")
            for i in (1, 2, 3)
        ]

    def urls_from(self, first: int) -> list[str]:
        return self.urls[first % 3 :] + self.urls[: first % 3]

    def leaders(self) -> dict[str, int]:
        """The node that leads each stream. No client can connect without that of `SESSIONS`."""
        with build_opener(ProxyHandler({})).open(f"{self._monitors[0]}/jsz?streams=1") as reply:
            accounts = json.load(reply)["account_details"]
        return {
            stream["name"]: int(stream["cluster"]["leader"].removeprefix("node-")) - 1
            for account in accounts
            for stream in account.get("stream_detail", [])
        }


@contextmanager
def clients(urls: list[list[str]], prefix: str) -> Iterator[list[Mqtt]]:
    """One connected client for each list of URLs."""
    made = [
        Mqtt(MqttConfig(url=some), f"{prefix}{i}", lambda *_: None, ["a"], online_topic=f"up/{i}")
        for i, some in enumerate(urls)
    ]
    with closing(LoopThread()) as thread:
        for client in made:
            thread.start(client.run())
        wait_for(lambda: all(client.up.is_set() for client in made), "the cluster")
        yield made


@contextmanager
def running_nodes(folder: Path) -> Iterator[Nodes]:
    """Ready once every node has taken an MQTT client."""
    nodes = Nodes(folder)
    with ExitStack() as stack:
        for program in nodes.programs:
            stack.callback(program.kill)
            program.start()
        with clients([[url] for url in nodes.urls], "first-"):
            pass
        yield nodes


def failover(kill_leader: bool) -> str:
    """When the clients of a killed node are connected and subscribed again, for good."""
    with tempfile.TemporaryDirectory() as folder, running_nodes(Path(folder)) as nodes:
        leaders = nodes.leaders()
        victim = (leaders[SESSIONS] + (not kill_leader)) % 3
        with clients([nodes.urls_from(victim)] * CLIENTS, "client-") as made:
            down_s = dict.fromkeys(made, 0.0)
            time.sleep(1.5)
            began_s = time.monotonic()
            nodes.programs[victim].kill()

            def settled() -> bool:
                now_s = time.monotonic() - began_s
                down_s.update({client: now_s for client in made if not client.up.is_set()})
                return now_s > max(down_s.values()) + 3

            wait_for(settled, "the clients")
    led = ", ".join(sorted(name for name, node in leaders.items() if node == victim)) or "nothing"
    return f"back in {min(down_s.values()):.2f} to {max(down_s.values()):.2f} s; it led {led}"


def main() -> None:
    logging.disable(logging.WARNING)
    for kill_leader in (False, True) * 4:
        print(failover(kill_leader), flush=True)


if __name__ == "__main__":
    main()
