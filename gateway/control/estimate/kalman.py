"""Scalar Kalman updates on many small filters at once: states (n, k), covariances (n, k, k)."""

import numpy as np

from gateway.model.arrays import Floats

_NODES = (np.arange(12) + 0.5) / 12
_REACH = 4.5  # standard deviations


def times(covariance: Floats, row: Floats) -> Floats:
    """The covariance of the state with `row · state`."""
    row = np.ascontiguousarray(row, covariance.dtype)
    return np.einsum("nij,nj->ni", covariance, row)  # type: ignore[no-any-return]


def dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("ni,ni->n", left, right)  # type: ignore[no-any-return]


def update(state: Floats, covariance: Floats, cross: Floats, move: Floats, narrow: Floats) -> None:
    """Move each state along `cross`, and take `narrow · cross · crossᵀ` off its covariance."""
    state += cross * move[:, None]
    scaled = cross * narrow.astype(cross.dtype)[:, None]
    covariance -= np.einsum("ni,nj->nij", scaled, cross)


def truncated_moments(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The mean and mean square of a standard normal that is known to lie in [low, high]."""
    low = np.maximum(low, -_REACH)
    z = low[:, None] + (np.minimum(high, _REACH) - low)[:, None] * _NODES
    square = z * z
    weight = np.exp(-0.5 * square)
    total = weight.sum(axis=1)
    return dot(weight, z) / total, dot(weight, square) / total
