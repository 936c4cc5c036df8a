"""Relays that run Tasmota."""

import re
import time
from functools import partial
from math import inf, isfinite
from typing import Any
from zlib import crc32

from firmware_sim.dialects.relay import Relay
from firmware_sim.log import Cause
from firmware_sim.wire.unit import Handler, Presence, Report, number, to_f

INDEXED = [f"{name}{index}" for name in ("Power", "PulseTime") for index in ("", 1, 2)]
COMMANDS = (*INDEXED, "PowerOnState", "Status", "State", "TelePeriod", "Backlog", "Backlog0")
WORDS = {"on": 1, "true": 1, "off": 0, "false": 0, "toggle": 2}
TIMERS = 8
ALWAYS_ON, INVERTED = 4, 5  # values of PowerOnState


class Tasmota(Relay):
    """PulseTime opens a relay, or with PowerOnState 5 closes it. A stop is never announced.

    Relays and timers count from 0 here. The compressor is on the one that the address names.
    """

    def set_up(self) -> None:
        super().set_up()
        self._ours = int(self.options.get("relay") == "2")
        self._relays = 2 if self._ours or self.quirks.second_relay else 1
        self._other_closed = True
        self._power_on_state = self.quirks.power_on_state
        self._pulse, self._ends_s = [0] * TIMERS, [inf] * TIMERS

    @property
    def timer_runs(self) -> bool:
        return self._ends_s[self._ours] < inf

    def left_changed(self) -> list[str]:
        differs = {
            "PulseTime": any(self._pulse),
            "PowerOnState": self._power_on_state != self.quirks.power_on_state,
            "other relay": not self._other_closed,
        }
        return super().left_changed() + [name for name, changed in differs.items() if changed]

    def handlers(self) -> dict[str, Handler]:
        return {
            f"cmnd/{{}}/{spelled}": partial(self._hear, name.lower())
            for name in COMMANDS
            for spelled in (name, name.lower(), name.upper())
        }

    def presence(self) -> Presence:
        return Presence(f"tele/{self.address}/LWT", "Online", "Offline")

    def report(self, report: Report) -> None:
        if not self.is_switch(report):
            self.send(f"tele/{self.address}/STATE", self._state())
        if report.running or not self.is_switch(report):
            self.send(f"tele/{self.address}/SENSOR", self._sensors(report))

    def press(self) -> None:
        self._power(self._ours, not self.closed, "occupant")

    def _hear(self, name: str, payload: str) -> None:
        lines = payload.split(";") if name.startswith("backlog") else [f"{name} {payload}"]
        commands = [(*line.lower().split(), "", "")[:2] for line in lines]
        changes = any(value and name != "status" for name, value in commands)

        def obey() -> None:
            for command in commands:
                self._obey(*command)

        (self.write if changes else self.ask)(obey)

    def _obey(self, command: str, text: str) -> None:
        """With no value, or one that is out of range, a command is a query."""
        value = WORDS.get(text, number(text))
        name = re.sub("[1-8]$", "", command)
        index = int(command.removeprefix(name) or 1) - 1
        match name:
            case "power" if index < self._relays and value in (0, 1, 2):
                closed = not self._is_closed(index) if value == 2 else bool(value)
                self._power(index, closed, "write")
            case "power" if index < self._relays:
                self._tell_power(index)
            case "pulsetime" if command == name and not text:
                remaining = [self._remaining(timer) for timer in range(TIMERS)]
                self._result({"PulseTime": {"Set": [*self._pulse], "Remaining": remaining}})
            case "pulsetime":
                if value is not None and 0 <= value < 65536:
                    self.note("write", f"PulseTime{index + 1}", value)
                    self._pulse[index] = int(value)
                    self._start_timer(index, self._pulse[index])  # whatever the relay's state
                timer = {"Set": self._pulse[index], "Remaining": self._remaining(index)}
                self._result({f"PulseTime{index + 1}": timer})
            case "poweronstate":
                if value is not None and value in range(6):
                    self.note("write", "PowerOnState", value)
                    self._power_on_state = int(value)
                    for relay in range(self._relays if value == ALWAYS_ON else 0):
                        self._power(relay, True, "write")
                self._result({"PowerOnState": self._power_on_state})
            case "status" if value in (8, 10):
                sensors = {"StatusSNS": self._sensors(self.observe())}
                self.reply(f"stat/{self.address}/STATUS{value:.0f}", sensors)
            case "status" if value == 11:
                self.reply(f"stat/{self.address}/STATUS11", {"StatusSTS": self._state()})
            case "state":
                self._result(self._state())
            case "teleperiod":
                self._result({"TelePeriod": round(self.plant.condition.report_s)})
            case _:
                self._result({"Command": "Unknown"})

    def _power(self, relay: int, closed: bool, by: Cause) -> None:
        """Any switch, even by hand or to where the relay is, starts its timer anew or ends it."""
        closed = closed or self._power_on_state == ALWAYS_ON
        if relay == self._ours:
            self.set_relay(closed, by)
        elif relay < self._relays:
            self._other_closed = closed
        timed = closed != (self._power_on_state == INVERTED)
        self._start_timer(relay, self._pulse[relay] * timed)
        if relay < self._relays:
            self._tell_power(relay)

    def _start_timer(self, timer: int, pulse: int) -> None:
        def expire() -> None:
            if self._ends_s[timer] <= self.plant.time_s:
                self._power(timer, self._power_on_state == INVERTED, "timer")

        self._ends_s[timer] = inf
        if pulse:
            self._ends_s[timer] = self.plant.time_s + (pulse / 10 if pulse <= 111 else pulse - 100)
            self.world.at(self._ends_s[timer], expire)

    def _remaining(self, timer: int) -> int:
        """In PulseTime's own units: tenths of a second up to 111, and then seconds plus 100."""
        left_s = self._ends_s[timer] - self.plant.time_s
        if not 0 < left_s < inf:
            return 0
        return int(left_s) + 100 if left_s > 11.1 else int(10 * left_s)

    def _is_closed(self, relay: int) -> bool:
        return self.closed if relay == self._ours else self._other_closed

    def _power_word(self, relay: int) -> tuple[str, str]:
        name = f"POWER{relay + 1}" if self._relays > 1 else "POWER"
        return name, "ON" if self._is_closed(relay) else "OFF"

    def _tell_power(self, relay: int) -> None:
        name, word = self._power_word(relay)
        self._result({name: word})
        self.reply(f"stat/{self.address}/{name}", word)

    def _result(self, payload: Any) -> None:
        self.reply(f"stat/{self.address}/RESULT", payload)

    def _time(self) -> str:
        return time.strftime("%FT%T", time.gmtime(self.world.unix(self.world.now_s())))

    def _state(self) -> dict[str, Any]:
        powers = dict(map(self._power_word, range(self._relays)))
        return {"Time": self._time(), "UptimeSec": int(self.plant.time_s), **powers}

    def _sensors(self, report: Report) -> dict[str, Any]:
        sensors: dict[str, Any] = {"Time": self._time()}
        if isfinite(report.temp_c):  # a probe that has failed drops out
            value = to_f(report.temp_c) if self.quirks.fahrenheit else report.temp_c
            probe = f"{crc32(self.address.encode()):012X}"
            sensors["DS18B20"] = {"Id": probe, "Temperature": round(value, 1)}
        if isfinite(report.power_kw):
            watts = [0] * self._relays
            watts[self._ours] = round(1000 * report.power_kw)
            sensors["ENERGY"] = {"Power": watts if self._relays > 1 else watts[0], "Voltage": 230}
        sensors["ESP32"] = {"Temperature": 118.4 if self.quirks.fahrenheit else 48.0}
        return sensors | {"TempUnit": "F" if self.quirks.fahrenheit else "C"}


class TasmotaDirect(Tasmota):
    DIRECT = True
