"""What the fleet can promise, and Theorem 3's limits beside it."""

import numpy as np

from gateway.control.guard import SURE_TRAVEL, Guard
from gateway.control.image import Image
from gateway.control.settings import Settings
from gateway.control.status import Headroom, Hold
from gateway.model import ramp_limits
from gateway.model.arrays import Bools, Floats

ANSWER_S = 10.0  # a promise is due this long after the command delay
HOLDS_S = (60.0, 300.0, 900.0)
SAMPLE_UNITS = 4000  # holds of a larger fleet are worked out on an even sample
HELD_SHARE = 0.75  # of the energy within reach: lockouts keep a stack from using it all


def headroom(image: Image, guard: Guard, settings: Settings) -> Headroom:
    """The change in power, from where it is now, that asking for everything would bring."""
    running, kw = image.running, image.kw
    free_kw = kw * (image.included & (guard.lockout_s <= 0))
    own_kw = kw * image.own_switch(settings.period_s)
    mu_plus, mu_minus = ramp_limits(
        float(free_kw @ running),
        float(free_kw @ ~running),
        float(own_kw @ ~running),
        float(own_kw @ running),
    )
    more_kw = less_kw = 0.0
    if not settings.observe_only:
        unasked, asked = _chances(image, guard, settings.period_s)
        more_kw = _promise_kw(kw, ~running, guard.allowed, unasked, asked)
        less_kw = _promise_kw(kw, running, guard.allowed, unasked, asked)
    if starts := settings.max_simultaneous_starts:
        typical_kw = float(kw.mean()) * (1 - image.fleet.flights.delivery.loss)
        more_kw = min(more_kw, 0.9 * starts * typical_kw * max(ANSWER_S // settings.period_s, 1))
    holds, held_more_kw, held_less_kw = [], more_kw, less_kw
    for duration_s, (up_kw, down_kw) in zip(HOLDS_S, _sustained_kw(image, guard), strict=True):
        held_more_kw, held_less_kw = min(held_more_kw, up_kw), min(held_less_kw, down_kw)
        holds.append(Hold(duration_s=duration_s, more_kw=held_more_kw, less_kw=held_less_kw))
    return Headroom(
        more_kw=more_kw, less_kw=less_kw, mu_plus_kw=mu_plus, mu_minus_kw=mu_minus, hold=holds
    )


def _chances(image: Image, guard: Guard, period_s: float) -> tuple[Floats, Floats]:
    """Each unit's chance of having switched when the promise is due: left alone, and if asked."""
    flights = image.fleet.flights
    delivery = flights.delivery
    own = image.own_switch(delivery.delay_s + ANSWER_S)
    stays = (1 - own) * (1 - flights.chance * ~image.unwatched)
    last_s = ANSWER_S - period_s  # the last command that can be counted on to land in time
    gained_c = SURE_TRAVEL * np.maximum(image.speed_c_per_s, 0) * last_s
    soon = guard.allowed_but("locked", "would_short_cycle")
    soon &= (guard.lockout_s < last_s) & (guard.spare_c + gained_c > 0)
    retried = guard.allowed & ~image.units.polled & (delivery.deadline_s < last_s)
    tries = soon.astype(float) + retried
    return 1 - stays, 1 - stays * guard.failure**tries


def _promise_kw(kw: Floats, side: Bools, allowed: Bools, unasked: Floats, asked: Floats) -> float:
    """Units on this side add their power by switching; those on the other take theirs away."""
    chance = np.where(side, asked, unasked)
    mean_kw = float(np.where(side, kw, -kw) @ chance)
    sd_kw = float(np.sqrt(kw**2 @ (chance * (1 - chance))))
    promise_kw = max(0.96 * mean_kw - 2.5 * sd_kw, 0.89 * mean_kw)
    return max(promise_kw, 0.0) if (side & allowed).any() else 0.0


def _sustained_kw(image: Image, guard: Guard) -> list[tuple[float, float]]:
    """For each duration, the steady rise and fall in power that the rooms have the energy for."""
    everyone = np.flatnonzero(image.included)
    part = everyone[:: 1 + len(everyone) // SAMPLE_UNITS]
    kw, duty, running = image.kw[part], image.duty[part], image.running[part]
    kw *= len(everyone) / max(len(part), 1)
    band_c, edge_c = 2 * image.half_band_c[part], image.edge_c[part]
    s_per_c = 3600 / image.cools_c_per_h[part]
    # A fleet that is pressed against an edge cycles in the strip where the guard holds it.
    margin_c = band_c - edge_c - guard.spare_c[part]
    to_cold_s = (np.where(running, edge_c, band_c - edge_c) - margin_c / 2) * s_per_c
    to_warm_s = (np.where(running, band_c - edge_c, edge_c) - margin_c / 2) * s_per_c
    wait_s = np.maximum(guard.lockout_s[part], -guard.spare_c[part] * s_per_c * 2)
    can = np.where(running, image.units.can_stop[part], image.units.can_start[part])
    span_s = np.array(HOLDS_S)[:, None]
    usable_s = np.maximum(span_s - wait_s, 0) * can
    # Each row is the run time beyond the unit's duty, or short of it, that it can give.
    extra_s = np.minimum(to_cold_s, np.where(running, span_s, usable_s) - duty * span_s)
    saved_s = np.minimum(to_warm_s, np.where(running, usable_s, span_s) - (1 - duty) * span_s)
    above_kw = float(kw @ (running - duty))
    can_go = np.array([image.units.can_start[part], image.units.can_stop[part]])[:, None]
    levels_kw = np.array([extra_s, saved_s]) * can_go @ kw / span_s[:, 0]
    # However little is asked, a fleet near its limit strays by a few units' power.
    levels_kw = np.minimum(levels_kw, HELD_SHARE * levels_kw) - np.sqrt(kw**2 @ duty) / 3
    changes_kw = np.maximum(levels_kw - [[above_kw], [-above_kw]], 0)
    return [(up_kw, down_kw) for up_kw, down_kw in changes_kw.T.tolist()]
