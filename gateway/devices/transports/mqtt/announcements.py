"""Gives units their topics when they are announced, and keeps those for the next start."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf

from gateway.devices.notes import AnnouncementNote, SetpointNote
from gateway.devices.profiles.schema import Profile
from gateway.devices.transports.interface import Context, Unreachable
from gateway.devices.transports.mqtt.address import mqtt_variables
from gateway.devices.transports.mqtt.climate import Climate, climate
from gateway.devices.transports.mqtt.discovery import Config, climates, is_migration
from gateway.devices.transports.mqtt.entity import Entity
from gateway.devices.transports.mqtt.topics import fill

MOST_FORMS = 20  # of one unit's announcement, since each may add subscriptions
RETAINED_REAL_S = 2.0  # Retained announcements have come within this time of connecting.
RESTORE_S = 300.0  # A restore has this long to use the topics that its nudge used.


@dataclass
class _Unit:
    index: int
    base: Profile
    address: str
    component: str
    note: AnnouncementNote | None = None  # the announcement in use
    entity: Entity | None = None
    refusal: str = "has not been announced"
    last: dict[str, int] = field(default_factory=dict)  # the hash of each topic's last payload
    forms: set[str] = field(default_factory=set)


class Announcements:
    """`missing` says why each unit that needs an announcement cannot be used."""

    def __init__(
        self,
        context: Context,
        missing: dict[int, Unreachable],
        reroute: Callable[[int, Entity], None],
    ) -> None:
        self._context, self._missing, self._reroute = context, missing, reroute
        self.topics: dict[str, list[int]] = {}  # those to listen to, each with its units
        self._units: dict[int, _Unit] = {}
        self._deferred: dict[int, tuple[float, AnnouncementNote, Climate]] = {}
        self._may_greet: dict[str, bool] = {}  # by Home Assistant's status topic
        self._up_s = self._due_s = inf
        self._remembered = dict(AnnouncementNote.recall(context.journal)) if context.journal else {}

    def expect(self, index: int, base: Profile, address: str) -> list[tuple[str, str]]:
        """Starts from what an earlier run was told. Returns patterns and topics to subscribe to."""
        assert base.mqtt
        variables = mqtt_variables(base.mqtt, address)
        unit = self._units[index] = _Unit(index, base, address, variables.get("component", ""))
        wanted = [
            (p, fill(p, variables)) for p in filter(None, [*base.mqtt.discovery, base.mqtt.birth])
        ]
        for _, topic in wanted:
            self.topics.setdefault(topic, []).append(index)
        if base.mqtt.birth:
            self._may_greet[wanted[-1][1]] = True
        if note := self._remembered.pop(address, None):
            with suppress(ValueError):
                self._adopt(unit, note, climate(note.config, base))
        self._show(unit)
        return [(pattern, topic) for pattern, topic in wanted if len(self.topics[topic]) == 1]

    def see(self, topic: str, payload: bytes) -> None:
        if topic in self._may_greet:
            self._may_greet[topic] = payload != b"offline"
            return
        for unit in map(self._units.__getitem__, self.topics[topic]):
            if unit.last.get(topic) == hash(payload) or is_migration(payload):
                continue
            unit.last[topic] = hash(payload)
            try:
                self._see(unit, topic, climates(payload) if payload else {}, bool(payload))
            except ValueError as error:
                self._context.rejects.note("bad_announcement", unit.address, str(error))
                unit.refusal = f"is skipped: {str(error)[:200]!r}"
            self._show(unit)

    def tend(self, up: bool) -> Iterator[str]:
        """Once a cycle. Gives the topics on which to publish Home Assistant's birth message."""
        now_s = self._context.clock.now_s()
        for index, (until_s, note, described) in list(self._deferred.items()):
            if now_s >= until_s or not self._is_nudged(self._units[index]):
                self._adopt(self._units[index], note, described)
                self._show(self._units[index])
        if not up or self._up_s == inf:
            self._up_s = now_s if up else inf
            self._due_s = self._up_s + RETAINED_REAL_S * self._context.clock.speed
        elif now_s >= self._due_s:
            patience_s = self._up_s + self._context.config.control.stale_s
            self._due_s = patience_s if now_s < patience_s else inf
            yield from self._greetings(overdue=now_s >= patience_s)

    def _greetings(self, overdue: bool) -> Iterator[str]:
        """Every device on the broker answers a birth message, so it is sent only for a unit that
        cannot be reached without it. It never contradicts a Home Assistant that has gone down."""
        for topic, allowed in self._may_greet.items():
            units = (self._units[index] for index in self.topics[topic])
            if allowed and any(
                not unit.last and (not unit.entity or (overdue and not unit.entity.messages))
                for unit in units
            ):
                self._may_greet[topic] = False
                yield topic

    def _see(self, unit: _Unit, topic: str, configs: dict[str, Config], said: bool) -> None:
        """Of a device's several entities, a row that names none stays with the one that it had."""
        here = unit.note if unit.note and unit.note.topic == topic else None
        name = unit.component or (here.component if here else next(iter(configs), ""))
        if not (unit.component or name in configs) and len(configs) == 1 and here and here.alone:
            name = next(iter(configs))
        if name not in configs:
            if here:  # Its topics stay in use, so that a nudge can still be put back.
                self._deferred.pop(unit.index, None)
                self._keep(unit, here.model_copy(update={"withdrawn": True}))
            elif said:
                raise ValueError(f"the device has no climate entity {name}".strip())
            return
        config = configs[name]
        note = AnnouncementNote(topic=topic, component=name, alone=len(configs) == 1, config=config)
        if len(unit.forms) >= MOST_FORMS and str(config) not in unit.forms:
            raise ValueError("its announcement keeps changing; reload the roster to take it")
        described = climate(config, unit.base)
        unit.forms.add(str(config))
        # Z-Wave JS UI announces another setpoint when the mode is changed.
        if (
            unit.entity
            and _writes(unit.entity.climate) != _writes(described)
            and self._is_nudged(unit)
        ):
            until_s = self._context.clock.now_s() + RESTORE_S
            self._deferred[unit.index] = until_s, note, described
        else:
            self._adopt(unit, note, described)

    def _adopt(self, unit: _Unit, note: AnnouncementNote, described: Climate) -> None:
        self._deferred.pop(unit.index, None)
        self._keep(unit, note)
        if not unit.entity or unit.entity.climate != described:
            unit.entity = Entity(described, lambda: self._show(unit))
            self._reroute(unit.index, unit.entity)
            self._context.reprofile(unit.index, described.profile)

    def _keep(self, unit: _Unit, note: AnnouncementNote) -> None:
        unit.note, journal, stored = note, self._context.journal, note.model_dump()
        if journal and journal.recall(note.kind).get(unit.address) != stored:
            journal.remember(note.kind, unit.address, stored)

    def _is_nudged(self, unit: _Unit) -> bool:
        journal = self._context.journal
        notes = journal.recall(SetpointNote.kind).values() if journal else ()
        return any(isinstance(n, dict) and n.get("address") == unit.address for n in notes)

    def _show(self, unit: _Unit) -> None:
        reason = unit.entity.problem if unit.entity else unit.refusal
        if unit.note and unit.note.withdrawn:
            reason = "has been withdrawn"
        if reason:
            self._missing[unit.index] = Unreachable("not_announced", reason)
        else:
            self._missing.pop(unit.index, None)


def _writes(described: Climate) -> object:
    return described.profile.mqtt and described.profile.mqtt.write
