"""Climate entities: ESPHome's, and one that only Home Assistant's discovery describes."""

import re
from collections.abc import Iterator
from math import isfinite
from typing import Any

from firmware_sim.wire.unit import Handler, MqttUnit, Presence, Report, nearest, number, to_c, to_f

MODES = ("off", "cool")


class _Climate(MqttUnit):
    """Takes a bare setpoint or mode, and then publishes its whole state, retained."""

    def connected(self) -> None:
        self.changed()

    def action(self, report: Report) -> str:
        return "cooling" if report.running else "off" if self.off else "idle"

    def take_setpoint(self, setpoint_c: float | None) -> None:
        def apply(value_c: float) -> None:
            self.move_setpoint(value_c)
            self.changed()

        if setpoint_c is not None:
            self.write(lambda: apply(setpoint_c))

    def take_mode(self, mode: str) -> None:
        def apply() -> None:
            self.set_off(mode.lower() == "off")
            self.changed()

        if mode.lower() in MODES:
            self.write(apply)


class Esphome(_Climate):
    """The `thermostat` platform: a new setpoint shows at once, but waits behind its timers."""

    ADDRESS = "{0}/climate/ac"

    def set_up(self) -> None:
        self.keep_timers()
        self._prefix, _, self._object = self.address.rpartition("/climate/")

    def handlers(self) -> dict[str, Handler]:
        return {
            "{}/target_temperature/command": lambda text: self.take_setpoint(number(text)),
            "{}/mode/command": self.take_mode,
        }

    def presence(self) -> Presence:
        return Presence(f"{self._prefix}/status", "online", "offline")

    def report(self, report: Report) -> None:
        fields = {
            "mode": "off" if self.off else "cool",
            "current_temperature": f"{report.temp_c:.1f}",
            "target_temperature": f"{self.setpoint_c:.1f}",
            "action": self.action(report),
        }
        if not isfinite(report.temp_c):  # so the retained value goes stale
            del fields["current_temperature"]
        for name, text in fields.items():
            self.send(f"{self.address}/{name}/state", text, retain=True)

    def announcements(self) -> Iterator[tuple[str, Any]]:
        node = re.sub(r"[^\w-]", "_", self._prefix, flags=re.ASCII)
        topics = {
            "curr_temp_t": "current_temperature/state",
            "act_t": "action/state",
            "mode_cmd_t": "mode/command",
            "mode_stat_t": "mode/state",
            "temp_cmd_t": "target_temperature/command",
            "temp_stat_t": "target_temperature/state",
        }
        config = {
            **{key: f"{self.address}/{leaf}" for key, leaf in topics.items()},
            "modes": MODES,
            "min_temp": 10,
            "max_temp": 30,
            "temp_step": 0.1,
            "temp_unit": "C",
            "name": self._object,
            "avty_t": self.presence().topic,
            "uniq_id": f"ESPclimate{node}",
            "dev": {"ids": node, "name": node, "sw": "esphome v2024.10.0", "mf": "espressif"},
        }
        yield f"homeassistant/climate/{node}/{self._object}/config", config


class HomeAssistant(_Climate):
    """No maker's topics: its config has abbreviations, `~`, and templates over nested JSON."""

    ADDRESS = "{0}/ac"

    def set_up(self) -> None:
        self._base = f"hvac/{self.address}"

    @classmethod
    def on_grid(cls, setpoint_c: float, fahrenheit: bool) -> float:
        if fahrenheit:
            return to_c(nearest(to_f(setpoint_c), 1, 50, 90))
        return nearest(setpoint_c, 0.5, 10, 32)

    def handlers(self) -> dict[str, Handler]:
        return {"hvac/{}/target/set": self._target, "hvac/{}/mode/set": self.take_mode}

    def presence(self) -> Presence:
        return Presence(f"{self._base}/link", "up", "down")

    def connected(self) -> None:
        fahrenheit = self.quirks.fahrenheit
        config = {
            "~": self._base,
            "name": self.address,
            "uniq_id": self._base,
            "curr_temp_t": "~/state",
            "curr_temp_tpl": "{{ value_json.room.temperature }}",
            "act_t": "~/state",
            "act_tpl": '{{ value_json["action"] }}',
            "mode_stat_t": "~/state",
            "mode_stat_tpl": "{{ value_json.mode }}",
            "mode_cmd_t": "~/mode/set",
            "temp_stat_t": "~/state",
            "temp_stat_tpl": "{{ value_json.target | float }}",
            "temp_cmd_t": "~/target/set",
            "avty": [{"t": "~/link", "pl_avail": "up", "pl_not_avail": "down"}],
            "modes": MODES,
            "temp_unit": "F" if fahrenheit else "C",
            "temp_step": 1 if fahrenheit else 0.5,
            "min_temp": 50 if fahrenheit else 10,
            "max_temp": 90 if fahrenheit else 32,
        }
        self.send(f"homeassistant/climate/{self.address}/config", config, retain=True)
        super().connected()

    def report(self, report: Report) -> None:
        def shown(celsius: float) -> float | None:
            value = to_f(celsius) if self.quirks.fahrenheit else celsius
            return round(value, 1) if isfinite(value) else None

        state = {
            "room": {"temperature": shown(report.temp_c)},
            "target": shown(self.setpoint_c),
            "mode": "off" if self.off else "cool",
            "action": self.action(report),
        }
        self.send(f"{self._base}/state", state, retain=True)

    def _target(self, text: str) -> None:
        value = number(text)
        self.take_setpoint(to_c(value) if value and self.quirks.fahrenheit else value)
