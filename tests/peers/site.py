"""A real gateway process and Mosquitto, in front of one peer's homes."""

import csv
import json
import subprocess
import time
from contextlib import ExitStack, contextmanager

from gateway.net.broker import free_port
from gateway.testbed.rig.parts import THERMOGATE, LocalBroker, Program
from tests.peers.homes import AMBIENT_C, SPEED, client

CONFIG = """\
name = "site"
fleet = "fleet.csv"
ambient_c = {ambient_c}
mqtt.url = "{url}"
http.listen = "127.0.0.1:{port}"
clock.speed = {speed}
"""


@contextmanager
def homes_on_a_broker(make_homes, peers, folder):
    """Gives the homes, and the Mosquitto that their program is connected to."""
    with ExitStack() as stack:
        broker = LocalBroker("mosquitto", folder, thread=None)
        stack.callback(broker.stop)
        broker.start()
        homes = make_homes(peers, folder, broker.port)
        stack.callback(homes.close)
        yield homes, broker


class Site:
    """Its roster is the one that `discover` writes, unedited. Times are the plant's."""

    def __init__(self, homes, broker, folder):
        self.homes, self.status = homes, None
        homes.start_clock()
        discover = [
            "discover",
            broker.url,
            "--seconds",
            "3",
            "--ask",
            "--out",
            folder / "fleet.csv",
        ]
        subprocess.run([*THERMOGATE, *discover], check=True, timeout=60)
        self.rows = list(csv.DictReader((folder / "fleet.csv").read_text("utf-8-sig").splitlines()))
        config = folder / "gateway.toml"
        config.write_text(
            CONFIG.format(ambient_c=AMBIENT_C, url=broker.url, port=free_port(), speed=SPEED)
        )
        self.gateway = Program([*THERMOGATE, "run", config], folder / "gateway.log")
        self._mqtt = client()
        self._mqtt.on_message = lambda _client, _data, message: self._hear(message)
        self._mqtt.connect("127.0.0.1", broker.port)
        self._mqtt.subscribe("thermogate/site/status")
        self._mqtt.loop_start()

    def start_gateway(self):
        """Starts it unless it is running, and waits for its first status."""
        if not self.gateway.running:
            self.status = None
            self.gateway.start()
            assert self.run(60 * SPEED, until=lambda: self.status), self.gateway.output

    def available(self):
        return self.status["units"]["available_on"] + self.status["units"]["available_off"]

    def run(self, span_s, target_kw=None, until=lambda: False):
        """Lets time pass, with a dispatch if there is a target. Returns whether `until` came."""
        end_s = self.time_s() + span_s
        while not (came := until()) and self.time_s() < end_s:
            if target_kw is not None:
                self._mqtt.publish("thermogate/site/dispatch", json.dumps({"target_kw": target_kw}))
            time.sleep(4 / SPEED)
        return bool(came)

    def time_s(self):
        with self.homes.now() as now_s:
            return now_s

    def close(self):
        self._mqtt.disconnect()
        self._mqtt.loop_stop()
        self.gateway.kill()

    def _hear(self, message):
        self.status = json.loads(message.payload)
