"""Gives units their topics when they are announced."""

from collections import Counter
from collections.abc import Callable

from gateway.devices.profiles.schema import Profile
from gateway.devices.transports.interface import Context, Unreachable
from gateway.devices.transports.mqtt.discovery import announced
from gateway.devices.transports.mqtt.map import MqttMap

MOST_CHANGES = 20  # for one unit, since each may add subscriptions


class Announcements:
    """`missing` says why each unit that needs an announcement has no usable one."""

    def __init__(
        self,
        context: Context,
        missing: dict[int, Unreachable],
        reroute: Callable[[int, MqttMap | None], None],
    ) -> None:
        self._context, self._missing, self._reroute = context, missing, reroute
        self._expected: dict[int, tuple[Profile, str]] = {}
        self._profiles: dict[int, Profile] = {}
        self._last: dict[int, int] = {}
        self._changes: Counter[int] = Counter()

    def expect(self, unit: int, base: Profile, address: str) -> None:
        self._expected[unit] = base, address
        self._miss(unit, "has not been announced")

    def see(self, unit: int, payload: bytes) -> None:
        base, address = self._expected[unit]
        if self._last.get(unit) == hash(payload):
            return
        self._last[unit] = hash(payload)
        if not payload:
            self._reroute(unit, None)
            self._miss(unit, "has been withdrawn")
            return
        try:
            if self._changes[unit] >= MOST_CHANGES:
                raise ValueError("its announcement keeps changing; reload the roster to take it")
            profile = announced(payload, base)
        except ValueError as error:
            self._context.rejects.note("bad_announcement", address, str(error))
            if unit in self._missing:
                self._miss(unit, f"is skipped: {str(error)[:200]!r}")
            return
        if unit in self._missing or profile != self._profiles[unit]:
            self._changes[unit] += 1
            self._profiles[unit] = profile
            self._reroute(unit, profile.mqtt)
            self._context.reprofile(unit, profile)
            self._missing.pop(unit, None)

    def _miss(self, unit: int, reason: str) -> None:
        self._missing[unit] = Unreachable("not_announced", reason)
