"""PJM's performance score of October 2025. Signal and response are shares of the capacity."""

from dataclasses import dataclass

import numpy as np

from gateway.model.arrays import Floats

STEP_S = 10
INTERVAL_S = 1800
PASS_MARK = 0.75


@dataclass(frozen=True)
class Interval:
    """One 30-minute interval, or what the log has of it."""

    start_s: float
    score: float
    length_s: float


def on_grid(time_s: Floats, signal: Floats, response: Floats) -> tuple[Floats, Floats]:
    """Signal and response every 10 s from the first of these rising times, and NaN in gaps."""
    times = np.round(time_s - time_s[0], 6)
    grid = np.arange(times[-1] // STEP_S + 1) * STEP_S
    steps = np.diff(times, append=times[-1])
    usual_s = np.median(steps[steps > 0]) if times[-1] else 0
    before = np.searchsorted(times, grid, side="right") - 1
    gap = (steps[before] > 3 * max(usual_s, STEP_S)) & (grid > times[before])
    asked, given = (np.where(gap, np.nan, np.interp(grid, times, v)) for v in (signal, response))
    return asked, given


def interval_scores(start_s: float, asked: Floats, given: Floats) -> tuple[Interval, ...]:
    """The score of each interval that has samples, from the two series of `on_grid`."""
    errors = np.abs([given - asked, np.append(given[1:], np.nan) - asked])
    intervals, length = [], INTERVAL_S // STEP_S
    for first in range(0, max(len(asked) - 1, 1), length):  # a closing sample starts nothing
        part = slice(first, first + length)
        if count := int(np.isfinite(asked[part]).sum()):
            error = min(np.nanmean(e) for e in errors[:, part] if np.isfinite(e).any())
            value = 1 - error / (0.5 * np.nanmean(np.abs(asked[part])) + 0.5)
            intervals.append(
                Interval(start_s + first * STEP_S, max(0.0, float(value)), float(count * STEP_S))
            )
    return tuple(intervals)


def mean_score(intervals: tuple[Interval, ...]) -> float:
    return float(np.average([i.score for i in intervals], weights=[i.length_s for i in intervals]))


def capacities_kw(request_kw: Floats, named_kw: Floats) -> Floats:
    """The capacity at each sample: the one that its dispatch named, or else the largest request.

    Nothing that the signal's owner could have assigned is smaller, so the guess never flatters.
    """
    return np.where(named_kw > 0, named_kw, np.abs(request_kw).max(initial=0))
