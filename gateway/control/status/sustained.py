"""How large a change in power the fleet can keep up, by its energy and by its lockouts."""

import numpy as np

from gateway.control.safety.guard import Guard
from gateway.control.snapshot import Snapshot

SUSTAINED_S = (60.0, 300.0, 900.0)
MOMENTS_S = np.array([30.0, 60.0, 120.0, 180.0, 240.0, 300.0, 400.0])[:, None]
# Pressed against an edge, rooms cycle in the strip that the guard keeps there, and so use half of
# it. A long hold brings them there in a crowd, which uses less.
LOST_STRIP = np.array([0.5, 0.5, 0.75])[:, None]
HELD_SHARE = 0.75  # of what is within reach: a stack cannot time every unit perfectly
SAMPLE_UNITS = 4000  # a larger fleet is judged by an even sample


def sustained_kw(snapshot: Snapshot, guard: Guard) -> list[tuple[float, float]]:
    """For each of `SUSTAINED_S`, the steady rise and the steady fall from the present power."""
    part, kw = snapshot.sample(SAMPLE_UNITS)
    units, span_s = snapshot.units, np.array(SUSTAINED_S)[:, None]
    band_c, edge_c = 2 * snapshot.half_band_c[part], snapshot.edge_c[part]
    cools_c_per_s = snapshot.cools_c_per_h[part] / 3600
    # The guard keeps a unit from being switched until it is this far into its band.
    margin_c = band_c - edge_c - guard.spare_c[part]
    sides = (
        (snapshot.running, snapshot.duty, units.can_start, units.min_off_s),
        (~snapshot.running, 1 - snapshot.duty, units.can_stop, units.min_on_s),
    )
    changes_kw = []
    for side in sides:
        there, usual, can, least_s = side[0][part], side[1][part], side[2][part], side[3][part]
        # `there`: in the state that helps. `usual`: the share of its time that it spends there.
        helps_c_per_s = cools_c_per_s * np.maximum(1 - usual, 0.01)
        returns_c_per_s = cools_c_per_s * np.maximum(usual, 0.01)
        wait_s = np.maximum(guard.lockout_s[part], -guard.spare_c[part] / returns_c_per_s)
        wait_s = np.where(there, 0, wait_s)

        strip_c = margin_c[~there].mean() if (~there).any() else 0.0
        depth_c = np.where(there, edge_c, band_c - edge_c) - LOST_STRIP * strip_c
        extra_s = np.minimum(
            depth_c / cools_c_per_s, np.maximum(span_s - wait_s, 0) - usual * span_s
        )
        by_energy_kw = extra_s * can @ kw / span_s[:, 0]

        # A unit that reaches its edge leaves, and cannot be brought back for a while.
        left_s = MOMENTS_S - np.where(there, edge_c / helps_c_per_s, np.inf)
        away = (wait_s > MOMENTS_S) | (
            (left_s > 0) & (left_s < np.maximum(least_s, strip_c / returns_c_per_s))
        )
        at_moments_kw = (~away - usual) * can @ kw
        by_lockout_kw = np.where(span_s >= MOMENTS_S.T, at_moments_kw, np.inf).min(axis=1)

        level_kw = np.minimum(by_energy_kw, by_lockout_kw)
        # However little is asked, a fleet near its limit strays by a few units' power.
        level_kw = np.minimum(level_kw, HELD_SHARE * level_kw) - np.sqrt(kw**2 @ usual) / 3
        changes_kw.append(np.maximum(level_kw - kw @ (there - usual), 0).tolist())
    return list(zip(*changes_kw, strict=True))
