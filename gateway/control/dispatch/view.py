"""What someone else's controller is shown. Public: fields may be added, never changed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gateway.control.dispatch import stack
from gateway.control.snapshot import Snapshot
from gateway.model.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class View:
    """One cycle. The arrays are copies, with an entry for each row of the roster."""

    now_s: float
    change_kw: float  # still needed, after the commands in flight; positive for more
    allowed: Bools  # the guard would pass a switch
    running: Bools
    running_kw: Floats
    temp_c: Floats
    distance: Floats  # to the thermostat's own next switch, as a share of the band


Chooser = Callable[[View], ArrayLike]  # returns the indices of the units to switch, best first


def ask(chooser: Chooser, snapshot: Snapshot, allowed: Bools, change_kw: float) -> Ints:
    """The chooser's wishes, without repeats."""
    columns = (allowed, snapshot.running, snapshot.kw, snapshot.temp_c, stack.distance(snapshot))
    wanted = np.ravel(chooser(View(snapshot.now_s, change_kw, *map(np.array, columns))))
    if wanted.size and (
        wanted.dtype.kind not in "iu" or not 0 <= wanted.min() <= wanted.max() < len(allowed)
    ):
        raise ValueError(f"a controller must return indices below {len(allowed)}, not {wanted}")
    return wanted[np.sort(np.unique(wanted, return_index=True)[1])].astype(np.intp)
