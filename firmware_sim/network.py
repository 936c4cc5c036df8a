"""A network with delay, jitter, loss, duplicates and outages."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_sim.conditions import Path

Messages = NDArray[Any]


class Channel:
    """One direction. Messages are the rows of an array, of any one type."""

    def __init__(
        self, path: Path, outages: Iterable[tuple[float, float]], rng: np.random.Generator
    ) -> None:
        self.path = path
        self.outages = list(outages)
        self._rng = rng
        self._waiting: Messages | None = None
        self._due_s = np.empty(0)

    def is_down(self, now_s: float) -> bool:
        return any(start <= now_s < end for start, end in self.outages)

    def send(self, messages: Messages, now_s: float) -> None:
        if not len(messages) or self.is_down(now_s):
            return
        path, rng = self.path, self._rng
        if path.loss:
            messages = messages[rng.random(len(messages)) >= path.loss]
        if path.duplicates:
            again = messages[rng.random(len(messages)) < path.duplicates]
            messages = np.concatenate([messages, again])
        due_s = np.full(len(messages), now_s + path.delay_s)
        if path.jitter_s:
            due_s = np.maximum(due_s + rng.normal(0, path.jitter_s, len(messages)), now_s)
        if self._waiting is not None:
            messages = np.concatenate([self._waiting, messages])
            due_s = np.concatenate([self._due_s, due_s])
        self._waiting, self._due_s = messages, due_s

    def receive(self, now_s: float) -> Messages | None:
        """What has arrived by now, in order of arrival."""
        if self._waiting is None:
            return None
        due = self._due_s <= now_s
        count = np.count_nonzero(due)
        if not count:
            return None
        if count == len(due) and not self.path.jitter_s:
            arrived, self._waiting = self._waiting, None
            return arrived
        arrived = self._waiting[due]
        if self.path.jitter_s:
            arrived = arrived[np.argsort(self._due_s[due], kind="stable")]
        self._waiting = None if count == len(due) else self._waiting[~due]
        self._due_s = self._due_s[~due]
        return arrived
