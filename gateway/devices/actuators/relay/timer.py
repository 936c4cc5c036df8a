"""A relay's timer that is a setting of the device, as Tasmota's is, and not part of each write.

The settings are read, noted, written one after the other and read back. They are put back in the
opposite order, because under the wrong mode the timer would take the relay the wrong way. The
invariant: the timer is ours only while the mode is one of the profile's `timer_modes`.
"""

from collections.abc import Callable
from math import inf

from gateway.control.safety.writes import Action, Purpose, Wish
from gateway.devices.actuators.interface import NOTHING, Actuator, Plan
from gateway.devices.notes import TimerNote
from gateway.devices.profiles.values import Said

# An older reading of the settings is renewed, and one twice as old is not believed.
FRESH_S = 150.0
PATIENCE_S, RETRY_S = 300.0, 900.0  # Settings that do not take are tried this long, this often.
SILENT_S = 90.0  # A device that is silent for this long is only asked, and not waited for.
UNKNOWN = -1.0  # the value of a setting that was written, until it is shown again


class TimerSettings:
    """`found` is None while nothing of ours can be set."""

    def __init__(
        self, actuator: Actuator, timer_s: float, save: Callable[[TimerNote | None], None]
    ) -> None:
        self._actuator, self._device, self._save = actuator, actuator.device, save
        actuate = self._device.profile.actuate
        self._modes, self._timer = actuate.timer_modes, round(timer_s + actuate.timer_offset)
        self._names: tuple[Action, ...] = ("timer_mode", "timer") if self._modes else ("timer",)
        self.found: dict[str, float] | None = None
        self._shown: dict[str, tuple[float, float]] = {}  # the value, and when
        self._written_s = self._asked_s = -inf
        self._last: tuple[Action, float] | None = None
        self._wanted_s = self._tried_s = inf  # since when they are wanted, and written, in vain
        self._clear_s = -inf  # Until then, a write of ours that was repeated may still land.
        self._numbered = False
        self._other_relay: bool | None = None

    def hear(self, said: Said, at_s: float) -> None:
        for name in said.keys() & self._names:
            self._shown[name] = said[name], at_s
        self._numbered |= "numbered_relay" in said
        if "other_relay" in said:
            self._other_relay = self._other_relay or bool(said["other_relay"])
        if said.get("online") == 1:
            self._shown.clear()  # It may have restarted, and lost settings that were not saved.

    def is_set(self, now_s: float) -> bool:
        """Whether the device has lately shown every setting as we need it."""
        if self.found is None or self._next(self._ours(), self._names):
            return False
        return all(at_s > now_s - 2 * FRESH_S for _, at_s in self._shown.values())

    def refusal(self, now_s: float) -> tuple[str, str] | None:
        """The exclusion and its reason, if this device's timer cannot be used."""
        shown = {name: value for name, (value, _) in self._shown.items()}
        unfit = self._modes and shown.get("timer_mode", self._modes[0]) not in self._modes
        shared = self._numbered if self._other_relay is None else self._other_relay
        # A timer that already works our way is only lengthened or shortened for a while.
        if self.found is None and unfit and shown.get("timer", 0) not in (0, self._timer):
            return "no_timer", "its relay has a timer that someone else has set: clear that"
        if self.found is None and unfit and shared:
            reason = f"its relays share one power-on state: set that to {self._modes[0]}"
            return "shared_timer_mode", f"{reason} yourself, or use a board with one relay"
        if now_s > self._wanted_s + PATIENCE_S:
            return "no_timer", "its relay does not confirm its timer, so it is not switched"
        return None

    def step(self, wanted: bool, optional: bool, now_s: float) -> Plan:
        """Moves the settings towards ours if they are `wanted`, or else towards those found.

        Our mode without our timer would keep the relay open after a power cut. So settings that
        do not take are put back between tries, if they are `optional`.
        """
        self._wanted_s = min(self._wanted_s, now_s) if wanted and not self.is_set(now_s) else inf
        if self._wanted_s == inf:
            self._tried_s = inf
        elif optional and self._tried_s < inf:
            wanted = (now_s - self._tried_s) % RETRY_S <= PATIENCE_S
        read_s = min(self._shown.get(name, (0, -inf))[1] for name in self._names)
        if self.found is None:
            if not wanted:
                return NOTHING
            if read_s < now_s - FRESH_S:
                return self._ask(now_s)
            if self.refusal(-inf):
                self._wanted_s = inf
                return NOTHING
            self.found = {name: self._shown[name][0] for name in self._names}
            device = self._device
            self._save(
                TimerNote(address=device.address, profile=device.profile_name, found=self.found)
            )
        goal, order = (self._ours(), self._names) if wanted else (self.found, self._names[::-1])
        settled_s = self._written_s + self._actuator.echo_s
        if read_s == -inf:
            return self._ask(now_s)
        if write := self._next(goal, order):
            if self._device.heard_s < min(self._written_s, now_s - SILENT_S):
                return self._ask(now_s)
            # A write that undoes the last one must not overtake it, nor be hidden by its echo.
            follows = self._last is not None and self._last == (self._last[0], goal[self._last[0]])
            proved = follows and self._last is not None and self._last[0] != write[0]
            if (now_s < settled_s and not proved) or (now_s < self._clear_s and not wanted):
                return NOTHING
            wish = Wish(
                Purpose.SETTING, *write, noted=self._device.profile.actuate.method != "relay"
            )
            # A device that ignores the write may have the value already, and must be asked.
            return Plan(wish, self._ask(now_s).questions if self._is_unanswered(wish) else ())
        if wanted:
            return self._ask(now_s) if read_s < now_s - FRESH_S else NOTHING
        if read_s < settled_s:
            return self._ask(now_s) if now_s >= settled_s else NOTHING
        self.found = None
        self._save(None)
        return NOTHING

    def rewrite(self, now_s: float) -> Plan:
        """Writes the timer as it stands, which starts it again."""
        if now_s < self._written_s + self._actuator.echo_s:
            return NOTHING
        return Plan(Wish(Purpose.SETTING, "timer", self._timer))

    def sent(self, wish: Wish, now_s: float) -> None:
        if self._is_unanswered(wish) and wish.value == self._ours()[wish.action]:
            self._clear_s = self._written_s + self._actuator.life_s
        self._tried_s = min(self._tried_s, now_s)
        self._written_s, self._last = now_s, (wish.action, wish.value)
        self._shown[wish.action] = UNKNOWN, now_s

    def inherit(self, note: TimerNote, now_s: float) -> None:
        self.found, self._written_s = note.found, now_s

    def _is_unanswered(self, wish: Wish) -> bool:
        return self._shown.get(wish.action, (0,))[0] == UNKNOWN

    def _ours(self) -> dict[str, float]:
        mode = (self.found or {}).get("timer_mode")
        return {
            "timer": self._timer,
            "timer_mode": mode if mode in self._modes else next(iter(self._modes), 0),
        }

    def _next(
        self, goal: dict[str, float], order: tuple[Action, ...]
    ) -> tuple[Action, float] | None:
        wrong = (name for name in order if self._shown.get(name, (None,))[0] != goal[name])
        return next(((name, goal[name]) for name in wrong), None)

    def _ask(self, now_s: float) -> Plan:
        if now_s < self._asked_s + self._actuator.echo_s:
            return NOTHING
        self._asked_s = now_s
        return Plan(questions=("settings",))
