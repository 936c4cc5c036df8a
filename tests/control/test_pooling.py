"""The refit of the fleet's prior."""

import numpy as np

from gateway.control.estimate.pooling import pool
from gateway.control.estimate.thermal import DRIFT, LEARNED, ThermalFilter
from gateway.control.units import Units


def test_filters_in_more_doubt_than_the_prior_do_not_run_away_as_it_widens():
    """A gap in the readings, as after a crash, leaves them so."""
    unit = np.arange(20)
    thermal = ThermalFilter(Units.of([str(number) for number in unit]))
    thermal.start(unit, np.zeros(20), np.full(20, 22.5), np.ones(20, dtype=bool))
    thermal.covariance[:, LEARNED, LEARNED] *= 1.1
    scale = thermal.scale[:, 0]
    thermal.state[:, DRIFT] = 2 * scale * (-1) ** unit
    for _ in range(10):
        pool(thermal, thermal.started)
    assert np.abs(thermal.state[:, DRIFT] / scale).max() < 5
