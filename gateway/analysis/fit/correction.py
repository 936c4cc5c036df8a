"""What the filter's 30-minute forecast misses again and again, as a small linear model.

The filter looks only minutes ahead in the gateway, and has no clock. Over half an hour, the time of
day and the pattern of the runs say something about sun and occupants.
"""

import numpy as np

from gateway.analysis.fit.series import HORIZON_S, Series
from gateway.model.arrays import Bools, Floats

FOLDS = 6
PENALTIES = np.append(np.logspace(-4, 2, 13), np.inf)
_RUN_EDGES_S = np.array([-7200, -3600, -1800, -1200, -900, -600, *range(-300, 2101, 300)])
_PAST_S = (300, 600, 900, 1200, 1800, 2700, 3600, 7200)


def corrected(series: Series, forecast_c: Floats) -> Floats:
    """The forecasts with a correction whose weights and strength come from the first half."""
    from_s, to_s = series.time_s[series.origins] - HORIZON_S / 2, series.time_s[series.targets]
    whole = series.unknown.mean(from_s, to_s + series.row_s) < 1e-6
    terms, early = _terms(series, forecast_c), series.early & whole
    if early.sum() < 2 * terms.shape[1]:
        return forecast_c
    miss_c = series.indoor_c[series.targets] - forecast_c
    spread = terms[early].std(axis=0)
    terms = (terms - terms[early].mean(axis=0)) / np.where(spread > 1e-6, spread, np.inf)
    # Weather unlike any in the first half must not be extrapolated into.
    terms = terms.clip(terms[early].min(axis=0) - 1, terms[early].max(axis=0) + 1)
    x, y, when_s = terms[early], miss_c[early], series.time_s[series.origins][early]
    errors = []
    for fold in np.array_split(np.arange(len(y)), FOLDS):
        apart: Bools = (when_s < when_s[fold[0]] - HORIZON_S) | (
            when_s > when_s[fold[-1]] + HORIZON_S
        )
        errors.append(((x[fold] @ _ridge(x[apart], y[apart]) - y[fold, None]) ** 2).mean(axis=0))
    # The mildest correction that is within one standard error of the best.
    excess = np.array(errors) - np.array(errors)[:, [np.argmin(np.mean(errors, axis=0))]]
    as_good = excess.mean(axis=0) <= excess.std(axis=0) / np.sqrt(FOLDS)
    weights = _ridge(x, y)[:, np.flatnonzero(as_good)[-1]]
    return np.asarray(forecast_c + whole * (terms @ weights))


def _ridge(x: Floats, y: Floats) -> Floats:
    """A column of weights for each penalty."""
    values, vectors = np.linalg.eigh(x.T @ x)
    shrunk = (vectors.T @ x.T @ y)[:, None] / (values[:, None] + PENALTIES * max(len(y), 1))
    return np.asarray(vectors @ shrunk)


def _terms(series: Series, forecast_c: Floats) -> Floats:
    """For each forecast: readings up to its start, run times, weather and the time of day.

    Temperatures enter only as changes: their levels would carry one week's weather into the next.
    """
    now_s, now_c = series.time_s[series.origins], series.indoor_c[series.origins]
    read = np.isfinite(series.indoor_c)
    past_c = [np.interp(now_s - s, series.time_s[read], series.indoor_c[read]) for s in _PAST_S]
    last_s = series.time_s[series.targets] + series.row_s  # later runs would betray the answer
    edges_s = np.minimum(now_s[:, None] + _RUN_EDGES_S, last_s[:, None])
    runs = series.run.mean(edges_s[:, :-1], edges_s[:, 1:])
    outdoor_c = series.outdoor_c[series.origins]
    angle = now_s * 2 * np.pi / 86_400
    return np.column_stack(
        [
            forecast_c - now_c,
            *(temp_c - now_c for temp_c in past_c),
            runs,
            outdoor_c - np.interp(now_s - 7200, series.time_s, series.outdoor_c),
            *(wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos)),
        ]
    )
