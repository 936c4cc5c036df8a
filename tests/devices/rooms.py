"""One scripted room, and the devices to put in it. Each is a bench's voice."""

import json
import struct
from itertools import pairwise


class Room:
    """It warms by 2.4 °C an hour, and cools by 4.6. `lose` drops that many coming writes."""

    def __init__(self, bench, temp_c=23.1, running=False, setpoint_c=23.0):
        self.temp_c, self.running, self.setpoint_c = temp_c, running, setpoint_c
        self.calling, self.switches, self.writes, self.lose = running, [], [], 0
        self.join(bench)

    def join(self, bench):
        self.bench = bench
        bench.voices.append(self)

    @property
    def shortest_s(self):
        return min(b - a for a, b in pairwise(self.switches))

    def __call__(self):
        sent, self.bench.sent[:] = self.bench.sent[:], []
        for topic, payload in sent:
            self.take(topic, payload)
        switched = self.pass_time(self.bench.now_s)
        if switched or self.bench.now_s % 10 == 0:
            self.report()

    def pass_time(self, now_s):
        self.temp_c += (-4.6 if self.running else 2.4) / 1800
        if abs(self.temp_c - self.setpoint_c) > 0.5:
            self.calling = self.temp_c > self.setpoint_c
        if switched := self.running != self.should_run(now_s):
            self.running = not self.running
            self.switches.append(now_s)
        return switched

    def should_run(self, _now_s):
        return self.calling

    def arrives(self, value):
        self.writes.append(value)
        self.lose -= (lost := self.lose > 0)
        return not lost


class Zigbee(Room):
    """It echoes every write, and only a read shows what the thermostat has."""

    echoes = True

    def __init__(self, bench, heating_c=16, step_c=0.5, pushes_state=True, **room):
        super().__init__(bench, **room)
        self.step_c, self.pushes_state = step_c, pushes_state
        self.cache = {"system_mode": "cool", "occupied_heating_setpoint": heating_c}
        self.read()

    def take(self, topic, payload):
        if topic == "zigbee2mqtt/a/get":
            self.read()
        elif topic == "zigbee2mqtt/a/set":
            self.cache |= json.loads(payload)
            if self.arrives(value := self.cache["occupied_cooling_setpoint"]):
                self.setpoint_c = round(value / self.step_c) * self.step_c
            if not self.echoes:
                self.read()
        self.bench.say("zigbee2mqtt/a", self.cache)

    def read(self):
        self.cache["occupied_cooling_setpoint"] = self.setpoint_c
        self.cache["running_state"] = "cool" if self.running else "idle"

    def report(self):
        self.cache["local_temperature"] = round(self.temp_c, 2)
        if self.pushes_state:
            self.cache["running_state"] = "cool" if self.running else "idle"
        self.bench.say("zigbee2mqtt/a", self.cache)

    def by_hand(self, setpoint_c):
        self.setpoint_c = setpoint_c
        self.read()
        self.bench.say("zigbee2mqtt/a", self.cache)


class ZWave(Room):
    """In °F. It says nothing unless it is polled or written to."""

    NODE = "zwave/nodeID_5"

    def __init__(self, bench, setpoint_f=73, digits=None):
        super().__init__(bench, temp_c=22.9, setpoint_c=(setpoint_f - 32) / 1.8)
        self.setpoint_f, self.digits, self.mode = setpoint_f, digits, 2

    def take(self, topic, payload):
        asked = json.loads(payload)
        if topic == f"{self.NODE}/67/0/setpoint/2/set" and self.arrives(asked["value"]):
            self.setpoint_f = round(asked["value"], self.digits)
            self.setpoint_c = (self.setpoint_f - 32) / 1.8
        suffix, value = {
            49: ("49/0/Air_temperature", round(self.temp_c * 1.8 + 32, 1)),
            66: ("66/0/state", 2 * self.running),
            64: ("64/0/mode", self.mode),
            67: ("67/0/setpoint/2", self.setpoint_f),
        }[asked["args"][0]["commandClass"] if "args" in asked else 67]
        if "args" in asked and asked["args"][0].get("propertyKey") == 1:
            suffix, value = "67/0/setpoint/1", 60
        self.bench.say(f"{self.NODE}/{suffix}", {"time": 1, "value": value})

    def report(self):
        pass


class Polled(Room):
    """An Intesis interface, as far as its profile reads it."""

    ADDRESS = "modbus-tcp://127.0.0.1:1?unit=1"

    def __init__(self, bench):
        self.answers, self.registers = True, {}
        super().__init__(bench)

    def join(self, bench):
        super().join(bench)
        bench.exchange = self.exchange

    def exchange(self, _address, request):
        function, first, word = struct.unpack(">BHH", request)
        if function == 6:
            self.setpoint_c = word / 10 if self.arrives(word / 10) else self.setpoint_c
            return request
        shown = {0: 1, 1: 4, 4: self.setpoint_c * 10, 5: self.temp_c * 10, 53: 3 * self.running}
        shown |= {61: 5600 * self.running} | self.registers
        words = [round(shown.get(first + i, 0)) for i in range(word)]
        return struct.pack(f">BB{word}H", function, 2 * word, *words) if self.answers else None

    def report(self):
        pass


class Shelly(Room):
    """Its relay is in series with the thermostat, or with `direct` is all there is."""

    FOUND = settings = None  # Its timer comes with each write.

    def __init__(self, bench, direct=False, **room):
        super().__init__(bench, **room)
        self.direct, self.closed = direct, self.running or not direct
        self.flip_s, self.probe_c, self.shows_timer = None, None, True

    def take(self, _topic, payload):
        call = json.loads(payload)
        if call["method"] == "Switch.Set" and self.arrives(params := call["params"]):
            self.closed = params["on"]
            self.flip_s = params.get("toggle_after") and self.bench.now_s + params["toggle_after"]
        self.report()

    def should_run(self, now_s):
        if self.flip_s and now_s >= self.flip_s:
            self.closed, self.flip_s = not self.closed, None
        return self.closed and (self.direct or self.calling)

    def report(self):
        temp_c = round(self.temp_c, 2) if self.probe_c is None else self.probe_c
        self.bench.say("a/status/temperature:100", {"id": 100, "tC": temp_c})
        status = {"output": self.closed, "apower": 5600 * self.running}
        timer = {"timer_duration": 360} if self.flip_s and self.shows_timer else {}
        self.bench.say("a/status/switch:0", status | timer)


class Tasmota(Shelly):
    """A series relay whose timer is a setting."""

    FOUND = (("PowerOnState", 3), ("PulseTime", 0))

    def __init__(self, bench, **room):
        super().__init__(bench, **room)
        self.settings = self.FOUND

    def take(self, topic, payload):
        name, settings = topic.rpartition("/")[2], dict(self.settings)
        if payload and name != "STATUS" and self.arrives((name, payload)):
            if name == "POWER":
                self.closed = payload == "ON"
            else:
                settings[name] = int(payload)
            timed = settings["PulseTime"] and settings["PowerOnState"] == 5 and not self.closed
            self.flip_s = self.bench.now_s + settings["PulseTime"] - 100 if timed else None
            self.settings = tuple(settings.items())
        if name == "PulseTime":
            self.bench.say("stat/a/RESULT", {"PulseTime1": {"Set": settings[name], "Remaining": 0}})
        elif name == "PowerOnState":
            self.bench.say("stat/a/RESULT", {name: settings[name]})
        else:
            self.report()

    def report(self):
        self.bench.say("stat/a/RESULT", {"POWER": "ON" if self.closed else "OFF"})
        probe, power = {"Temperature": round(self.temp_c, 2)}, {"Power": 5600 * self.running}
        self.bench.say("tele/a/SENSOR", {"DS18B20": probe, "ENERGY": power, "TempUnit": "C"})
