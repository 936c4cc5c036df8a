from dataclasses import replace

import numpy as np

from firmware_sim.conditions import FIELD
from gateway.control.cycle import Controller
from gateway.control.dispatch.request import Dispatch
from gateway.testbed.sim.simulate import build_loop

MIRROR_C = 45.0  # a temperature and its image add up to this


def test_a_mirrored_fleet_that_heats_is_estimated_and_guarded_the_same():
    loop = build_loop(30, FIELD, seed=2)
    cooling, units = loop.controller, loop.units
    units = replace(units, direction=-units.direction, setpoint_c=MIRROR_C - units.setpoint_c)
    heating = Controller(units, cooling.settings, 0.0, MIRROR_C - loop.plant.ambient_c)
    think, sent = loop.think, []

    def think_twice(readings, dispatch):
        think(readings, dispatch)
        if dispatch:
            heating.dispatch(dispatch, loop.time_s)
        image = replace(
            readings, temp_c=MIRROR_C - readings.temp_c, setpoint_c=MIRROR_C - readings.setpoint_c
        )
        sent.extend(heating.step(image, loop.time_s).unit)
        np.testing.assert_allclose(heating.guard.spare_c, cooling.guard.spare_c, atol=1e-4)

    loop.think = think_twice
    loop.run(400)
    for regulation_kw in 25, -25, 25:
        loop.run(150, Dispatch(regulation_kw=regulation_kw))
    assert len(sent) == cooling.estimator.in_flight.sent > 15
    np.testing.assert_allclose(
        heating.snapshot.temp_c, MIRROR_C - cooling.snapshot.temp_c, atol=1e-4
    )
    np.testing.assert_allclose(heating.status().soc, cooling.status().soc, atol=1e-4)
    np.testing.assert_allclose(heating.snapshot.baseline_kw, cooling.snapshot.baseline_kw, 1e-4)
