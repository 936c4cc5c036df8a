"""The cycle: take in readings, estimate, decide, and pass every command through the guard."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.control import report, stack, view
from gateway.control.dispatch import Dispatch
from gateway.control.fleet import Fleet
from gateway.control.guard import Commands, Guard
from gateway.control.image import Image
from gateway.control.readings import Readings
from gateway.control.settings import Settings
from gateway.control.status import FleetStatus, Mode
from gateway.control.survey import Surveyor
from gateway.control.target import Aim, Target
from gateway.control.units import Units
from gateway.control.view import Chooser
from gateway.model.arrays import Bools, Floats, Ints


class Controller:
    """A function of readings, dispatch and time. The live gateway and the simulation share it."""

    def __init__(
        self,
        units: Units,
        settings: Settings,
        now_s: float,
        ambient_c: float,
        *,
        slack_s: float = 2.0,
        transit_s: float = 0.0,
        defers: bool = False,
        chooser: Chooser | None = None,
    ) -> None:
        self.settings = settings
        self.fleet = Fleet(units, settings, now_s, ambient_c)
        self.target = Target(settings.lead and settings.strategy != "paper", transit_s)
        self.held: dict[str, Bools] = {}  # reasons, from outside, to leave units alone
        self.suspended = False
        self.overloaded = False  # readings are late, so nothing is dispatched
        self.began_s, self._slack_s, self._chooser = now_s, slack_s, chooser
        self._defers = defers  # the caller runs `fleet.tend` between cycles
        self._shortfall_kw = 0.0
        self._freeze(now_s)
        self.survey = self.surveyor()()

    def dispatch(self, dispatch: Dispatch, now_s: float) -> None:
        if not self.suspended:
            self.target.dispatch(dispatch, now_s)

    def suspend(self, suspended: bool) -> None:
        """Hands off at once, with no gradual release, and ignore dispatches; or end that."""
        self.suspended = suspended
        if suspended:
            self.target.cancel()

    def see_meter(self, now_s: float, meter_kw: float, only_fleet: bool) -> None:
        self.fleet.draws.see_meter(now_s, meter_kw, self.image.on, only_fleet)

    def step(self, readings: Readings, now_s: float) -> Commands:
        """One cycle. It may run at any time, and as often as wanted."""
        flights, predictive = self.fleet.flights, self.settings.strategy != "paper"
        flights.outcomes = []
        if "no_link" in self.held:
            self.fleet.blind_s[self.held["no_link"]] = now_s
        self.fleet.ingest(readings, now_s)
        while not self._defers and self.fleet.tend(now_s):
            pass
        self._freeze(now_s)
        image = self.image
        if flights.tries.any():
            flights.abandon(np.flatnonzero(image.unwatched & (flights.tries > 0)))
        stays = 1 - flights.chance
        free, wanted = self.guard.allowed, np.empty(0, dtype=np.intp)
        if predictive:
            own = image.own_switch(flights.delivery.delay_s + self.settings.period_s / 2)
            stays *= 1 - own
            if self.target.tracks(now_s) and not self._chooser:
                imminent = stack.imminent(own, free, image.running)
                stays[imminent] *= self.guard.failure[imminent]
                free, wanted = free & ~imminent, np.flatnonzero(imminent)
        power_kw = image.kw * image.expected_on(1 - stays)
        aim, self._shortfall_kw = self.target.aim(image, float(power_kw.sum())), 0.0
        if aim:
            gain_kw = image.kw * stays * (1 - self.guard.failure)
            wanted = np.concatenate([wanted, self._decide(aim, free, power_kw, gain_kw)])
        return self.guard.release(wanted, self.target.mode)

    def surveyor(self) -> Surveyor:
        """Call the result, and assign what that returns to `survey`."""
        return Surveyor(self.image, self.settings.clusters)

    def status(self) -> FleetStatus:
        """As of the last cycle."""
        mode: Mode = self.target.mode
        if self.settings.observe_only:
            mode = "observing"
        elif self.suspended:
            mode = "suspended"
        return report.fleet_status(
            self.image,
            self.guard,
            self.settings,
            self.survey,
            self.target,
            mode,
            self._shortfall_kw,
        )

    def unit_table(self) -> dict[str, NDArray[Any]]:
        """As of the last cycle."""
        return report.unit_table(self.image, self.guard, self.settings)

    def _freeze(self, now_s: float) -> None:
        self.image = Image(self.fleet, now_s, self.settings.stale_s, self.held, self.began_s)
        self.guard = Guard(self.image, self.settings, self._slack_s, self.overloaded)

    def _decide(self, aim: Aim, allowed: Bools, power_kw: Floats, gain_kw: Floats) -> Ints:
        image, total_kw = self.image, float(power_kw.sum())
        change_kw = min(max(total_kw, aim.low_kw), aim.high_kw) - total_kw
        reach_kw = float(gain_kw @ (allowed & (image.running == (change_kw < 0))))
        if self.target.mode == "tracking" and abs(change_kw) - reach_kw > image.kw.mean() / 2:
            self._shortfall_kw = change_kw - float(np.copysign(reach_kw, change_kw))
        if self._chooser:
            return view.ask(self._chooser, image, allowed, change_kw)
        rank = stack.priority(image, spread_wear=self.settings.strategy != "paper")
        parts = [(change_kw, allowed)]
        if self.settings.dispatch_by == "cluster" and self.survey.batteries.clusters:
            parts = self._by_cluster(change_kw, allowed, power_kw)
        return np.concatenate(
            [
                stack.choose(abs(kw), some & (image.running == (kw < 0)), rank, gain_kw)
                for kw, some in parts
            ]
        )

    def _by_cluster(
        self, change_kw: float, allowed: Bools, power_kw: Floats
    ) -> list[tuple[float, Bools]]:
        """Each cluster follows a share of the regulation in proportion to its capacity."""
        image, cluster = self.image, self.survey.cluster
        capacity_kwh = np.array([c.battery.capacity_kwh for c in self.survey.batteries.clusters])
        count = len(capacity_kwh)
        above_kw = np.bincount(cluster, power_kw - image.kw * image.duty, count)[:count]
        wanted_kw = (above_kw.sum() + change_kw) * capacity_kwh / capacity_kwh.sum()
        return [(kw, allowed & (cluster == i)) for i, kw in enumerate(wanted_kw - above_kw)]
