"""What a controller keeps across a restart or a new roster, as named arrays.

The names are part of the journal's format. Any past copy is safe to start from: to the estimator,
the time since it was made is one more gap in the readings.
"""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.control.cycle import Controller
from gateway.control.estimate.runs import NEVER_S
from gateway.control.estimate.thermal import COOL

Arrays = Mapping[str, NDArray[Any]]

# Small, and worth saving often.
TIMING = {
    "running": "runs.running",
    "heard_s": "runs.heard_s",
    "switched_s": "runs.switched_s",
    "not_before_s": "runs.not_before_s",
    "started_s": "wear.started_s",
}
# Large, and slow to change.
LEARNED = {
    "state": "rooms.thermal.state",
    "covariance": "rooms.thermal.covariance",
    "started": "rooms.thermal.started",
    "time_s": "rooms.thermal.time_s",
    "lagged": "rooms.thermal.lagged",
    "mass_c": "rooms.thermal.mass_c",
    "noise_c2": "rooms.thermal.noise_c2",
    "pooled": "rooms.thermal.pooled",
    "setpoint_c": "rooms.thermal.setpoint_c",
    "setpoint_known": "rooms.thermal.setpoint_known",
    "step_c": "rooms.sensors.step_c",
    "caution_c": "rooms.caution_c",
    "cooling": "rooms.cooling",
    "kw": "draws.kw",
    "kw_read": "draws.read",
    "timer_s": "in_flight.timer_s",
    "misses": "in_flight.misses",
    "deaf_until_s": "in_flight.deaf_until_s",
    "starts": "wear.starts",
    "recent_starts": "wear.recent",
}
# Of the fleet as a whole.
SHARED = {
    "prior_mean": "rooms.thermal.prior.mean",
    "prior_spread": "rooms.thermal.prior.spread",
    "unrest": "rooms.thermal.prior.unrest",
    "delay_s": "in_flight.delivery.delay_s",
    "deadline_s": "in_flight.delivery.deadline_s",
    "delay_measured": "in_flight.delivery.measured",
    "power_scale": "draws.scale",
    "power_ambient_c": "draws.ambient_c",
    "loss": "in_flight.delivery.loss",
    "outcomes": "in_flight.delivery.outcomes",
}


def copy_units(controller: Controller, names: Mapping[str, str], rows: slice) -> Arrays:
    """Copies of `TIMING` or `LEARNED` for some units."""
    copied = {
        name: attrgetter(path)(controller.estimator)[rows].copy() for name, path in names.items()
    }
    return copied | ({"roster": _roster(controller, rows)} if names is LEARNED else {})


def copy_shared(controller: Controller) -> Arrays:
    shared = {
        name: np.array(attrgetter(path)(controller.estimator)) for name, path in SHARED.items()
    }
    return shared | {"lead": controller.target.lead.history()}


def restore_units(controller: Controller, unit: NDArray[np.intp], saved: Arrays) -> None:
    """`unit` gives the present index of each saved row, or -1.

    What was learned of a unit is dropped if its guesses in the roster have been edited.
    """
    kept = unit >= 0
    if "roster" in saved:
        kept &= (saved["roster"] == _roster(controller, unit)).all(axis=1)
    for name, path in (TIMING | LEARNED).items():
        column = attrgetter(path)(controller.estimator)
        if name in saved and saved[name].shape[1:] == column.shape[1:]:
            column[unit[kept]] = saved[name][kept]


def restore_shared(controller: Controller, saved: Arrays) -> None:
    for name in SHARED.keys() & saved.keys():
        owner, _, attribute = SHARED[name].rpartition(".")
        value = saved[name].copy() if saved[name].ndim else saved[name].item()
        setattr(attrgetter(owner)(controller.estimator), attribute, value)
    if "lead" in saved:
        controller.target.lead.resume(saved["lead"])


def distrust(controller: Controller, now_s: float) -> None:
    """After a restore: commands that were never saved may have been sent, or be under way."""
    estimator, thermal = controller.estimator, controller.estimator.rooms.thermal
    estimator.in_flight.asked[:] = estimator.runs.known
    estimator.blind_s[:] = now_s
    estimator.draws.follow_weather(estimator.ambient_c)
    unit = np.flatnonzero(thermal.started)
    missed_s = np.where(
        estimator.runs.known, estimator.runs.switched_s - thermal.time_s, now_s - NEVER_S
    )
    missed_c = np.maximum(missed_s[unit], 0) * thermal.state[unit, COOL] / 3600
    thermal.blur(unit, np.minimum(missed_c, 1.0))


def carry_over(old: Controller, new: Controller, unit: NDArray[np.intp]) -> None:
    """Move everything to the controller of a new roster. `unit` is as for `restore_units`."""
    old.estimator.rooms.hurry(slice(None))
    while old.estimator.tend(old.snapshot.now_s):
        pass
    restore_shared(new, copy_shared(old))
    for names in (TIMING, LEARNED):
        restore_units(new, unit, copy_units(old, names, slice(None)))
    kept = unit >= 0
    for part in ("order", "in_flight", "rooms.sensors", "rooms.machines", "rooms.outlook", ""):
        source, target = (attrgetter(f"estimator.{part}".rstrip("."))(c) for c in (old, new))
        for name, column in (source._asdict() if part == "rooms.outlook" else vars(source)).items():
            if isinstance(column, np.ndarray) and name != "switched":
                getattr(target, name)[unit[kept]] = column[kept]
            elif part == "in_flight":
                setattr(target, name, column)
    new.target, new.suspended, new.began_s = old.target, old.suspended, old.began_s


def _roster(controller: Controller, rows: slice | NDArray[np.intp]) -> NDArray[Any]:
    return np.column_stack([c[rows] for c in vars(controller.estimator.units.loads()).values()])
