"""Gives units their topics when they are announced."""

from collections import Counter
from collections.abc import Mapping

from gateway.devices.device import Device
from gateway.devices.transports.mqtt.discovery import announced
from gateway.devices.transports.mqtt.transport import Topics
from gateway.net.rejects import Rejects

MOST_CHANGES = 20  # for one unit, since each may add subscriptions


class Announcements:
    """`missing` says why each unit that needs an announcement has no usable one."""

    def __init__(self, devices: Mapping[int, Device], topics: Topics, rejects: Rejects) -> None:
        self._devices, self._topics, self._rejects = devices, topics, rejects
        self._bases = {
            unit: device.profile
            for unit, device in devices.items()
            if device.profile.mqtt and device.profile.mqtt.discovery
        }
        self.missing = dict.fromkeys(self._bases, "has not been announced")
        self._last: dict[int, int] = {}
        self._changes: Counter[int] = Counter()

    def see(self, unit: int, payload: bytes) -> None:
        device = self._devices[unit]
        if self._last.get(unit) == hash(payload):
            return
        self._last[unit] = hash(payload)
        if not payload:
            self._topics.remove(unit)
            self.missing[unit] = "has been withdrawn"
            return
        try:
            if self._changes[unit] >= MOST_CHANGES:
                raise ValueError("its announcement keeps changing; reload the roster to take it")
            profile = announced(payload, self._bases[unit])
        except ValueError as error:
            self._rejects.note("bad_announcement", device.address, str(error))
            if unit in self.missing:
                self.missing[unit] = f"is skipped: {str(error)[:200]!r}"
            return
        if profile.mqtt and (unit in self.missing or profile != device.profile):
            self._changes[unit] += 1
            self._topics.remove(unit)
            self._topics.add(unit, profile.mqtt, device.address)
            self._topics.subscribe()
            device.profile = profile
            self.missing.pop(unit, None)
