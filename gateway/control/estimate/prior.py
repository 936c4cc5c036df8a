"""What the whole fleet teaches about each unit (empirical Bayes).

Six minutes of coarse readings say little about one house and much about five hundred: how the
roster is biased, and how far units differ. A unit's prior for a parameter is
`guess + scale * N(mean, spread²)`, with `mean` and `spread` shared and learned here.
"""

import numpy as np

from gateway.model.arrays import Floats

MEAN_VARIANCE = 1.0  # of the shared mean before any evidence, in units of `scale`
TRUSTED_UNITS = 4.0  # a spread of 1 weighs as much as this many fully known units
WIDEST_SPREAD = 3.0
UNREST = (0.15, 3.0)


class Prior:
    """The shared mean and spread of each learned parameter."""

    def __init__(self, narrowest: Floats, anchor: Floats) -> None:
        self.mean = np.zeros(len(narrowest))
        self.spread = np.ones(len(narrowest))
        self.unrest = 1.0  # scales the noise that drives every room
        self._narrowest = narrowest  # leaves room for the odd house in a uniform fleet
        self._anchor = anchor  # for each unit, the evidence that a mean is zero

    def refit_unrest(self, estimate: Floats, variance: Floats) -> None:
        """Compare the wander found with the wander expected, both in its present deviations."""
        found, expected = float(estimate @ estimate), float(np.maximum(1 - variance, 0).sum())
        ratio = (1.15 * found + TRUSTED_UNITS / 2) / (expected + TRUSTED_UNITS / 2)
        step = min(ratio, 4) ** (0.25 if ratio > 1 else 0.04)  # quick to doubt, slow to trust
        self.unrest = min(max(self.unrest * step, UNREST[0]), UNREST[1])

    def refit(self, estimate: Floats, covariance: Floats) -> None:
        """Step towards the likeliest prior, given posteriors measured from `guess` in `scale`s."""
        precision = self.spread**-2
        pull = (estimate - self.mean) * precision
        # How much each unit's data say about each parameter: 0 if nothing, `precision` if all.
        evidence = len(estimate) * np.diag(precision)
        evidence -= covariance.sum(axis=0) * np.outer(precision, precision)
        values, vectors = np.linalg.eigh(evidence)
        held = 1 / MEAN_VARIANCE + len(estimate) * self._anchor
        curvature = vectors * np.maximum(values, 0) @ vectors.T + np.diag(held)
        step = np.linalg.solve(curvature, pull.sum(axis=0) - held * self.mean)
        step /= max(1.0, np.abs(step).max())
        deviation = estimate - self.mean + covariance @ (step * precision) - step
        known_units = np.maximum(np.diag(evidence) / precision, 0)
        variance = ((deviation**2).sum(axis=0) + TRUSTED_UNITS) / (known_units + TRUSTED_UNITS)
        spread = np.clip(np.sqrt(variance), self._narrowest, WIDEST_SPREAD)
        # A new spread costs a pass over every covariance, so only the furthest off is changed.
        change = np.abs(np.log(spread / self.spread))
        worst = np.argmax(change.round(6))  # rounding errors must not break a tie
        self.mean = self.mean + step
        if change[worst] > 0.15:
            self.spread = self.spread.copy()
            self.spread[worst] = min(spread[worst], 1.3 * self.spread[worst])
