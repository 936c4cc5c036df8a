"""Tasmota and Shelly relays, each with a room probe and a meter on the compressor."""

import time
from functools import partial
from math import inf, isfinite
from typing import Any, ClassVar
from zlib import crc32

from firmware_sim.wire.unit import Handler, MqttUnit, Presence, Report, number, parsed, to_f


class _Relay(MqttUnit):
    """In series with a thermostat's call, or if DIRECT the compressor's only switch."""

    DIRECT: ClassVar[bool] = False

    def set_up(self) -> None:
        self.closed = True
        self.flips_s = inf
        if self.DIRECT:
            self.set_relay(bool(self.firmware.running[self.index]))

    @property
    def holding(self) -> bool:
        """An open relay in series, or a closed direct one that no timer will open."""
        return self.closed and self.flips_s == inf if self.DIRECT else not self.closed

    def changed(self) -> None:
        """A relay knows nothing of the thermostat's settings."""

    def set_relay(self, closed: bool, flip_after_s: float = inf) -> None:
        self.closed = closed
        self.firmware.hold(self.index, None if closed and not self.DIRECT else closed)
        self.start_timer(flip_after_s)

    def start_timer(self, flip_after_s: float) -> None:
        def flip() -> None:
            if self.flips_s <= self.plant.time_s:
                self.set_relay(not self.closed)
                self.tell_relay("timer")

        self.flips_s = self.plant.time_s + flip_after_s
        if isfinite(flip_after_s):
            self.world.at(self.flips_s, flip)

    def tell_relay(self, source: str) -> None:
        raise NotImplementedError

    def reply(self, topic: str, payload: Any) -> None:
        self.answer(partial(self.send, topic, payload))


class Tasmota(_Relay):
    """PulseTime opens the relay, or with PowerOnState 5 closes it. A stop is never announced."""

    COMMANDS = ("Power", "Power1", "PulseTime", "PulseTime1", "PowerOnState", "Status", "Backlog")
    WORDS: ClassVar = {"on": 1, "true": 1, "off": 0, "false": 0, "toggle": 2}

    def set_up(self) -> None:
        super().set_up()
        self._pulse, self._power_on_state = 0, 3

    def handlers(self) -> dict[str, Handler]:
        return {
            f"cmnd/{{}}/{spelled}": partial(self._hear, name.lower())
            for name in (*self.COMMANDS, "Backlog0", "State", "TelePeriod")
            for spelled in (name, name.lower(), name.upper())
        }

    def presence(self) -> Presence:
        return Presence(f"tele/{self.address}/LWT", "Online", "Offline")

    def report(self, report: Report) -> None:
        if not self.is_switch(report):
            self.send(f"tele/{self.address}/STATE", self._state())
        if report.running or not self.is_switch(report):
            self.send(f"tele/{self.address}/SENSOR", self._sensors(report))

    def tell_relay(self, source: str) -> None:
        word = "ON" if self.closed else "OFF"
        self._result({"POWER": word})
        self.reply(f"stat/{self.address}/POWER", word)

    def _hear(self, name: str, payload: str) -> None:
        lines = payload.split(";") if name.startswith("backlog") else [f"{name} {payload}"]
        commands = [(*line.lower().split(), "", "")[:2] for line in lines]
        changes = any(value and name != "status" for name, value in commands)

        def obey() -> None:
            for command in commands:
                self._obey(*command)

        (self.write if changes else self.ask)(obey)

    def _obey(self, name: str, text: str) -> None:
        value = self.WORDS.get(text, number(text))
        match name.removesuffix("1"):
            case "power":
                if value in (0, 1, 2):
                    closed = not self.closed if value == 2 else bool(value)
                    self.set_relay(closed, self._pulse_s(closed))
                self.tell_relay("command")
            case "pulsetime":
                if value is not None and 0 <= value <= 64900:
                    self._pulse = int(value)
                    self.start_timer(self._pulse_s(self.closed))
                self._result({"PulseTime1": {"Set": self._pulse}})
            case "poweronstate":
                if value is not None and value in range(6):
                    self._power_on_state = int(value)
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

    def _pulse_s(self, closed: bool) -> float:
        if not self._pulse or closed == (self._power_on_state == 5):
            return inf
        return self._pulse / 10 if self._pulse <= 111 else self._pulse - 100

    def _result(self, payload: Any) -> None:
        self.reply(f"stat/{self.address}/RESULT", payload)

    def _state(self) -> dict[str, Any]:
        power = "ON" if self.closed else "OFF"
        return {"Time": time.strftime("%FT%T"), "UptimeSec": int(self.plant.time_s), "POWER": power}

    def _sensors(self, report: Report) -> dict[str, Any]:
        sensors: dict[str, Any] = {"Time": time.strftime("%FT%T")}
        if isfinite(report.temp_c):  # a probe that has failed drops out
            value = to_f(report.temp_c) if self.quirks.fahrenheit else report.temp_c
            probe = f"{crc32(self.address.encode()):012X}"
            sensors["DS18B20"] = {"Id": probe, "Temperature": round(value, 1)}
        if isfinite(report.power_kw):
            sensors["ENERGY"] = {"Power": round(1000 * report.power_kw), "Voltage": 230}
        sensors["ESP32"] = {"Temperature": 118.4 if self.quirks.fahrenheit else 48.0}
        return sensors | {"TempUnit": "F" if self.quirks.fahrenheit else "C"}


class TasmotaDirect(Tasmota):
    DIRECT = True


class Shelly(_Relay):
    """Gen2 RPC. The probe's temperature comes unasked only when it has moved by half a degree."""

    SWITCH, PROBE = "switch:0", "temperature:100"
    THRESHOLD_C = 0.5

    def set_up(self) -> None:
        super().set_up()
        self._source, self._told_c = "init", inf

    def handlers(self) -> dict[str, Handler]:
        return {"{}/rpc": self._hear}

    def presence(self) -> Presence:
        return Presence(f"{self.address}/online", "true", "false")

    def report(self, report: Report) -> None:
        status = self._status(report)
        self._notify(self.SWITCH, status[self.SWITCH], "apower")
        if abs(report.temp_c - self._told_c) >= self.THRESHOLD_C:
            self._told_c = report.temp_c
            self._notify(self.PROBE, status[self.PROBE], "tC", "tF")

    def tell_relay(self, source: str) -> None:
        self._source = source
        status = self._status(self.observe())[self.SWITCH]
        self.answer(partial(self._notify, self.SWITCH, status, "output", "source"))

    def _notify(self, component: str, status: dict[str, Any], *changed: str) -> None:
        fields = {key: status[key] for key in ("id", *changed) if key in status}
        params = {"ts": round(time.time(), 2), component: fields}
        frame = {"src": self.address, "dst": f"{self.address}/events", "method": "NotifyStatus"}
        self.send(f"{self.address}/events/rpc", frame | {"params": params})
        if self.quirks.status_ntf:
            self.send(f"{self.address}/status/{component}", status)

    def _hear(self, payload: str) -> None:
        call = parsed(payload)
        if isinstance(call, dict) and isinstance(call.get("method"), str):
            carry = self.write if call["method"].lower() == "switch.set" else self.ask
            carry(partial(self._obey, call))

    def _obey(self, call: dict[str, Any]) -> None:
        status = self._status(self.observe())
        outcome: dict[str, Any]
        match call["method"].lower(), call.get("params"):
            case "switch.set", {"id": 0, "on": bool(on), **params}:
                outcome = {"result": {"was_on": self.closed}}
                self.set_relay(on, number(params.get("toggle_after")) or inf)
                self.tell_relay("MQTT")
            case "switch.getstatus", {"id": 0}:
                outcome = {"result": status[self.SWITCH]}
            case "temperature.getstatus", {"id": 100}:
                outcome = {"result": status[self.PROBE]}
            case "shelly.getstatus", _:
                outcome = {"result": status}
            case _:
                outcome = {"error": {"code": -103, "message": "Invalid argument or method"}}
        source = call.get("src")
        if isinstance(source, str) and source.isprintable() and not set(source) & set("+# "):
            frame = {"id": call.get("id"), "src": self.address, "dst": source}
            self.reply(f"{source}/rpc", frame | outcome)

    def _status(self, report: Report) -> dict[str, dict[str, Any]]:
        switch = {"id": 0, "source": self._source, "output": self.closed}
        switch["temperature"] = {"tC": 48.0, "tF": 118.4}  # the relay's own
        if isfinite(report.power_kw):
            switch |= {"apower": round(1000 * report.power_kw, 1), "voltage": 230.1}
        probe: dict[str, Any] = {"id": 100, "tC": None, "tF": None, "errors": ["read"]}
        if isfinite(report.temp_c):
            probe = {"id": 100, "tC": round(report.temp_c, 1), "tF": round(to_f(report.temp_c), 1)}
        return {self.SWITCH: switch, self.PROBE: probe}


class ShellyDirect(Shelly):
    DIRECT = True
