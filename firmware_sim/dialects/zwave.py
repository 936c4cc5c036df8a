"""A Z-Wave thermostat in whole °F, behind Z-Wave JS UI."""

import json
from collections.abc import Iterable
from functools import lru_cache, partial
from math import inf, isfinite
from typing import Any

from firmware_sim.wire.unit import (
    Handler,
    MqttUnit,
    Presence,
    Report,
    nearest,
    number,
    parsed,
    to_c,
    to_f,
)

TEMPERATURE, MODE, STATE, SETPOINT = 49, 64, 66, 67  # command classes
PROPERTIES = {TEMPERATURE: "Air_temperature", MODE: "mode", STATE: "state", SETPOINT: "setpoint/2"}
OFF, COOL = 0, 2
THRESHOLD_F = 0.5


@lru_cache(maxsize=1)  # every node of a network is shown the same call
def _polled(payload: str) -> tuple[Any, Any, Any, str]:
    """The node, command class, endpoint and property of a call of pollValue."""
    match parsed(payload):
        case {"args": [{"nodeId": int(node), "commandClass": int(kind)} as value, *_]}:
            parts = (value[key] for key in ("property", "propertyKey") if key in value)
            return node, kind, value.get("endpoint", 0), "/".join(map(str, parts)).replace(" ", "_")
    return None, None, None, ""


class ZwaveJsUi(MqttUnit):
    """A retained topic for each value. The temperature comes unasked only when it has moved."""

    ADDRESS = "zwave/{0}/nodeID_{1}"
    BRIDGED = True

    def set_up(self) -> None:
        self._node = number(self.address.rpartition("/")[2].removeprefix("nodeID_"))
        self._endpoint = self.options.get("endpoint", "0")
        self._told_f = inf

    @classmethod
    def on_grid(cls, setpoint_c: float, fahrenheit: bool) -> float:
        return to_c(nearest(to_f(setpoint_c), 1, 50, 85))

    def handlers(self) -> dict[str, Handler]:
        prefix, name = self.address.partition("/")[0], self.options.get("gateway", "zwave-js-ui")
        return {
            f"{{}}/{self._path(SETPOINT)}/set": partial(self._set, SETPOINT),
            f"{{}}/{self._path(MODE)}/set": partial(self._set, MODE),
            f"{prefix}/_CLIENTS/ZWAVE_GATEWAY-{name}/api/pollValue/set": self._poll,
        }

    def presence(self) -> Presence:
        states = ({"value": True, "status": "Alive"}, {"value": False, "status": "Dead"})
        return Presence(f"{self.address}/status", *map(json.dumps, states))

    def connected(self) -> None:
        self._send_back(PROPERTIES)

    def changed(self) -> None:
        self._send_back([SETPOINT, MODE])

    def report(self, report: Report) -> None:
        if self.is_switch(report) and self.quirks.reports_running:
            self._tell(STATE, report)
        if abs(to_f(report.temp_c) - self._told_f) >= THRESHOLD_F:
            self._tell(TEMPERATURE, report)

    def _path(self, kind: int) -> str:
        return f"{kind}/{self._endpoint}/{PROPERTIES[kind]}"

    def _send_back(self, kinds: Iterable[int]) -> None:
        for kind in kinds:
            self.answer(partial(self._tell, kind, self.observe()))

    def _tell(self, kind: int, report: Report) -> None:
        if kind == TEMPERATURE:
            if not isfinite(report.temp_c):
                return
            self._told_f = nearest(to_f(report.temp_c), THRESHOLD_F, -inf, inf)
        value = {
            TEMPERATURE: self._told_f,
            MODE: OFF if self.off else COOL,
            STATE: COOL if report.running else OFF,
            SETPOINT: round(to_f(self.setpoint_c)),
        }[kind]
        payload = {"time": round(1000 * self.world.unix(report.taken_s)), "value": value}
        self.send(f"{self.address}/{self._path(kind)}", payload, retain=True)

    def _poll(self, payload: str) -> None:
        node, kind, endpoint, name = _polled(payload)
        if (node, str(endpoint), name) == (self._node, self._endpoint, PROPERTIES.get(kind)):
            self.ask(partial(self._send_back, [kind]))

    def _set(self, kind: int, payload: str) -> None:
        def apply(value: float) -> None:
            if kind == SETPOINT:
                self.move_setpoint(to_c(value))
            else:
                self.set_off(value != COOL)
            self._send_back([kind])

        given = parsed(payload)
        if (value := number(given.get("value") if isinstance(given, dict) else given)) is not None:
            self.write(partial(apply, value))
