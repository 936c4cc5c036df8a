"""Switches a compressor by moving its thermostat's setpoint, and then puts the setpoint back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, isnan
from typing import Literal

import numpy as np

from gateway.control.cycle import Controller
from gateway.devices.device import Device
from gateway.devices.notes import SetpointNote
from gateway.devices.occupants import SAME_C
from gateway.devices.sender import Sender
from gateway.journal import Journal
from gateway.model.arrays import Bools

MARGIN_C = 0.1  # beyond the thermostat's edge, for a sensor that reads in steps
SIGMAS = 2.0
BLIND_ROUNDS = 2  # of restores, to a device whose echo proves nothing
OVERDUE_S = 150.0
LONGEST_RETRY_S = 300.0
MUTE_RETRY_S = 180.0


@dataclass(slots=True)
class _Nudge:
    """From before a setpoint is moved until nothing of ours can still be under way."""

    device: Device
    note: SetpointNote
    phase: Literal["preparing", "moved", "restoring"]
    until_s: float = -inf  # when to give up waiting for the switch
    moved_s: float = -inf
    restored_s: float = -inf
    due_s: float = -inf
    asked_s: float = inf  # for the reading that the next restore waits for
    watch_s: float = -inf  # until when a write of ours may turn up over the occupant's
    rounds: int = 0
    shown_c: float | None = None  # the last that the device reported
    back: bool = False  # and whether that proves the occupant's value to be in force
    shown_s: float = -inf
    inherited: bool = False  # from an earlier run
    send: Callable[[bool], None] | None = None  # waits for a reading
    overlaps: bool = False  # with an earlier one, whose echoes may still come

    @property
    def written(self) -> bool:
        """Whether anything of ours can be on the device, or on its way."""
        return self.phase != "preparing" or self.overlaps


class Nudges:
    """The note is durable before a nudge leaves, and stays until the restore is confirmed."""

    def __init__(
        self, devices: Sequence[Device], sender: Sender, journal: Journal, furthest_c: float
    ) -> None:
        self.closing = False
        self._sender, self._journal, self._furthest_c = sender, journal, furthest_c
        self._active: dict[int, _Nudge] = {}
        self._unit = np.array([device.unit for device in devices], dtype=np.intp)
        self._row = {device.unit: row for row, device in enumerate(devices)}
        self._reach_c = np.full((2, len(devices)), np.nan)  # down and up
        self._basis: dict[int, tuple[float, ...]] = {}  # from which that was worked out

    def inherit(self, device: Device, note: SetpointNote) -> None:
        clock = self._sender.clock  # if the two clocks disagree, the older is the safer
        if note.ts is not None:
            note.at_s = min(note.at_s, clock.now_s() - (clock.unix() - note.ts) * clock.speed)
        device.setpoint_c, device.fahrenheit = note.original_c, note.fahrenheit
        device.high, device.rounded_c = note.high, device.on_grid(note.original_c, 0)
        self._active[device.unit] = _Nudge(device, note, "restoring", inherited=True)

    def outstanding(self) -> list[Device]:
        """The devices whose setpoints are not known to be back."""
        return [nudge.device for nudge in self._active.values() if not self._restored(nudge)]

    def stuck(self, now_s: float) -> list[Device]:
        """Those of them that should have been back by now."""
        return [nudge.device for nudge in self._active.values() if self._stuck(nudge, now_s)]

    def held(self, now_s: float, size: int) -> dict[str, Bools]:
        unknown, moved, unrecorded = np.zeros((3, size), dtype=bool)
        unknown[self._unit] = np.isnan(self._reach_c[0])
        moved[[device.unit for device in self.stuck(now_s) if device.unit < size]] = True
        unrecorded[self._unit] = not self._journal.writable
        return {"no_setpoint": unknown, "setpoint_not_restored": moved, "no_journal": unrecorded}

    def see(self, device: Device, at_s: float, shown_c: float, retained: bool) -> float:
        """Take in a reported setpoint. Returns the occupant's."""
        same = (
            abs(shown_c - device.setpoint_c) <= SAME_C or abs(shown_c - device.rounded_c) <= SAME_C
        )
        nudge = self._active.get(device.unit)
        if nudge and (same or nudge.written):
            self._see_during(nudge, at_s, shown_c, retained)
            if nudge.send:
                nudge.send(True)
        elif not same:
            if nudge:
                self._end(nudge)
            device.setpoint_c = device.rounded_c = shown_c
        basis = device.setpoint_c, device.heat_setpoint_c, device.fahrenheit, id(device.profile)
        if device.unit in self._row and self._basis.get(device.unit) != basis:
            self._basis[device.unit], row = basis, self._row[device.unit]
            lowest_c, highest_c = device.limits_c(self._furthest_c)
            self._reach_c[:, row] = device.setpoint_c - lowest_c, highest_c - device.setpoint_c
        return device.setpoint_c

    def command(self, device: Device, on: bool, copies: int, controller: Controller) -> None:
        """Carry out a command that the guard has passed."""
        unit, now_s, units = device.unit, controller.snapshot.now_s, controller.estimator.units
        if self.closing or isnan(device.setpoint_c):
            return
        target_c = self._target_c(device, on, controller)
        if (device.setpoint_c - target_c) * (1 if on else -1) < SAME_C:
            return
        old = self._active.get(unit)
        ours_c = [c for c in (old.note.ours_c if old else ()) if c != target_c]
        note = SetpointNote(
            profile=device.kind,
            address=device.address,
            original_c=device.setpoint_c,
            ours_c=[*ours_c, target_c],
            fahrenheit=device.fahrenheit,
            high=device.high,
            to_start=on,
            at_s=now_s,
            ts=self._sender.clock.unix(),
            min_on_s=float(units.min_on_s[unit]),
            min_off_s=float(units.min_off_s[unit]),
        )
        expires_s = now_s + self._sender.ttl_s
        until_s = max(expires_s, now_s + device.profile.actuate.settle_s)
        nudge = self._active[unit] = _Nudge(device, note, "preparing", until_s)
        device.rounded_c = device.on_grid(device.setpoint_c, 0)
        in_force = old and old.phase == "moved" and old.shown_c == target_c and not device.cached
        if old:
            nudge.moved_s, nudge.overlaps = old.moved_s, True
            nudge.shown_c = target_c if in_force else None

        def send(stored: bool) -> None:
            if self._active.get(unit) is not nudge or nudge.phase != "preparing":
                return
            sent_s = self._sender.clock.now_s()
            if not stored or sent_s > expires_s:
                self._stop(nudge)
            elif device.profile.modbus and nudge.shown_s < now_s:
                nudge.send = send
            elif in_force or self._write(device, target_c, copies, expires_s):
                nudge.phase, nudge.moved_s = "moved", sent_s
            else:
                self._stop(nudge)

        if device.profile.modbus:  # the occupant may have changed the setpoint since the last poll
            self._sender.links.ask(unit, now_s)
        self._journal.remember(note.kind, device.id, note.model_dump(), send)

    def step(self, controller: Controller) -> None:
        snapshot, in_flight = controller.snapshot, controller.estimator.in_flight
        now_s, size = snapshot.now_s, len(snapshot.units)
        for unit, nudge in list(self._active.items()):
            if nudge.inherited and nudge.due_s == -inf and unit < size:
                self._lock(nudge, controller)
            if nudge.phase != "restoring":
                if in_flight.tries[unit] and now_s < nudge.until_s and not self.closing:
                    continue
                self._stop(nudge)
                if unit not in self._active:
                    continue
            if self._restored(nudge):
                quiet_s = max(nudge.moved_s + 2 * self._sender.echo_s, nudge.watch_s)
                if self.closing or now_s > quiet_s:
                    self._end(nudge)
                continue
            if unit < size and self._stuck(nudge, now_s):
                controller.estimator.adjusted_s[unit] = (
                    now_s  # its switches are not at its own edges
                )
            if now_s >= nudge.due_s:
                self._restore(nudge, controller)
        if len(unit_ := self._unit):
            needed_c = snapshot.edge_c[unit_] + MARGIN_C / 2
            running, units = snapshot.running[unit_], controller.estimator.units
            units.can_start[unit_] = ~(self._reach_c[0] < np.where(running, MARGIN_C, needed_c))
            units.can_stop[unit_] = ~(self._reach_c[1] < np.where(running, needed_c, MARGIN_C))

    def _lock(self, nudge: _Nudge, controller: Controller) -> None:
        """An earlier run's nudge and the occupant may each have switched the unit, unheard."""
        note, now_s = nudge.note, controller.snapshot.now_s
        if now_s < note.at_s + max(note.min_on_s, note.min_off_s):
            controller.estimator.runs.switched_s[nudge.device.unit] = now_s

    def _target_c(self, device: Device, on: bool, controller: Controller) -> float:
        """Just past the thermostat's edge, and one step further after each failure."""
        unit, fleet = device.unit, controller.estimator
        edge_c = max(float(controller.snapshot.edge_c[unit]), 0.0)
        shift_c = edge_c + SIGMAS * float(fleet.rooms.outlook.edge_sd_c[unit]) + MARGIN_C
        shift_c += max(device.step_c, 0.25) * min(int(fleet.in_flight.misses[unit]), 2)
        lowest_c, highest_c = device.limits_c(self._furthest_c)
        below_c, above_c = device.nearest_nudges_c()
        if on:
            return max(min(device.on_grid(device.setpoint_c - shift_c, -1), below_c), lowest_c)
        return min(max(device.on_grid(device.setpoint_c + shift_c, 1), above_c), highest_c)

    def _see_during(self, nudge: _Nudge, at_s: float, shown_c: float, retained: bool) -> None:
        device, note, echo_s = nudge.device, nudge.note, self._sender.echo_s
        own_c = min(abs(shown_c - device.setpoint_c), abs(shown_c - device.rounded_c))
        ours_c = min(abs(shown_c - value_c) for value_c in note.ours_c)
        if min(own_c, ours_c) > device.step_c / 2 + 0.01:
            # The occupant's. A write of ours may yet land on top of it, and must then be undone.
            if at_s < nudge.restored_s + echo_s:
                note.ours_c.append(note.original_c)
            if at_s < max(nudge.moved_s, nudge.restored_s) + echo_s:
                self._sender.links.ask(device.unit, at_s + echo_s)
            note.original_c = device.setpoint_c = shown_c
            device.rounded_c = device.on_grid(shown_c, 0)
            self._journal.remember(note.kind, device.id, note.model_dump())
            nudge.phase, nudge.back, nudge.rounds = "restoring", True, BLIND_ROUNDS
            nudge.watch_s = max(nudge.moved_s, nudge.restored_s) + self._sender.ttl_s
        elif ours_c < own_c:
            if nudge.back:
                nudge.rounds, nudge.due_s = 0, -inf
            nudge.back = False
        elif device.cached:
            nudge.back |= at_s > max(nudge.moved_s, nudge.restored_s) + echo_s and not retained
        elif nudge.phase == "restoring" and not retained:
            came_back = nudge.shown_c is not None and abs(nudge.shown_c - shown_c) > SAME_C
            landed_s = nudge.moved_s + echo_s
            if device.profile.modbus:  # a nudge can wait for its bus until the restore is made
                landed_s = max(landed_s, nudge.restored_s + echo_s / 2)
            nudge.back |= (came_back and not nudge.overlaps) or at_s > landed_s
            if came_back and own_c <= SAME_C:
                device.rounded_c = shown_c
        nudge.shown_c, nudge.shown_s = shown_c, at_s

    def _restore(self, nudge: _Nudge, controller: Controller) -> None:
        device, sender, now_s = nudge.device, self._sender, controller.snapshot.now_s
        if not sender.links.up(device.unit):
            return
        if self._is_blind(nudge, now_s) or not self._is_safe(nudge, controller):
            sender.links.ask(device.unit, now_s)
            nudge.asked_s = now_s
            nudge.due_s = now_s + min(sender.echo_s + (now_s - nudge.note.at_s) / 100, 30)
            return
        if not self._write(device, device.setpoint_c, 2):
            return
        nudge.restored_s, nudge.back, nudge.asked_s = sender.clock.now_s(), False, inf
        nudge.rounds += 1
        if device.cached and nudge.rounds < BLIND_ROUNDS:
            nudge.due_s = now_s + sender.echo_s / 2
            return
        check_s = sender.echo_s * (1.05 if device.cached else 0.5)
        sender.links.ask(device.unit, nudge.restored_s + check_s)
        if not device.profile.actuate.repeatable:
            sender.links.ask(device.unit, nudge.restored_s + 1.1 * sender.echo_s)
        patience = 1 if self.closing else 1.5 ** min(max(nudge.rounds - 3, 0), 20)
        nudge.due_s = now_s + check_s + min(sender.echo_s * patience, LONGEST_RETRY_S)

    def _is_blind(self, nudge: _Nudge, now_s: float) -> bool:
        """Whether to read first: the occupant may have chosen another setpoint, unheard.

        A device that stays mute may still hear, so it is written to while that is still safe.
        """
        if self.closing:
            return False
        if nudge.inherited and nudge.shown_c is None:
            return True
        note, fresh_s = nudge.note, min(now_s - 3 * self._sender.echo_s, nudge.asked_s)
        known_s = max(nudge.shown_s, note.at_s)
        unheard = known_s < max(nudge.restored_s, fresh_s)
        wait_s = min(MUTE_RETRY_S, (note.min_on_s + note.min_off_s) / 2)
        patient = now_s < max(known_s, nudge.restored_s) + wait_s
        return unheard and patient and nudge.device.profile.askable

    def _is_safe(self, nudge: _Nudge, controller: Controller) -> bool:
        """Whether putting the setpoint back can cut no run or rest short.

        The guard made sure that the switch would last under the occupant's setpoint. That holds
        until a later cycle can have begun under ours.
        """
        note, device, snapshot = nudge.note, nudge.device, controller.snapshot
        if snapshot.now_s < note.at_s + note.min_on_s + note.min_off_s:
            return True
        if snapshot.now_s - device.running_s > controller.settings.stale_s:
            return False
        if device.running != note.to_start:
            return True
        if device.unit < len(snapshot.units):
            return bool(controller.guard.lockout_s[device.unit] == 0)
        return (
            snapshot.now_s > device.switched_s + (note.min_on_s, note.min_off_s)[not note.to_start]
        )

    def _write(
        self, device: Device, value_c: float, copies: int, expires_s: float | None = None
    ) -> bool:
        action: Literal["setpoint", "setpoint_high"] = (
            "setpoint_high" if device.high else "setpoint"
        )
        return self._sender.send(device, action, device.on_wire(value_c), copies, expires_s)

    def _restored(self, nudge: _Nudge) -> bool:
        if nudge.phase != "restoring" or not nudge.back:
            return False
        # A cache is believed only once our read has had the time to contradict it.
        read_s = nudge.restored_s + 2 * self._sender.echo_s
        checked = nudge.rounds >= BLIND_ROUNDS and self._sender.clock.now_s() >= read_s
        return checked or not nudge.device.cached

    def _stuck(self, nudge: _Nudge, now_s: float) -> bool:
        late = nudge.inherited or now_s > nudge.until_s + OVERDUE_S
        return late and not self._restored(nudge)

    def _stop(self, nudge: _Nudge) -> None:
        if nudge.written:
            nudge.phase = "restoring"
        else:
            self._end(nudge)

    def _end(self, nudge: _Nudge) -> None:
        del self._active[nudge.device.unit]
        self._journal.forget(SetpointNote.kind, nudge.device.id)
