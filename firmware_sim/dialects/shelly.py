"""Shelly's Gen2 relays."""

from functools import partial
from math import inf, isfinite
from typing import Any

from firmware_sim.dialects.relay import Relay
from firmware_sim.log import Cause
from firmware_sim.wire.unit import Handler, Presence, Report, number, parsed, to_f

SOURCES = {"write": "MQTT", "timer": "timer", "occupant": "button"}
TIMER = ("timer_started_at", "timer_duration")


class Shelly(Relay):
    """Gen2 RPC. The probe's temperature comes unasked only when it has moved by half a degree."""

    SWITCH, PROBE = "switch:0", "temperature:100"
    THRESHOLD_C = 0.5

    def set_up(self) -> None:
        super().set_up()
        self._source, self._told_c = "init", inf
        self._flips_s = inf
        self._timer: dict[str, float] = {}

    @property
    def timer_runs(self) -> bool:
        return bool(self._timer)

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

    def press(self) -> None:
        self._switch(not self.closed, "occupant")

    def _switch(self, closed: bool, by: Cause, flip_after_s: float = inf) -> None:
        """Every switch ends the timer that was running."""
        self.set_relay(closed, by)
        self._source, self._timer = SOURCES[by], {}
        self._flips_s = self.plant.time_s + flip_after_s
        if isfinite(flip_after_s):
            started = round(self.world.unix(self.plant.time_s), 2)
            self._timer = dict(zip(TIMER, (started, flip_after_s), strict=True))
            self.note(by, "timer", flip_after_s)
            self.world.at(self._flips_s, self._flip)
        status = self._status(self.observe())[self.SWITCH]
        self.answer(partial(self._notify, self.SWITCH, status, "output", "source", *TIMER))

    def _flip(self) -> None:
        if self._flips_s <= self.plant.time_s:
            self._switch(not self.closed, "timer")

    def _notify(self, component: str, status: dict[str, Any], *changed: str) -> None:
        fields = {key: status[key] for key in ("id", *changed) if key in status}
        params = {"ts": round(self.world.unix(self.world.now_s()), 2), component: fields}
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
                self._switch(on, "write", number(params.get("toggle_after")) or inf)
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
        switch: dict[str, Any] = {"id": 0, "source": self._source, "output": self.closed}
        switch |= self._timer
        switch["temperature"] = {"tC": 48.0, "tF": 118.4}  # the relay's own
        if isfinite(report.power_kw):
            switch |= {"apower": round(1000 * report.power_kw, 1), "voltage": 230.1}
        probe: dict[str, Any] = {"id": 100, "tC": None, "tF": None, "errors": ["read"]}
        if isfinite(report.temp_c):
            probe = {"id": 100, "tC": round(report.temp_c, 1), "tF": round(to_f(report.temp_c), 1)}
        return {self.SWITCH: switch, self.PROBE: probe}


class ShellyDirect(Shelly):
    DIRECT = True
