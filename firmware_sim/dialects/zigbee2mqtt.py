"""A Zigbee thermostat behind Zigbee2MQTT. The network's faults are those of the radio."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from math import inf, isfinite
from typing import Any
from zlib import crc32

from firmware_sim.wire.quirks import Quirks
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

BASE = "zigbee2mqtt"
BRIDGE = Presence(f"{BASE}/bridge/state", '{"state":"online"}', '{"state":"offline"}')
TEMPERATURE, RUNNING, MODE = "local_temperature", "running_state", "system_mode"
SETPOINT, HEATING = "occupied_cooling_setpoint", "occupied_heating_setpoint"
HOLD = "temperature_setpoint_hold"
FIELDS = (TEMPERATURE, RUNNING, MODE, SETPOINT, HEATING, HOLD)
SETTINGS = (MODE, SETPOINT, HEATING, HOLD)
MODES = ("off", "heat", "cool")
LOWEST_C, HIGHEST_C, HEATING_C = 10, 31, 16
DEAD_BAND_C = 2.5  # unless they push each other, setpoints nearer than this are refused


class Zigbee2Mqtt(MqttUnit):
    """Every message is the bridge's whole cache, of which only some fields are new."""

    BRIDGED = HOLDS = PAIRS = SHOWS_HEATING = True

    def set_up(self) -> None:
        self._topic = f"{BASE}/{self.address}"
        self._idle_mode = "off"
        if not self.paired:
            self.heating_c = self._wanted_heating_c = HEATING_C
        self._settings = self._read(SETTINGS)  # as the device last reported them
        self._cache: dict[str, Any] = {"fan_mode": "auto", "linkquality": 120}
        self._cache |= self._read(FIELDS, self.observe())
        self.ieee = f"0x00124b00{crc32(self.address.encode()):08x}"

    @classmethod
    def on_grid(cls, setpoint_c: float, fahrenheit: bool) -> float:
        if fahrenheit:
            return round(to_c(nearest(to_f(setpoint_c), 0.5, to_f(LOWEST_C), to_f(HIGHEST_C))), 2)
        return nearest(setpoint_c, 0.5, LOWEST_C, HIGHEST_C)

    @classmethod
    def in_fahrenheit(cls, quirks: Quirks) -> bool:
        return quirks.fahrenheit

    def handlers(self) -> dict[str, Handler]:
        handlers: dict[str, Handler] = {
            f"{BASE}/{{}}/set": lambda payload: self._set(parsed(payload)),
            f"{BASE}/{{}}/get": lambda payload: self._get(parsed(payload)),
        }
        for name in SETTINGS:
            handlers[f"{BASE}/{{}}/set/{name}"] = partial(self._set_one, name)
        for name in FIELDS:
            handlers[f"{BASE}/{{}}/get/{name}"] = partial(self._get_one, name)
        return handlers

    def presence(self) -> Presence | None:
        return BRIDGE._replace(topic=f"{self._topic}/availability") if self.quirks.online else None

    def report(self, report: Report) -> None:
        if not self.quirks.cached:
            self._tell(self._read(FIELDS, report))
        elif not self.is_switch(report):
            self._tell(self._read([TEMPERATURE], report))
        elif self.quirks.reports_running:
            self._tell(self._read([RUNNING], report))

    def changed(self) -> None:
        self._idle_mode = "off"
        self._report_settings()

    def announcements(self) -> Iterator[tuple[str, Any]]:
        """Home Assistant's discovery, which offers the cooling setpoint only as `high`."""
        actions = "{None:None,'idle':'idle','heat':'heating','cool':'cooling','fan_only':'fan'}"
        config = {
            "name": None,
            "unique_id": f"{self.ieee}_climate_zigbee2mqtt",
            "device": {"identifiers": [f"zigbee2mqtt_{self.ieee}"], "name": self.address},
            "availability": [{"topic": BRIDGE.topic, "value_template": "{{ value_json.state }}"}],
            "action_topic": self._topic,
            "action_template": f"{{% set values = {actions} %}}"
            f"{{{{ values[value_json.{RUNNING}] }}}}",
            "current_temperature_topic": self._topic,
            "current_temperature_template": f"{{{{ value_json.{TEMPERATURE} }}}}",
            "modes": MODES,
            "min_temp": str(LOWEST_C),
            "max_temp": str(HIGHEST_C),
            "temp_step": 0.5,
            "temperature_unit": "C",
        }
        for key, name in {
            "mode": MODE,
            "temperature_high": SETPOINT,
            "temperature_low": HEATING,
        }.items():
            config[f"{key}_state_topic"] = self._topic
            config[f"{key}_state_template"] = f"{{{{ value_json.{name} }}}}"
            config[f"{key}_command_topic"] = f"{self._topic}/set/{name}"
        yield f"homeassistant/climate/{self.ieee}/climate/config", config

    def _read(self, names: Iterable[str], report: Report | None = None) -> dict[str, Any]:
        values: dict[str, Any] = {
            MODE: "auto" if self.heating else self._idle_mode if self.off else "cool",
            SETPOINT: round(self.shown_c, 2),
            HEATING: self.heating_c,
        }
        if self.has_hold:
            values[HOLD] = self.on_hold
        if report:
            values[RUNNING] = "heat" if self.heating else "cool" if report.running else "idle"
        if report and isfinite(report.temp_c):  # the bridge drops a fault, so the cache stays
            values[TEMPERATURE] = round(report.temp_c, 2)
        return {name: values[name] for name in names if name in values}

    def _report_settings(self) -> None:
        """The device reports each setting that has changed, if it is set up to."""
        before, self._settings = self._settings, self._read(SETTINGS)
        fresh = {name: value for name, value in self._settings.items() if value != before[name]}
        if not self.quirks.reports_mode:
            fresh.pop(MODE, None)
        if fresh and self.quirks.reports_setpoint:
            self.answer(partial(self._tell, fresh))

    def _tell(self, fields: dict[str, Any]) -> None:
        self._cache |= fields
        self.send(self._topic, self._cache)

    def _send_back(self, name: str) -> None:
        report = None if name in SETTINGS else self.observe()
        if value := self._read([name], report):
            self.answer(partial(self._tell, value))

    def _get_one(self, name: str, _payload: str) -> None:
        self._get({name: ""})

    def _get(self, request: Any) -> None:
        for name in request if isinstance(request, dict) else ():
            if name in FIELDS:  # each is a radio read of its own
                self.ask(partial(self._send_back, name))

    def _set_one(self, name: str, payload: str) -> None:
        self._set({name: payload})

    def _set(self, request: Any) -> None:
        asked: dict[str, Any] = {}
        for name, value in request.items() if isinstance(request, dict) else ():
            if name == MODE and value in MODES:
                asked[name] = value
            elif name in (SETPOINT, HEATING) and number(value) is not None:
                asked[name] = number(value)
            elif name == HOLD and self.has_hold and str(value).lower() in ("true", "false"):
                asked[name] = str(value).lower() == "true"
        if asked:
            self.write(partial(self._apply, asked))

    def _apply(self, request: dict[str, Any]) -> None:
        """The bridge echoes, unrounded, only what the device has answered with success."""
        echo = {name: value for name, value in request.items() if self._accept(name, value)}
        if echo and self.quirks.optimistic:
            self.answer(partial(self._tell, echo))
        self._report_settings()

    def _accept(self, name: str, value: Any) -> bool:
        gap_c = -inf if self.paired else DEAD_BAND_C
        if name == MODE:
            self._idle_mode = value
            self.set_off(value != "cool")
        elif name == HOLD:
            self.set_hold(value)
        elif name == HEATING:
            if not LOWEST_C <= value <= min(self.setpoint_c - gap_c, HIGHEST_C):
                return False
            self.move_heating(value)
        elif self.refuses(value) or not max(self.heating_c + gap_c, LOWEST_C) <= value <= HIGHEST_C:
            return False
        else:
            self.move_setpoint(self.on_grid(value, self.quirks.fahrenheit))
        return True


def bridge_messages(units: Sequence[MqttUnit]) -> dict[str, str]:
    """The bridge's own retained topics. Its list also holds a coordinator and a lamp."""
    thermostats = [unit for unit in units if isinstance(unit, Zigbee2Mqtt)]
    if not thermostats:
        return {}
    limits = {"value_min": LOWEST_C, "value_max": HIGHEST_C, "value_step": 0.5, "unit": "°C"}
    features = [
        {"type": "numeric", "name": TEMPERATURE, "access": 5, "unit": "°C"},
        {"type": "numeric", "name": SETPOINT, "access": 7, **limits},
        {"type": "numeric", "name": HEATING, "access": 7, **limits},
        {"type": "enum", "name": MODE, "access": 7, "values": MODES},
        {"type": "enum", "name": RUNNING, "access": 5, "values": ["idle", "heat", "cool"]},
    ]
    climate = {"type": "climate", "features": [f | {"property": f["name"]} for f in features]}
    hold = {"type": "binary", "name": HOLD, "property": HOLD, "access": 7}
    hold |= {"value_on": True, "value_off": False}

    def entry(ieee: str, name: str, model: str, *exposes: dict[str, Any]) -> dict[str, Any]:
        return {
            "ieee_address": ieee,
            "friendly_name": name,
            "type": "Router",
            "supported": True,
            "disabled": False,
            "interview_completed": True,
            "definition": {"model": model, "vendor": "Emulated", "exposes": exposes},
        }

    devices = [
        {"ieee_address": f"0x{0:016x}", "friendly_name": "Coordinator", "type": "Coordinator"},
        entry(f"0x{1:016x}", "lamp", "Lamp", {"type": "light", "features": []}),
        *(
            entry(unit.ieee, unit.address, "Thermostat", climate, *[hold] * unit.has_hold)
            for unit in thermostats
        ),
    ]
    return {BRIDGE.topic: BRIDGE.online, f"{BASE}/bridge/devices": json.dumps(devices)}
