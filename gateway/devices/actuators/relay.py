"""Relays, which only the device's own timer ever holds away from their fail-safe state.

One that interrupts a thermostat's call is held open. A direct one is held closed, and the gateway
is its thermostat. Both go back at the edge of the band, through the guard.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gateway.control.cycle import Controller
from gateway.control.safety.guard import Commands
from gateway.control.snapshot import Snapshot
from gateway.control.units import Units
from gateway.devices.budgets import DAY_S
from gateway.devices.device import Device
from gateway.devices.notes import RelayNote
from gateway.devices.occupants import Occupants
from gateway.devices.sender import Sender
from gateway.journal import Journal
from gateway.model.arrays import Bools, Ints

SPARE_S = 60.0  # by which a timer outlasts the compressor's minimum time
RENEW_SHARE = 0.22  # of the timer; no multiple of it falls at the moment when the timer ends
DOUBT_S = 30.0
RUN_MARGIN, SIGMAS = 1.3, 2.0  # for errors in a room's rates, and in its distance to the edge
BLIND = ("offline", "never_heard", "sensor_fault", "stale", "sensor_frozen")


@dataclass(slots=True)
class _Hold:
    note: RelayNote
    seen: bool = False  # the device has reported the held state
    leaving: bool = False


class Relays:
    """`devices` are the roster's units with the method `interrupt` or `relay`."""

    def __init__(
        self,
        devices: Sequence[Device],
        units: Units,
        sender: Sender,
        journal: Journal,
        occupants: Occupants,
    ) -> None:
        self.closing = False
        self._devices = {device.unit: device for device in devices}
        self._units, self._sender = units, sender
        self._journal, self._occupants = journal, occupants
        self._unit = np.array(list(self._devices), dtype=np.intp)
        self._direct = np.array([_is_direct(device) for device in devices], dtype=bool)
        self._holds: dict[int, _Hold] = {}
        self._foreign: set[int] = set()  # away from the fail-safe state, and not by us
        self._known: set[int] = set()
        by_id = {device.id: device for device in devices}
        for unit_id, note in RelayNote.recall(journal):
            device, age_s = by_id.get(unit_id), sender.clock.now_s() - note.sent_s
            if device and device.address == note.address and age_s >= 0:
                self._holds[device.unit] = _Hold(note)
            elif not 0 <= age_s < DAY_S:
                journal.forget(note.kind, unit_id)  # its timer puts it back

    def outstanding(self, controller: Controller, within_s: float) -> list[Device]:
        """The held relays that the guard will let go back within this long."""
        lockout_s = controller.guard.lockout_s
        return [
            self._devices[unit]
            for unit, hold in self._holds.items()
            if lockout_s[unit] < within_s or hold.leaving
        ]

    def held(self) -> dict[str, Bools]:
        opened, unset = np.zeros((2, len(self._units)), dtype=bool)
        opened[[unit for unit in self._foreign if not _is_direct(self._devices[unit])]] = True
        unset[self._unit] = self._direct & ~self._units.setpoint_given[self._unit]
        return {"relay_open": opened, "no_roster_setpoint": unset}

    def see(self, device: Device, at_s: float) -> None:
        """Take in a report of the relay's state."""
        unit, away = device.unit, device.relay == _is_direct(device)
        if unit not in self._devices:
            return
        hold, known = self._holds.get(unit), unit in self._known
        self._known.add(unit)
        if hold and away:
            hold.seen = True
            if at_s < hold.note.sent_s + self._sender.ttl_s:
                hold.note.armed_s = hold.note.sent_s
        elif hold and (hold.seen or at_s > hold.note.sent_s + self._sender.ttl_s):
            timed_out = at_s > hold.note.began_s + self._timer_s(device) - DOUBT_S
            if hold.seen and not (hold.leaving or timed_out):
                self._occupants.touched(unit, "relay")
            self._end(device)
        elif away and unit not in self._foreign:
            self._foreign.add(unit)
            if known:
                self._occupants.touched(unit, "relay")
        elif not away:
            self._foreign.discard(unit)

    def command(self, device: Device, on: bool, copies: int, now_s: float) -> None:
        """Carry out a command that the guard has passed."""
        expires_s = now_s + self._sender.ttl_s
        if on == _is_direct(device):
            if not self.closing:
                self._begin(device, now_s, copies)
            return
        self._sender.send(device, "close" if on else "open", 0, copies, expires_s)
        if hold := self._holds.get(device.unit):
            hold.leaving = True

    def step(self, controller: Controller, hands_off: Bools) -> Commands | None:
        """Renew timers. Returns the switches that a thermostat would make now."""
        if not len(unit := self._unit):
            return None
        snapshot, units, direct = controller.snapshot, self._units, self._direct
        units.can_stop[unit] = direct | _next_run_would_last(snapshot, unit)
        blind = np.logical_or.reduce([snapshot.exclusions[name][unit] for name in BLIND])
        blind |= direct & ~units.setpoint_given[unit]
        running, lead_s = snapshot.running[unit], controller.estimator.in_flight.delivery.delay_s
        beyond_c = controller.estimator.rooms.sensors.last_c[unit] - units.setpoint_c[unit]
        at_edge = snapshot.edge_c[unit] <= snapshot.speed_c_per_s[unit] * lead_s
        at_edge |= units.setpoint_given[unit] & (
            np.where(running, -beyond_c, beyond_c) >= units.half_band_c[unit] + 0.05
        )
        let_go = blind | self.closing | (~direct & ~snapshot.included[unit])
        self._keep(snapshot.now_s, set(unit[let_go].tolist()))
        leave = np.isin(unit, list(self._holds)) & (running == direct) & (at_edge | let_go)
        start = direct & ~running & at_edge & ~let_go & ~hands_off[unit]
        reachable = ~self._sender.links.down()[unit] & ~snapshot.unwatched[unit]
        wanted = unit[(leave | start) & reachable]
        if not len(wanted):
            return None
        reason = "shutdown" if self.closing else "comfort"
        return controller.guard.permit(wanted, reason, for_comfort=True) or None

    def _keep(self, now_s: float, let_go: set[int]) -> None:
        for unit in [unit for unit in self._foreign if _is_direct(self._devices[unit])]:
            if now_s - (device := self._devices[unit]).relay_s < DOUBT_S:
                self._begin(device, now_s, 2)  # found closed, perhaps with no timer running
        for unit, hold in self._holds.items():
            device, note = self._devices[unit], hold.note
            timer_s = self._timer_s(device)
            if not hold.seen or hold.leaving or unit in let_go:
                continue
            # Once the timer may have ended, a renewal could be a switch that no guard has passed.
            in_time = now_s < note.armed_s + timer_s - DOUBT_S
            outlasted = device.relay_s > max(note.sent_s + timer_s + DOUBT_S, now_s - DOUBT_S)
            if (in_time or outlasted) and now_s > note.sent_s + RENEW_SHARE * timer_s:
                self._arm(device, note, now_s, 1)

    def _begin(self, device: Device, now_s: float, copies: int) -> None:
        note = RelayNote(address=device.address, began_s=now_s, armed_s=now_s, sent_s=now_s)
        if self._arm(device, note, now_s, copies):
            self._holds[device.unit] = _Hold(note, seen=device.unit in self._foreign)
            self._foreign.discard(device.unit)

    def _arm(self, device: Device, note: RelayNote, now_s: float, copies: int) -> bool:
        direct, sender = _is_direct(device), self._sender
        if not sender.send(device, "close" if direct else "open", self._timer_s(device), copies):
            return False
        note.sent_s = now_s
        self._journal.remember(note.kind, device.id, note.model_dump())
        return True

    def _timer_s(self, device: Device) -> float:
        least_s = self._units.min_on_s if _is_direct(device) else self._units.min_off_s
        return max(device.profile.actuate.timer_s, float(least_s[device.unit]) + SPARE_S)

    def _end(self, device: Device) -> None:
        del self._holds[device.unit]
        self._journal.forget(RelayNote.kind, device.id)


def _next_run_would_last(snapshot: Snapshot, unit: Ints) -> Bools:
    """If the relay were opened now, and its timer or a shutdown closed it after the least rest."""
    duty, units = snapshot.duty[unit], snapshot.units
    edge_c = snapshot.edge_c[unit] - SIGMAS * snapshot.estimator.rooms.outlook.edge_sd_c[unit]
    net_s = duty * units.min_off_s[unit] - RUN_MARGIN * (1 - duty) * units.min_on_s[unit]
    return ~snapshot.running[unit] | (edge_c + net_s * snapshot.cools_c_per_h[unit] / 3600 > 0)


def _is_direct(device: Device) -> bool:
    return device.profile.actuate.method == "relay"
