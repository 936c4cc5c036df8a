"""Houses whose compressors are switched by ESPHome's own thermostat."""

from contextlib import contextmanager

import numpy as np

from tests.peers.homes import Child, Homes, Settings, client

SENSOR_S = 15
BOOT_S = 10  # The node is this much older than the plant, so that its first timers have run out.
KINDS = {  # How many of each there are in node.yaml, and how their occupants have set them.
    "plain": (3, Settings("cool", 22.5)),
    "timers": (3, Settings("cool", 23.2)),
    "coarse": (4, Settings("cool", 23)),
    "pair": (4, Settings("heat_cool", 22.5, 18)),
    "pushing": (2, Settings("heat_cool", 22.5, 20.5)),
}


class Node:
    """The program that node.cpp describes."""

    def __init__(self, peers, folder):
        self.settings, self.cooling = {}, {}
        self._child = Child([peers / "esphome/node"], folder / "esphome.log", {"HOME": folder})
        self.say, self.stop = self._child.say, self._child.stop

    def set_at_wall(self, room, settings):
        self.say(f"wall {room} cool {settings.cool_c}")
        if settings.heat_c:
            self.say(f"wall {room} heat {settings.heat_c}")
        self.say(f"wall {room} mode {settings.mode}")

    def run(self, time_s):
        """Returns the topic, payload and retain flag of all that it has published meanwhile."""
        self.say(f"run {time_s:.0f}")
        published = []
        for line in self._child:
            verb, *words = line.split(" ", 3)
            if verb == "done":
                return published
            if verb == "publish":
                published.append((words[0], words[2], words[1] == "1"))
            else:
                _, room, mode, cooling, cool_c, heat_c = line.split()
                self.settings[room] = Settings(mode.lower(), float(cool_c), float(heat_c))
                self.cooling[room] = cooling == "1"
        raise RuntimeError(f"the node has ended: {self._child.log_path.read_text()}")


class EsphomeHomes(Homes):
    PROFILE = "esphome"
    AWKWARD = "pair", "coarse"

    def __init__(self, peers, folder, port):
        super().__init__(
            {f"{kind}_{n + 1}": found for kind, (many, found) in KINDS.items() for n in range(many)}
        )
        self._node = Node(peers, folder)
        self._port, self._mqtt, self._retained = port, None, {}
        for unit, room in enumerate(self.rooms):
            self._node.set_at_wall(room, self.chosen[unit])
            # A first reading outside the band starts the compressors that the plant has running.
            self._node.say(f"sense {room} {26 if self.plant.firmware.running[unit] else 21}")
        self._run()
        assert list(map(self._node.cooling.get, self.rooms)) == self.plant.firmware.running.tolist()
        self._sense(np.arange(len(self.rooms)))
        self._run()
        self._connect()

    def address(self, unit):
        return f"node/climate/{self.rooms[unit]}"

    def settings(self, unit):
        return self._node.settings[self.rooms[unit]]

    def set_at_wall(self, unit, settings):
        self._node.set_at_wall(self.rooms[unit], settings)
        self._run()

    def stepped(self):
        self._sense(
            np.flatnonzero((np.arange(len(self.rooms)) + self.plant.time_s) % SENSOR_S == 0)
        )
        self._run()

    @contextmanager
    def away(self):
        self._disconnect()
        yield
        self._connect()

    def close(self):
        super().close()
        self._disconnect()
        self._node.stop()

    def _connect(self):
        """As ESPHome's client does, this says that it is online and then sends every state."""
        mqtt = client()
        mqtt.on_message = lambda _client, _data, message: self._hear(message)
        mqtt.connect("127.0.0.1", self._port)
        mqtt.subscribe("node/climate/+/+/command")
        mqtt.loop_start()
        with self.now():
            self._mqtt = mqtt
            for topic, payload in {"node/status": "online", **self._retained}.items():
                mqtt.publish(topic, payload, retain=True)

    def _disconnect(self):
        with self._lock:
            mqtt, self._mqtt = self._mqtt, None
        if mqtt:
            mqtt.publish("node/status", "offline", retain=True)
            mqtt.disconnect()
            mqtt.loop_stop()

    def _hear(self, message):
        unit = self.rooms.index(message.topic.split("/")[2])
        with self.now():
            if unit in self.unreachable:
                return
            self._node.say(f"message {message.topic} {message.payload.decode()}")
            self._run()
            self.written(unit)

    def _sense(self, units):
        for unit, temp_c in zip(units, self.temperatures_c(units), strict=True):
            self._node.say(f"sense {self.rooms[unit]} {temp_c:.2f}")

    def _run(self):
        for topic, payload, retain in self._node.run(BOOT_S + self.plant.time_s):
            self._retained[topic] = payload
            if self._mqtt:
                self._mqtt.publish(topic, payload, retain=retain)
        for unit, room in enumerate(self.rooms):
            self.plant.firmware.hold(unit, self._node.cooling[room])
