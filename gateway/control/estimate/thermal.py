"""One Kalman filter for each unit, over its temperature, its rates and its band.

With u the run state and rates in °C per hour, the sensed temperature follows

    dT/dt = drift + wander + leak·(outdoors − T) + mass·(M − T)
            − cool·u + fast·(u − u_fast) + slow·(u − u_slow)

where M, u_fast and u_slow are T and u through low-pass filters. They stand for the thermal mass
and the sensor's lag. With only `leak` and `cool` this is the paper's equation (1). For a unit that
heats, the terms in u change sign. A filter moves only when its unit is heard, so the cost follows
the messages and not the size of the fleet.
"""

from typing import NamedTuple

import numpy as np

from gateway.control.estimate import kalman
from gateway.control.estimate.prior import Prior
from gateway.control.units import Units
from gateway.model.arrays import Bools, Floats, Ints

STATES = 10
TEMP, WANDER, DRIFT, LEAK, COOL, LAG_FAST, LAG_SLOW, MASS, OFFSET, HALF_BAND = range(STATES)
LEARNED = slice(DRIFT, STATES)
LAGS = slice(LAG_FAST, LAG_SLOW + 1)
_DIAGONAL = np.arange(STATES)

SURPRISE = 3.5  # standard deviations beyond which a measurement means that the model broke
EDGE_NOISE = 0.5  # the share of a reading's noise variance that the thermostat acts on
NOISE_LIMITS_C2 = (0.005**2, 0.3**2)
NARROWEST_SPREAD = np.array([0.3, 0.5, 0.5, 0.2, 0.2, 0.2, 0.15, 0.15])
# In steady weather `drift` and `leak` explain the same load. It must go to `leak`, or the load
# would not follow the weather when that changes.
ANCHOR = np.array([0.7, 0, 0, 0, 0, 0, 0, 0])
UNKNOWN_SETPOINT_C = 0.4  # doubt about a band that is placed around the first reading
POOLED_UNITS = 2000
BLOCK = 1024  # filters worked on at once, so that they stay in the cache


class Tuning(NamedTuple):
    """The constants of the model. `ThermalFilter.tuning` holds one row of them for each unit."""

    fast_s: float = 20.0
    slow_s: float = 100.0
    wander_s: float = 1200.0
    mass_s: float = 4500.0
    wander: float = 0.05  # standard deviation, as a share of `cool`
    jostle_c2_per_h: float = 0.03**2  # variance that the temperature gains by itself
    drift_s: float = 12 * 3600.0  # over this time `drift` returns to the fleet's prior
    forget_s: float = 30 * 86400.0  # the same for every other parameter


class Outlook(NamedTuple):
    """Where units are heading, as of their last reading."""

    slope_c_per_s: Floats
    edge_c: Floats  # distance to the edge at which the thermostat ends this run or rest
    edge_sd_c: Floats
    room_c: Floats  # distance left to the other edge, a minimum time after a switch made now
    room_sd_c: Floats


def heading(running: Bools, direction: Floats) -> Floats:
    """+1 where the room should be warming, −1 where it should be cooling."""
    return np.where(running, direction, -direction)


class ThermalFilter:
    """The filters of a fleet. Methods take the indices of the units concerned."""

    def __init__(self, units: Units, tuning: Tuning | None = None) -> None:
        size = len(units)
        self.tuning = np.tile(tuning or Tuning(), (size, 1))
        self.guess, self.scale = _first_guesses(units)
        self.setpoint_c, self.direction = units.setpoint_c.copy(), units.direction
        # A parameter is pooled only with those that were guessed in the same way.
        self.pooled = np.ones_like(self.guess, dtype=bool)
        self.setpoint_known = units.setpoint_given.copy()
        given = units.half_band_given
        self.pooled[:, HALF_BAND - DRIFT] = given == (2 * given.sum() >= size)
        self.state = np.column_stack([self.setpoint_c, np.zeros(size), self.guess])
        self.covariance = np.zeros((size, STATES, STATES))
        self.started = np.zeros(size, dtype=bool)
        self.time_s = np.zeros(size)
        self.lagged = np.zeros((size, 2))
        self.mass_c = self.setpoint_c.copy()
        self.noise_c2 = np.full(size, 0.03**2)
        self.prior = Prior(NARROWEST_SPREAD, ANCHOR)

    @property
    def centre_c(self) -> Floats:
        return self.setpoint_c + self.state[:, OFFSET]

    @property
    def half_band_c(self) -> Floats:
        return np.maximum(self.state[:, HALF_BAND], 0.02)

    def rates_c_per_h(
        self, ambient_c: float, unit: Ints | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """At the centre of the band: how fast each room warms, and what running takes off that."""
        state = self.state[unit]
        outdoors_c = ambient_c - self.setpoint_c[unit] - state[:, OFFSET]
        passive = state[:, DRIFT] + state[:, LEAK] * outdoors_c
        return -self.direction[unit] * passive, np.maximum(state[:, COOL], 0.1)

    def overshoot_c(self, unit: Ints) -> Floats:
        """How far a sensor's lag widens each room's swing, both edges together."""
        state = self.state.take(unit, 0)
        lagged = kalman.dot(state[:, LAGS], self.tuning.take(unit, 0)[:, :2])
        return np.clip(lagged, 0, 200 * np.maximum(state[:, COOL], 0)) / 3600

    def start(self, unit: Ints, now_s: Floats, temp_c: Floats, running: Bools) -> None:
        """Begin from the fleet's prior, forgetting anything that these units had taught."""
        self.pooled[unit, OFFSET - DRIFT] = self.setpoint_known[unit]
        state, variance = self._unheard(unit)
        state[:, TEMP], variance[:, TEMP] = temp_c, 0.5**2
        adrift = ~self.setpoint_known[unit]
        self.setpoint_c[unit[adrift]] = temp_c[adrift]
        variance[adrift, OFFSET] = UNKNOWN_SETPOINT_C**2
        variance[:, WANDER] = (Tuning(*self.tuning[unit].T).wander * state[:, COOL]) ** 2
        self.state[unit], self.covariance[unit] = state, 0.0
        self.covariance[unit[:, None], _DIAGONAL, _DIAGONAL] = variance
        self.started[unit], self.time_s[unit] = True, now_s
        self.lagged[unit], self.mass_c[unit] = running[:, None], self.setpoint_c[unit]
        if len(unit) >= 8:  # the mass is at the room's mean, which a crowd of rooms shows at once
            self.mass_c[unit] += np.clip(np.mean(temp_c - self.setpoint_c[unit]), -0.2, 0.2)

    def see_setpoint(self, unit: Ints, setpoint_c: Floats) -> None:
        """The band moves with the setpoint. A filter that had to guess the band starts again."""
        self.started[unit] &= self.setpoint_known[unit]
        self.setpoint_c[unit], self.setpoint_known[unit] = setpoint_c, True

    def advance(self, unit: Ints, to_s: Floats, running: Bools | Floats, ambient_c: float) -> None:
        """Predict up to a time, with `running` (a state, or a share of the time) until then."""
        span_s = np.clip(to_s - self.time_s[unit], 0, 1800)
        state, covariance = self._take(unit)
        change_c, row, kept = self._forecast(unit, state, span_s, running, ambient_c)
        _, _, _, mass_s, _, jostle, drift_s, forget_s = self.tuning.take(unit, 0).T
        jostle = jostle * self.prior.unrest**2
        span_h = span_s / 3600
        cross = kalman.times(covariance, row)
        cross[:, TEMP] = kalman.dot(cross, row) + jostle * span_h
        covariance[:, TEMP, :] = covariance[:, :, TEMP] = cross
        # What is not measured fades back towards what is believed of a unit that was never heard.
        fade = np.ones_like(state)
        fade[:, LEARNED] = np.exp(-span_s / forget_s)[:, None]
        fade[:, WANDER], fade[:, DRIFT] = kept[:, 2], np.exp(-span_s / drift_s)
        usual, usual_variance = self._unheard(unit)
        covariance *= np.einsum("ni,nj->nij", fade, fade)
        covariance.reshape(len(unit), -1)[:, :: STATES + 1] += usual_variance * (1 - fade**2)
        midway_c = state[:, TEMP] + change_c / 2
        self.mass_c[unit] += (midway_c - self.mass_c[unit]) * span_s / (mass_s + span_s / 2)
        self.lagged[unit] += (running[:, None] - self.lagged[unit]) * (1 - kept[:, :2])
        state[:, TEMP] += change_c
        self.state[unit], self.covariance[unit] = usual + (state - usual) * fade, covariance
        self.time_s[unit] = np.maximum(to_s, self.time_s[unit])

    def blur(self, unit: Ints, by_c: Floats | float) -> None:
        """Admit that the temperature may have gone its own way by about this much."""
        self.covariance[unit, TEMP, TEMP] += by_c**2

    def see_temperature(self, unit: Ints, temp_c: Floats, step_c: Floats) -> None:
        """A reading says only that the temperature, with noise, is within half a step of it."""
        (state, covariance), noise = self._take(unit), self.noise_c2[unit]
        miss_c, half_step_c = temp_c - state[:, TEMP], step_c / 2
        needed = (np.maximum(np.abs(miss_c) - half_step_c, 0) / SURPRISE) ** 2
        jumped = needed > covariance[:, TEMP, TEMP] + noise
        covariance[:, TEMP, TEMP] += jumped * needed * SURPRISE**2
        variance = covariance[:, TEMP, TEMP] + noise
        sd = np.sqrt(variance)
        mean, square = kalman.truncated_moments(
            (miss_c - half_step_c) / sd, (miss_c + half_step_c) / sd
        )
        narrow = np.clip(1 - square + mean**2, 0, 1) / variance
        kalman.update(state, covariance, covariance[:, :, TEMP].copy(), mean / sd, narrow)
        noise *= 1 + 0.04 * (np.where(jumped, SURPRISE**2, square) - 1)
        self.state[unit], self.covariance[unit] = state, covariance
        self.noise_c2[unit] = np.clip(noise, *NOISE_LIMITS_C2)

    def see_edge(self, unit: Ints, running: Bools, blur_c: Floats) -> None:
        """The thermostat ended this run or rest by itself, so the temperature is at that edge."""
        state, covariance = self._take(unit)
        row = np.zeros_like(state)
        row[:, TEMP], row[:, OFFSET] = 1, -1
        row[:, HALF_BAND] = -heading(running, self.direction[unit])
        miss_c = self.setpoint_c[unit] - kalman.dot(row, state)
        cross = kalman.times(covariance, row)
        variance = kalman.dot(cross, row) + EDGE_NOISE * self.noise_c2[unit] + blur_c**2
        # Far from the edge it may as well have been a person. Doubt the band, so that the guard
        # leaves the unit alone, and let the next switch say where the band is.
        odd = miss_c**2 > SURPRISE**2 * variance
        weight = ~odd / variance
        kalman.update(state, covariance, cross, miss_c * weight, weight)
        covariance[:, OFFSET, OFFSET] += odd * miss_c**2
        covariance[:, HALF_BAND, HALF_BAND] += odd * np.minimum(miss_c**2, 0.3**2)
        self.pooled[unit[odd], OFFSET - DRIFT :] = False
        self.state[unit], self.covariance[unit] = state, covariance

    def outlook(self, unit: Ints, running: Bools, hold_s: Floats, ambient_c: float) -> Outlook:
        """Where these units are heading, and how a switch that had to last `hold_s` would end."""
        (state, covariance), sign = self._take(unit), heading(running, self.direction[unit])
        ahead_c, _, _ = self._forecast(unit, state, np.full(len(unit), 40.0), running, ambient_c)
        change_c, row, _ = self._forecast(unit, state, hold_s, ~running, ambient_c)
        along_c = sign * (state[:, TEMP] - self.setpoint_c[unit] - state[:, OFFSET])
        row[:, OFFSET], row[:, HALF_BAND] = -1, sign
        room_c2 = kalman.dot(kalman.times(covariance, row), row)
        _, _, wander_s, _, wander, jostle, _, _ = self.tuning.take(unit, 0).T
        hold_h = hold_s / 3600
        ahead_c2 = jostle * hold_h + (wander * state[:, COOL] * hold_h) ** 2 * hold_s / wander_s
        room_c2 += ahead_c2 * self.prior.unrest**2 + EDGE_NOISE * self.noise_c2[unit]
        row[:, TEMP], row[:, WANDER:OFFSET], row[:, HALF_BAND] = 1, 0, -sign
        edge_c2 = kalman.dot(kalman.times(covariance, row), row)
        return Outlook(
            slope_c_per_s=ahead_c / 40.0,
            edge_c=state[:, HALF_BAND] - along_c,
            edge_sd_c=np.sqrt(np.abs(edge_c2)),
            room_c=state[:, HALF_BAND] + along_c + sign * change_c,
            room_sd_c=np.sqrt(np.abs(room_c2)),
        )

    def pool(self, healthy: Bools) -> None:
        """Refit the shared prior, and give each filter what it would have had from the start."""
        teachers = np.flatnonzero(self.started & healthy)
        if not len(teachers):
            return
        teachers = teachers[:: 1 + len(teachers) // POOLED_UNITS]
        scale, pooled, prior = self.scale[teachers], self.pooled[teachers], self.prior
        wander = self._wander_c_per_h(teachers)
        prior.refit_unrest(
            np.clip(self.state[teachers, WANDER] / wander, -4, 4),
            self.covariance[teachers, WANDER, WANDER] / wander**2,
        )
        old_mean, old_precision = prior.mean, prior.spread**-2
        estimate = (self.state[teachers, LEARNED] - self.guess[teachers]) / scale
        weight = pooled / scale
        doubt = self.covariance[teachers, LEARNED, LEARNED] * weight[:, :, None] * weight[:, None]
        doubt += np.diag(prior.spread**2) * ~pooled[:, None]
        estimate = np.clip(estimate, prior.mean - 4 * prior.spread, prior.mean + 4 * prior.spread)
        prior.refit(np.where(pooled, estimate, prior.mean), doubt)
        tighter = prior.spread**-2 - old_precision
        for first in range(0, len(self.state), BLOCK):
            block = slice(first, first + BLOCK)
            state, covariance, scale = self.state[block], self.covariance[block], self.scale[block]
            pull = (prior.mean - old_mean) * old_precision / scale * self.pooled[block]
            state += kalman.times(covariance[:, :, LEARNED], pull)
            for j in np.flatnonzero(tighter):
                added = tighter[j] / scale[:, j] ** 2 * self.pooled[block, j]
                cross = covariance[:, :, DRIFT + j].copy()
                weight = added / np.maximum(1 + added * cross[:, DRIFT + j], 0.5)
                miss = self.guess[block, j] + scale[:, j] * prior.mean[j] - state[:, DRIFT + j]
                kalman.update(state, covariance, cross, miss * weight, weight)

    def _take(self, unit: Ints) -> tuple[Floats, Floats]:
        """Copies of states and covariances. `take` is several times quicker than indexing."""
        return self.state.take(unit, 0), self.covariance.take(unit, 0)

    def _wander_c_per_h(self, unit: Ints) -> Floats:
        cool: Floats = np.maximum(self.state[unit, COOL], 0.5 * self.guess[unit, COOL - DRIFT])
        share: Floats = self.tuning[unit, Tuning._fields.index("wander")]
        return cool * share * self.prior.unrest

    def _unheard(self, unit: Ints) -> tuple[Floats, Floats]:
        """The mean and variance of each state under the fleet's prior."""
        mean, sd = np.zeros((2, len(unit), STATES))
        pooled, scale = self.pooled.take(unit, 0), self.scale.take(unit, 0)
        mean[:, LEARNED] = self.guess.take(unit, 0) + scale * self.prior.mean * pooled
        sd[:, LEARNED] = scale * np.where(pooled, self.prior.spread, 1)
        sd[:, WANDER] = self._wander_c_per_h(unit)
        return mean, sd**2

    def _forecast(
        self, unit: Ints, state: Floats, span_s: Floats, running: Bools | Floats, ambient_c: float
    ) -> tuple[Floats, Floats, Floats]:
        """The change of temperature, its gradient, and what is kept of the lags and the wander."""
        tau_s = self.tuning.take(unit, 0)[:, :3]
        kept = np.exp(-span_s[:, None] / tau_s)
        fading_s = tau_s * (1 - kept)
        row = np.zeros_like(state)
        row[:, WANDER], row[:, DRIFT] = fading_s[:, 2], span_s
        row[:, LEAK] = (ambient_c - state[:, TEMP]) * span_s
        row[:, COOL] = running * span_s
        row[:, LAGS] = (self.lagged.take(unit, 0) - running[:, None]) * fading_s[:, :2]
        row[:, COOL:MASS] *= self.direction[unit, None]
        row[:, MASS] = (self.mass_c[unit] - state[:, TEMP]) * span_s
        settling = np.maximum(state[:, LEAK] + state[:, MASS], 0) * span_s / 3600
        row /= (3600 + 1800 * settling)[:, None]
        change_c = kalman.dot(row, state)
        row[:, TEMP] = 1 / (1 + settling)
        return change_c, row, kept


def _first_guesses(units: Units) -> tuple[Floats, Floats]:
    """The roster's value of each learned parameter, and the scale of its error."""
    leak = 1 / (units.r_c_per_kw * units.c_kwh_per_c)
    cool = units.cop * units.rated_kw / units.c_kwh_per_c
    guess, scale = np.zeros((2, len(units), STATES))
    guess[:, LEAK], guess[:, COOL], guess[:, HALF_BAND] = leak, cool, units.half_band_c
    scale[:, DRIFT], scale[:, LEAK], scale[:, COOL] = 0.06 * cool, 0.25 * leak, 0.25 * cool
    scale[:, LAG_FAST], scale[:, LAG_SLOW], scale[:, MASS] = 0.4 * cool, 0.15 * cool, 0.6
    scale[:, OFFSET] = 0.04
    scale[:, HALF_BAND] = units.half_band_c * np.where(units.half_band_given, 0.08, 0.3)
    return guess[:, LEARNED].copy(), scale[:, LEARNED].copy()
