"""The device side and a controller in virtual time, with the test standing in for the broker."""

import asyncio
import json

import numpy as np

from gateway.config import read_config
from gateway.config.mqtt import MqttConfig
from gateway.control.cycle import Controller
from gateway.devices.layer import Devices, check_row
from gateway.files.roster import read_roster, write_roster
from gateway.journal import Journal
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects

ROW = {"setpoint_c": 23.0, "half_band_c": 0.5, "min_on_s": 180, "min_off_s": 300}


class HandClock(Clock):
    def __init__(self, time_s):
        super().__init__()
        self.time_s = time_s

    def now_s(self):
        return self.time_s

    def unix(self, in_s=0.0):
        return 1.79e9 + self.time_s + in_s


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
        self.clock, self.rejects = HandClock(time_s), Rejects()
        self.journal = Journal(self.config.state_dir)
        broker = MqttConfig(url="mqtt://127.0.0.1:1")
        self.devices = Devices(self.config, roster, broker, self.clock, self.journal, self.rejects)
        self.controller = Controller(self.devices.units, self.config.control, time_s, 32.0)
        self.sent, self.voices = [], []
        self.mqtt = self.devices.wiring.topics.mqtt
        self.mqtt.up.set()
        self.mqtt.publish = lambda topic, payload: self.sent.append((topic, payload))

    @property
    def now_s(self):
        return self.clock.time_s

    def say(self, topic, payload, retained=False):
        if not isinstance(payload, bytes):
            payload = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        self.devices.wiring.topics.receive(topic, payload, retained)

    def heard(self):
        """What the estimator would be told of the first unit that spoke."""
        readings = self.devices.freeze()
        values = {name: column[0] for name, column in vars(readings).items() if len(column)}
        said = {name: v for name, v in values.items() if name not in ("unit", "at_s")}
        return {name: round(float(v), 4) for name, v in said.items() if not np.isnan(v)}

    def step(self, wanted=()):
        controller = self.controller
        controller.exclusions = self.devices.exclusions
        commands = controller.step(self.devices.freeze(), self.now_s)
        if wanted:
            commands = controller.guard.permit(np.array(wanted), "test")
        self.devices.act(controller, commands)
        return commands

    async def cycle(self, wanted=()):
        """One period. `wanted` are units to switch, if the guard lets them."""
        self.clock.time_s += 2
        for voice in self.voices:
            voice()
        if commands := self.step(wanted):
            await self.journal.flush()
            await asyncio.sleep(0)
        return commands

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

    async def release(self):
        def cycle():
            self.clock.time_s += 2
            for voice in self.voices:
                voice()
            self.step()

        self.clock.speed = 1000.0
        await self.devices.release(cycle)

    def state(self, unit=0):
        return self.controller.unit_table()["state"][unit]

    def crash(self):
        """Stop with no release."""
        self.journal.close()
