"""The search for the largest offer that passes, in few trials, since each is a simulation."""

import math
from collections.abc import Callable

from gateway.analysis.bid.trial import Trial

TOLERANCE = 1.04
"""The search ends when an offer this many times the bid has failed."""

MAX_TRIALS = 12
SMALLEST_SHARE = 0.02
LOG_STEP_PER_SCORE = 5.0


def search(
    attempt: Callable[[float], Trial], score: float, first_kw: float, most_kw: float
) -> list[Trial]:
    """Every trial made, in order."""
    trials = [attempt(min(first_kw, most_kw))]
    while len(trials) < MAX_TRIALS and (next_kw := _next_kw(trials, score, most_kw)):
        trials.append(attempt(next_kw))
    return trials


def bracket(trials: list[Trial], score: float) -> tuple[Trial | None, Trial | None]:
    """The largest offer that passed (or else was too small to pass), and the next above it."""
    ordered = sorted(trials, key=lambda trial: trial.capacity_kw)
    lows = [t for t in ordered if t.meets(score)] or [t for t in ordered if _too_small(t, score)]
    low = lows[-1] if lows else None
    return low, next((t for t in ordered if not low or t.capacity_kw > low.capacity_kw), None)


def _too_small(trial: Trial, score: float) -> bool:
    """Whether it failed on errors that a smaller offer would only make relatively larger."""
    return not trial.short_cycles and (1 - trial.score) * trial.error_shares["response"] > 1 - score


def _next_kw(trials: list[Trial], score: float, most_kw: float) -> float | None:
    low, high = bracket(trials, score)
    if low and high:
        return _between_kw(low, high, score, trials[-1] is low)
    last = trials[-1]
    step = LOG_STEP_PER_SCORE * abs(last.score - score) + 0.03 * 2 ** (len(trials) - 1)
    if last.short_cycles or _too_small(last, score):
        step = max(step, 0.4)
    factor = math.exp(min(step, 0.9))
    if low:
        return min(last.capacity_kw * factor, most_kw) if last.capacity_kw < most_kw else None
    return last.capacity_kw / factor if last.capacity_kw > SMALLEST_SHARE * most_kw else None


def _between_kw(low: Trial, high: Trial, score: float, low_moved: bool) -> float | None:
    """Interpolates, and aims a little past the answer so that the other end of the range moves."""
    span, least = math.log(high.capacity_kw / low.capacity_kw), math.log(TOLERANCE)
    if span <= least * (1 if low.meets(score) else 4):
        return None
    step = span / 2
    if low.meets(score) and high.score < score:
        step = span * (low.score - score) / (low.score - high.score)
        step += least * (0.45 if low_moved else -0.45)
        margin = min(max(0.95 * least, span / 5), span / 2)
        step = min(max(step, margin), span - margin)
    return low.capacity_kw * math.exp(step)
