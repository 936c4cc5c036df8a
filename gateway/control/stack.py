"""The ON and OFF priority stacks."""

import numpy as np

from gateway.control.image import Image
from gateway.model.arrays import Bools, Floats, Ints

WEAR_WEIGHT = 0.02  # of a band, for each recent start


def distance(image: Image) -> Floats:
    """The paper's normalised temperature distance: 0 where the thermostat is about to switch."""
    return image.edge_c / (2 * image.half_band_c)


def priority(image: Image, spread_wear: bool) -> Floats:
    """Lower goes first."""
    if not spread_wear:
        return distance(image)
    return distance(image) + WEAR_WEIGHT * image.fleet.wear.recent


def choose(change_kw: float, candidates: Bools, rank: Floats, gain_kw: Floats) -> Ints:
    """From the top of a stack, the units whose gains add up nearest to the change."""
    unit = np.flatnonzero(candidates)
    unit = unit[np.argsort(rank[unit])]
    gain_kw = gain_kw[unit]
    return unit[: np.searchsorted(np.cumsum(gain_kw) - gain_kw / 2, change_kw)]
