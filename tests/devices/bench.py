"""The whole gateway in virtual time, with the test standing in for the broker and the buses."""

import json
from functools import partial

import numpy as np

from gateway.config import read_config
from gateway.config.mqtt import MqttConfig
from gateway.devices.inventory import check_row
from gateway.files.roster import read_roster, write_roster
from gateway.journal import Journal
from gateway.live.gateway import Gateway
from gateway.live.shutdown import Shutdown
from gateway.testbed.sim.wires import VirtualClock, VirtualModbus, VirtualMqtt

ROW = {"setpoint_c": 23.0, "half_band_c": 0.5, "min_on_s": 180, "min_off_s": 300}


def write_site(folder, rows, toml=""):
    """A config and its roster. Returns the config's path."""
    write_roster(folder / "fleet.csv", rows)
    (folder / "gateway.toml").write_text(f'name = "site"\nfleet = "fleet.csv"\n{toml}')
    return folder / "gateway.toml"


class Bench:
    """`sent` collects what is published. Each of `voices` is called before every cycle."""

    def __init__(self, folder, rows, toml="", time_s=0.0):
        self.folder, self.toml = folder, toml
        self.config = read_config(write_site(folder, rows, toml))
        roster = read_roster(self.config.fleet, check=check_row(self.config))
        self.clock, self.sent, self.voices = VirtualClock(time_s), [], []
        self.journal = Journal(self.config.state_dir, threaded=False)
        self.publish = lambda topic, payload: self.sent.append((topic, payload))
        self.exchange = lambda _address, _request: None
        substitutes = {
            "mqtt": partial(VirtualMqtt, lambda *message: self.publish(*message)),
            "modbus": partial(VirtualModbus, lambda *request: self.exchange(*request)),
        }
        broker = MqttConfig(url="mqtt://127.0.0.1:1")
        self.gateway = Gateway(
            self.config, roster, broker, self.journal, clock=self.clock, substitutes=substitutes
        )
        self.devices, self.controller = self.gateway.devices, self.gateway.controller
        self.rejects = self.gateway.rejects
        self.mqtt = next((link for link in self.devices.links.all if link.name == "mqtt"), None)

    @property
    def now_s(self):
        return self.clock.time_s

    def say(self, topic, payload, retained=False):
        if not isinstance(payload, bytes):
            payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        self.mqtt.receive(topic, payload, retained)

    def heard(self):
        """What the estimator would be told of the first unit that spoke."""
        readings = self.devices.freeze()
        values = {name: column[0] for name, column in vars(readings).items() if len(column)}
        said = {name: v for name, v in values.items() if name not in ("unit", "at_s")}
        return {name: round(float(v), 4) for name, v in said.items() if not np.isnan(v)}

    def step(self, wanted=()):
        self.controller.probing |= bool(wanted)
        commands = self.gateway.observe()
        if wanted:
            commands = self.controller.guard.permit(np.array(wanted), "test")
        self.devices.act(self.controller, commands)
        self.gateway.catch_up()
        self.journal.writer.drain()
        return commands

    def pass_period(self):
        self.clock.time_s += 2
        for voice in self.voices:
            voice()

    async def cycle(self, wanted=()):
        """One period. `wanted` are units to switch, if the guard lets them."""
        self.pass_period()
        return self.step(wanted)

    async def run(self, span_s):
        for _ in range(int(span_s / 2)):
            await self.cycle()

    async def switch(self, unit=0, within_s=1500):
        """Switch a unit as soon as the guard allows it."""
        for _ in range(within_s // 2):
            if await self.cycle([unit]):
                return
        refusals = [name for name, mask in self.controller.guard.refusals.items() if mask[unit]]
        raise AssertionError(f"never allowed: {refusals}, {self.state(unit)}")

    async def shut_down(self, speed=100):
        """`speed` stretches the few real seconds that a shutdown waits."""
        self.clock.speed = speed
        shutdown, self.clock.speed = Shutdown(self.gateway), 1.0
        while shutdown.step():
            self.journal.writer.drain()
            self.pass_period()
        self.journal.writer.drain()

    def state(self, unit=0):
        return self.controller.unit_table()["state"][unit]

    def crash(self):
        """Stop with no shutdown."""
        self.journal.writer.drain()
        self.journal.close()
