"""Joins a roster to its profiles, and to the setpoints that an earlier run left moved."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.devices.address import ModbusAddress
from gateway.devices.device import Device, is_plain
from gateway.devices.notes import SetpointNote
from gateway.devices.profiles.catalog import Catalog
from gateway.devices.profiles.schema import Profile
from gateway.files.roster import Roster
from gateway.journal import Journal

RUNNING_SHARE, RUNNING_KW = 0.25, 0.2  # a unit that draws more than the less of these is running


class Inventory:
    """`devices` holds the units that are not plain, by index."""

    def __init__(self, roster: Roster, catalog: Catalog) -> None:
        self.roster, self._catalog = roster, catalog
        self.profiles = {name: catalog[name] for name in dict.fromkeys(roster.profiles)}
        number = {name: i for i, name in enumerate(self.profiles)}
        self._kind = np.array([number[name] for name in roster.profiles], dtype=np.intp)
        self.problems: list[str] = []
        self.size = len(roster.units)  # with those that are no longer in the roster
        kinds = self.profiles.values()
        self.units = replace(
            roster.units,
            can_start=self.column([p.actuate.method not in ("interrupt", "none") for p in kinds]),
            can_stop=self.column([p.actuate.method != "none" for p in kinds]),
            polled=self.column([p.modbus is not None or p.actuate.polled for p in kinds]),
            repeatable=self.column([p.actuate.repeatable for p in kinds]),
        )
        self.writes_per_day = self.column([p.actuate.writes_per_day or np.inf for p in kinds])
        self.devices: dict[int, Device] = {}
        for unit in np.flatnonzero(self.column([not is_plain(p) for p in kinds])).tolist():
            kind, address = roster.profiles[unit], roster.addresses[unit]
            above_kw = min(RUNNING_SHARE * float(self.units.rated_kw[unit]), RUNNING_KW)
            self.devices[unit] = Device(
                unit, self.units.ids[unit], kind, address, self.profiles[kind], above_kw
            )

    def column(self, values: list[Any]) -> NDArray[Any]:
        """From a value for each of `profiles`, one for each unit."""
        return np.array(values or [False])[self._kind]

    def using(self, *methods: str) -> list[Device]:
        """The roster's devices that are actuated in one of these ways."""
        listed = (d for d in self.devices.values() if d.unit < len(self.units))
        return [device for device in listed if device.profile.actuate.method in methods]

    def take_over(self, journal: Journal) -> list[tuple[Device, SetpointNote]]:
        """A note belongs to an address, whatever the roster now calls it, and if at all."""
        notes = list(SetpointNote.recall(journal))
        self.problems += [
            f"{key!r}: its setpoint may be moved, and the journal's note of it cannot be read"
            for key in journal.recall(SetpointNote.kind).keys() - dict(notes).keys()
        ]
        at = {_place(d.profile, d.address): d for d in self.using("setpoint")} if notes else {}
        ids, found = set(self.units.ids if notes else ()), []
        for key, note in notes:
            if problem := self._catalog.check(note.profile, note.address):
                self.problems.append(
                    f"{key!r}: its setpoint must be put back to {note.original_c:.1f} °C by hand: "
                    f"{problem}"
                )
                continue
            profile = self._catalog[note.profile]
            if not (device := at.get(_place(profile, note.address))):
                name = f"{key} (formerly {note.address})" if key in ids else key
                device = Device(self.size, name, note.profile, note.address, profile)
                self.devices[self.size] = device
                self.size += 1
            found.append((key, device, note))
        renamed = [entry for entry in found if entry[0] != entry[1].id]
        for _, device, note in renamed:
            journal.remember(note.kind, device.id, note.model_dump())
        for key in {key for key, _, _ in renamed} - {device.id for _, device, _ in found}:
            journal.forget(SetpointNote.kind, key)
        return [(device, note) for _, device, note in found]


def _place(profile: Profile, address: str) -> object:
    if profile.mqtt:
        return address
    wire, unit_id = ModbusAddress.parse(address, profile.modbus)
    return str(wire), unit_id
