"""The gateway's control code and the emulator, joined in virtual time."""

from collections.abc import Sequence

import numpy as np

from firmware_sim.plant import REPORT, Plant
from firmware_sim.specs import Specs
from gateway.control.cycle import Controller
from gateway.control.dispatch.request import Dispatch
from gateway.control.dispatch.view import Chooser
from gateway.control.readings import Readings
from gateway.control.settings import Settings
from gateway.control.units import Units
from gateway.model.arrays import Floats

SURVEY_S = 300.0


def units_from(specs: Specs, ids: Sequence[str] = (), *, ids_only: bool = False) -> Units:
    """The roster that lists these values."""
    ids = ids or [f"unit-{number}" for number in range(1, len(specs) + 1)]
    return Units.of(ids) if ids_only else Units.of(ids, **vars(specs))


def specs_from(units: Units) -> Specs:
    """The fleet for which this roster is exact."""
    return Specs(**{name: getattr(units, name) for name in Specs.__dataclass_fields__})


class Loop:
    """Only commands and reports pass between `controller` and `plant`."""

    def __init__(
        self,
        plant: Plant,
        units: Units,
        settings: Settings | None = None,
        chooser: Chooser | None = None,
    ) -> None:
        self.plant, self.units, self.chooser = plant, units, chooser
        self.controller = Controller(
            units, settings or Settings(), plant.time_s, plant.ambient_c, chooser=chooser
        )
        self.time_s = plant.time_s
        self._reports: Floats = np.empty((0, len(REPORT)))
        self._surveyed_s = -np.inf

    def set_ambient(self, ambient_c: float) -> None:
        self.plant.ambient_c = ambient_c
        self.controller.estimator.set_ambient(ambient_c)

    def cycle(self, dispatch: Dispatch | None = None) -> None:
        """Run one cycle, and then the plant for one period."""
        self.think(self._readings(), dispatch)
        self.time_s += self.controller.settings.period_s
        self._reports = self.plant.advance(self.time_s)

    def think(self, readings: Readings, dispatch: Dispatch | None) -> None:
        """The gateway's part of a cycle."""
        controller, now_s = self.controller, self.time_s
        if dispatch:
            controller.dispatch(dispatch, now_s)
        commands = controller.step(readings, now_s)
        if len(commands):
            unit, on = (np.repeat(v, commands.copies) for v in (commands.unit, commands.on))
            self.plant.command(unit, on, now_s + commands.ttl_s)
        if now_s - self._surveyed_s >= SURVEY_S:
            controller.survey, self._surveyed_s = controller.surveyor()(), now_s

    def run(self, duration_s: float, dispatch: Dispatch | None = None) -> None:
        """Cycle for this long, repeating one dispatch or with none."""
        end_s = self.time_s + duration_s
        while self.time_s < end_s:
            self.cycle(dispatch)

    def _readings(self) -> Readings:
        """The last report of each unit."""
        reports = self._reports[::-1]
        unit, rows = np.unique(reports[:, 0], return_index=True)
        at_s, *said = reports[rows, 1:].T
        path = self.plant.reports.path
        if path.delay_s or path.jitter_s:
            at_s = np.full(len(unit), self.time_s)
        return Readings.of(unit, at_s, **dict(zip(REPORT[2:], said, strict=True)))
